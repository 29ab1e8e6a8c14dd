"""What the modelled processor does to a task: hangs, modelled time, restarts and traps."""

from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.task import seldom
from bcvm.fsw.executive.processor import Processor, Stuck, charge
from bcvm.fsw.executive.row import Row
from bcvm.fsw.icd.health import Alarm, Health

MODELLED_OVERRUN = event(
    "modelled_budget_overrun", "by modelled time task {task} takes {1:.0f} us", "warning"
)
TASK_TRAPPED = event("task_trapped", "an exception in task {task} stopped the processor", "warning")
_TOLD = 5  # events of one kind; the counters stay exact


def note_overrun(processor: Processor, health: Health) -> bool:
    """Count a broken budget, and return whether it is still worth an event."""
    health.overruns += 1
    health.alarms |= processor.protected << Alarm.TASK_OVERRUN.value
    return health.overruns <= _TOLD


def judge_modelled(row: Row, processor: Processor, health: Health, events: Events) -> None:
    if row.modelled_ns > row.budget_ns and note_overrun(processor, health):
        emit(events, MODELLED_OVERRUN, float(row.index), row.modelled_ns / 1e3)


@seldom
def _admit_by_the_model(row: Row, processor: Processor, health: Health, events: Events) -> bool:
    if row.is_plain and row.hangs | row.modelled_ns:
        processor.steady.is_disturbed = 1
    if row.hangs:
        row.hangs, processor.stuck, processor.halted = 0, Stuck.HUNG, 1
        return False
    charge(processor, row.own_ns, row.modelled_ns - row.own_ns)
    judge_modelled(row, processor, health, events)
    if processor.preserved_cycle < row.last_cycle < processor.resumed_cycle:
        row.last_cycle -= row.every  # a restart undid that run
    return True


def admit(row: Row, processor: Processor, health: Health, events: Events) -> bool:
    """Before a task that is due, on a processor that has not halted. Returns whether it runs."""
    if row.hangs | row.modelled_ns or row.last_cycle < processor.resumed_cycle:
        return _admit_by_the_model(row, processor, health, events)
    return True


@seldom
def trap(row: Row, processor: Processor, health: Health, events: Events) -> bool:
    """After a task that raised. Returns whether that stops the processor instead of the run."""
    if not processor.traps:
        return False
    processor.stuck, processor.halted = Stuck.TRAPPED, 1
    if health.resets < _TOLD:
        emit(events, TASK_TRAPPED, float(row.index), 0.0)
    return True
