"""A fault as the compiled loop sees it, and when it acts."""

from enum import IntEnum

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.noise import Stream
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.core.vector import Vec3
from bcvm.fsw.fdir.monitors import Window, holds
from bcvm.fsw.icd.health import Uplink

FAULT_ON = event("fault_on", "{fault} begins", "warning")
FAULT_OFF = event("fault_off", "{fault} ends")
_WINDOWS_TOLD = 3
IDLE = -2
"""The age of a fault that is not about to begin, or is over. It keeps no history meanwhile."""

Kind = IntEnum(
    "Kind",
    "BIAS DRIFT SCALE NOISE STUCK DROPOUT SPIKE SATURATION NAN INVERTED MISALIGNED "
    "STUCK_ON STUCK_OFF DEGRADED REVERSED DELAYED FRICTION SEIZURE "
    "DROP DELAY DUPLICATE REORDER CORRUPT OVERRUN HANG RESET BIT_FLIP GUST MASS_SHIFT CENTRE_SHIFT "
    "POWER_LOSS UPSET",
)


class Form(IntEnum):
    """What the words that a sensor fault acts on are."""

    NUMBERS = 0
    QUATERNION = 1
    SWITCHES = 2


class Fault(Record):
    """Offsets are into the arena of the side that applies it."""

    number: int
    kind: Kind
    form: Form
    offset: int
    words: int
    record: int  # where a sensor's record starts
    history: int  # where its earlier values are kept
    depth: int
    size: float
    direction: Vec3
    stream: Stream
    age: int = -1  # cycles since this window opened; -1 or IDLE while it is closed
    applied: int


class Trigger(Record):
    start_cycle: int
    lead_cycles: int  # for which the fault keeps its history before that
    duration_cycles: int = FOREVER
    repeat_cycles: int = FOREVER
    when: Window
    onset_cycle: int = -1
    last_active_cycle: int = -1
    windows: int


@service
def time_fault(
    trigger: Trigger, fault: Fault, memory: Words, uplink: Uplink, cycle: Cycle, events: Events
) -> None:
    if trigger.onset_cycle < 0:
        if cycle.count < trigger.start_cycle or not holds(memory, trigger.when):
            fault.age = IDLE if cycle.count < trigger.start_cycle - trigger.lead_cycles else -1
            return
        trigger.onset_cycle = cycle.count
    phase = (cycle.count - trigger.onset_cycle) % trigger.repeat_cycles
    was_active, bit = fault.age >= 0, 1 << fault.number
    if phase < trigger.duration_cycles:
        fault.age, trigger.last_active_cycle = phase, cycle.count
        uplink.faults |= bit
        trigger.windows += not was_active
    else:
        fault.age = -1 if was_active or trigger.repeat_cycles < FOREVER else IDLE
        uplink.faults &= ~bit
    if was_active != (fault.age >= 0) and trigger.windows <= _WINDOWS_TOLD:
        emit(events, FAULT_OFF if was_active else FAULT_ON, float(fault.number), 0.0)


@service
def follow_fault(fault: Fault, uplink: Uplink) -> None:
    """Times a copy of a fault beyond the bus. It follows the record, so a replay repeats it."""
    fault.age = fault.age + 1 if uplink.faults >> fault.number & 1 else -1
