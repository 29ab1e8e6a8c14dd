"""The modelled processor: it can run late, stop, and restart, the same way in every mode.

None of this depends on the host's clock. A cycle that the processor does not finish in time sends
a frame marked as absent, and the actuators treat it as lost.
"""

from enum import IntEnum

from bcvm.fsw.bus.frame import Extent, Header, seal, withhold
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.loop import End
from bcvm.fsw.core.machine import copy_words, invoke
from bcvm.fsw.core.record import Metrics, Record
from bcvm.fsw.core.task import Calls, Words, seldom, service
from bcvm.fsw.executive.release import Executive, Policy
from bcvm.fsw.executive.steady import Steady, begin_steady, begin_unsteady
from bcvm.fsw.icd.health import Alarm, Health

WATCHDOG = event("watchdog", "no command for {0:.0f} cycles: resetting", "warning")
RESTARTED = event(
    "restarted",
    "restart {1:.0f} was {name}",
    "warning",
    names=("cold", "warm", "cold, to safe mode"),
)
MODELLED_LATE = event(
    "modelled_overrun", "by modelled time the cycle ends {0:.1f} ms late", "warning"
)
WARM_TRIES = 2  # then the preserved state is suspect
SETTLED_CYCLES = 20  # good cycles after which a reset counts as the first again
_TOLD = 5  # events of one kind; the counters stay exact


class Stuck(IntEnum):
    NO = 0
    HUNG = 1
    TRAPPED = 2  # by an exception, until a reset


class ParameterCheck(Record):
    """The length and the checksum of the parameters, which tell a damaged copy from the other."""

    words: int
    check: int


class LostCycles(Metrics):
    """Those whose commands were late, and would have been so with no overrun injected."""

    bcvm_lost_cycles: int


class Processor(Record):
    halted: int  # no further task runs in this cycle
    steady: Steady
    idle: int  # this cycle began halted: down, or still busy with an earlier one
    stuck: Stuck
    traps: int  # an exception stops the processor instead of the run
    extra_ns: int  # modelled time added to every cycle
    charged_ns: int
    backlog_ns: int  # modelled work left over at this cycle's release
    own_ns: int  # the part of charged_ns that no fault added
    own_backlog_ns: int  # what that part alone would have left over
    lost: LostCycles
    late_cycles: int
    protected: int  # FDIR is on: alarms, the watchdog and warm restarts
    watchdog_cycles: int
    silent_cycles: int
    good_cycles: int
    reset_asked: int
    resets_in_a_row: int
    reboot_cycles: int
    rebooting: int
    parameter_words: int
    state_words: int
    preserved_cycle: int = -1
    resumed_cycle: int = -1
    statics_loaded: int


@seldom
def _restart(
    processor: Processor, state: Words, first: Words, preserved: Words, health: Health
) -> int:
    """Reload the state, and return the index of how in RESTARTED's names."""
    if processor.preserved_cycle >= 0 and processor.resets_in_a_row <= WARM_TRIES:
        copy_words(state, preserved, processor.state_words)
        return 1
    copy_words(state, first, processor.state_words)
    if processor.protected and processor.resets_in_a_row > WARM_TRIES:
        health.safe_mode = 1
        return 2
    return 0


def _must_skip(backlog_ns: int, executive: Executive, cycle: Cycle) -> bool:
    cap = executive.catch_up_cycles if executive.policy == Policy.CATCH_UP else 0
    return backlog_ns > cap * cycle.period_ns


