"""Follows the assembly, and times the quiet wait and the test pulses that open a stage."""

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.record import Message, Parameters, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.vehicles.flex.messages import DockingSample, StructureEstimate

STAGE_NOTED = event("stage_noted", "told of assembly stage {0:.0f}")


class Opening(Parameters):
    wait_cycles: int
    pulse_cycles: int  # each way; 0 fires none


class StageClock(State):
    start_cycle: int


class Phase(Message):
    """Where the flexible structure is in its present assembly stage."""

    stage: int  # the count of stages added
    ready: int  # 1 once the opening wait and the test pulses are over
    overrides: int  # 1 while `level` replaces the law's command
    level: float  # the thruster command for the wait or a test pulse: −1, 0 or +1


@task
def follow_stages(
    opening: Opening,
    timer: StageClock,
    docking: In[DockingSample],
    estimate: In[StructureEstimate],
    cycle: In[Cycle],
    phase: Out[Phase],
    events: Events,
) -> None:
    """At start-up the wait is quiet. At a later stage the law flies on through it."""
    if docking.valid and docking.stage > phase.stage:
        phase.stage, timer.start_cycle = docking.stage, cycle.count
        emit(events, STAGE_NOTED, float(phase.stage))
    if not estimate.valid:
        timer.start_cycle = cycle.count
    if not 0 <= timer.start_cycle <= cycle.count:  # an upset, which must not hold the law off
        timer.start_cycle = 0
    testing = cycle.count - timer.start_cycle - opening.wait_cycles
    phase.ready = int(testing >= 2 * opening.pulse_cycles)
    phase.overrides = int(not phase.ready and (testing >= 0 or phase.stage == 0))
    phase.level = 0.0
    if testing >= 0 and not phase.ready:
        phase.level = 1.0 if testing < opening.pulse_cycles else -1.0