@service
def begin_cycle(
    processor: Processor,
    executive: Executive,
    health: Health,
    parameters: Words,
    spare: Words,
    state: Words,
    first_state: Words,
    preserved: Words,
    cycle: Cycle,
    events: Events,
) -> None:
    """Before the tasks: decide whether any runs in this cycle."""
    steady = processor.steady
    is_down = processor.halted | processor.stuck | processor.reset_asked | processor.rebooting
    is_behind = processor.backlog_ns | (cycle.count - 1 - steady.begun_cycle)
    if not is_down | is_behind | steady.is_disturbed:
        begin_steady(steady, cycle.count)
        processor.charged_ns = processor.extra_ns
        processor.idle = processor.own_ns = health.alarms = 0
        return
    begin_unsteady(steady, cycle.count)
    if processor.reset_asked:
        processor.reset_asked, processor.stuck = 0, Stuck.NO
        processor.backlog_ns = processor.own_backlog_ns = 0
        processor.good_cycles = processor.silent_cycles = 0
        processor.rebooting = processor.reboot_cycles + 1
        processor.resets_in_a_row += 1
        health.resets += 1
    if processor.rebooting == 1:
        copy_words(parameters, spare, processor.parameter_words)
        how = _restart(processor, state, first_state, preserved, health)
        processor.resumed_cycle, processor.statics_loaded = cycle.count, 0
        if health.resets <= _TOLD:
            emit(events, RESTARTED, float(how), float(health.resets))
    processor.rebooting = max(processor.rebooting - 1, 0)

    skipping = processor.backlog_ns > 0 and _must_skip(processor.backlog_ns, executive, cycle)
    processor.halted = skipping or processor.rebooting > 0 or processor.stuck != Stuck.NO
    processor.idle = processor.halted
    processor.charged_ns, processor.own_ns = 0 if processor.halted else processor.extra_ns, 0
    if processor.halted:  # monitors keep their state while they do not run
        health.alarms &= -1 << Alarm.FIRST_MONITOR.value
    else:
        health.alarms = 0
    if processor.protected:
        health.alarms |= int(processor.rebooting > 0) << Alarm.RESTARTING.value


@service
def load_statics(processor: Processor, statics: Calls) -> int:
    """Of tasks in shared libraries, at the start and after any reset: they lie outside memory."""
    if processor.statics_loaded:
        return 0
    processor.statics_loaded = 1
    return invoke(statics, 0)


def charge(processor: Processor, own_ns: int, injected_ns: int) -> None:
    processor.own_ns += own_ns
    processor.charged_ns += own_ns + injected_ns


def _judge_lateness(
    processor: Processor, executive: Executive, health: Health, cycle: Cycle, events: Events
) -> int:
    """Carry over the work that did not fit in this cycle. Returns nonzero to end the run."""
    if not processor.backlog_ns and processor.charged_ns <= cycle.period_ns:
        return 0
    skipped = _must_skip(processor.own_backlog_ns, executive, cycle)
    processor.backlog_ns = max(processor.backlog_ns + processor.charged_ns - cycle.period_ns, 0)
    processor.own_backlog_ns = max(processor.own_backlog_ns + processor.own_ns - cycle.period_ns, 0)
    processor.lost.bcvm_lost_cycles += skipped or processor.own_backlog_ns > 0
    if processor.backlog_ns and not processor.idle:
        processor.late_cycles += 1
        if processor.late_cycles <= _TOLD:
            emit(events, MODELLED_LATE, processor.backlog_ns / 1e6, 0.0)
        if executive.policy == Policy.ABORT:
            return End.ABORTED.value
        health.alarms |= processor.protected << Alarm.TASK_OVERRUN.value
    return 0


def _serve_watchdog(processor: Processor, health: Health, header: Header, events: Events) -> None:
    """It is served by a frame that is whole and in time. Any other is withheld."""
    if not processor.halted and not processor.backlog_ns:
        processor.silent_cycles = 0
        processor.good_cycles += 1
        if processor.good_cycles == SETTLED_CYCLES:
            processor.resets_in_a_row = 0
        return
    withhold(header)
    processor.silent_cycles += not processor.rebooting
    if processor.protected and processor.silent_cycles >= processor.watchdog_cycles:
        if processor.stuck == Stuck.NO and not processor.reset_asked:
            processor.resets_in_a_row = 0  # lateness says nothing against the preserved state
        processor.reset_asked = 1
        if health.resets < _TOLD:
            emit(events, WATCHDOG, float(processor.silent_cycles), 0.0)


@service
def seal_commands(processor: Processor, header: Header, payload: Extent, cycle: Cycle) -> None:
    """Before the cycle's time is judged, so that the checksum's counts too."""
    if not processor.halted:
        seal(header, payload, cycle)


@service
def release_commands(
    processor: Processor,
    executive: Executive,
    health: Health,
    header: Header,
    cycle: Cycle,
    events: Events,
) -> int:
    code = _judge_lateness(processor, executive, health, cycle, events)
    if not code:
        _serve_watchdog(processor, health, header, events)
    return code
