"""Runs one row of the task table when it is due, and times it against its budget."""

from bcvm.fsw.core.clock import wall_ns
from bcvm.fsw.core.events import emit, event
from bcvm.fsw.core.histogram import tally
from bcvm.fsw.core.machine import invoke, invoke_on
from bcvm.fsw.core.task import Calls, Words, seldom, service
from bcvm.fsw.executive.context import Context
from bcvm.fsw.executive.counted import HUGE, run_counted
from bcvm.fsw.executive.fault_hooks import admit, trap
from bcvm.fsw.executive.host_noise import run_without_host_noise
from bcvm.fsw.executive.non_finite import note_non_finite, sum_is_finite
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.executive.release import Timer, Timing
from bcvm.fsw.executive.row import Row, is_due, reschedule
from bcvm.fsw.executive.steady import catch_up, note_halt
from bcvm.fsw.icd.health import Health

BUDGET_OVERRUN = event(
    "budget_overrun", "task {task} took {1:.1f} us, over its budget (told once)", "warning"
)


def _run_timed(row: Row, timing: Timing, context: Context, task: Calls, memory: Words) -> int:
    executive = context.executive
    if executive.paced:
        code, used_ns = run_without_host_noise(row, timing, context, task, memory)
        if used_ns > row.budget_ns and not timing.overruns:
            emit(context.events, BUDGET_OVERRUN, float(row.index), used_ns / 1e3)
    else:  # one clock reading per task; nothing is judged by it
        code, end_ns = invoke(task, 0), wall_ns(context.clock)
        used_ns, executive.mark_ns = end_ns - executive.mark_ns, end_ns
    tally(timing.execution, used_ns, context.cycle.count)
    timing.overruns += used_ns > row.budget_ns
    executive.busy_ns += used_ns
    return code


def _takes_turn(row: Row, context: Context, processor: Processor, health: Health) -> bool:
    if not is_due(row, context.cycle) or processor.halted:
        return False
    if not admit(row, processor, health, context.events):
        return False
    reschedule(row, context.cycle)
    return True


@seldom
def _takes_unsteady_turn(row: Row, context: Context, processor: Processor, health: Health) -> bool:
    if processor.halted:
        note_halt(processor.steady, row)
        return False
    catch_up(row, processor.steady)
    return _takes_turn(row, context, processor, health)


@service
def dispatch(
    row: Row,
    is_plain: Words,
    timing: Timing,
    context: Context,
    processor: Processor,
    health: Health,
    timer: Words,
    counter: Words,
    task: Calls,
    memory: Words,
) -> int:
    """A link and the flight library compile `is_plain`, `timer` and `task` in, for a direct call.

    Entry 0 of `task` is the task. Only Timer.COUNTER reads `counter`, and calls entry 1, which is
    `find_huge` on the task's outputs: its processor may have to add floats in software.
    """
    events, timed_by = context.events, timer[0]
    if not is_plain[0]:
        if not _takes_turn(row, context, processor, health):
            return 0
    elif processor.steady.is_on & ~processor.halted & 1:
        context.cycle.step_s = context.cycle.period_s
    elif not _takes_unsteady_turn(row, context, processor, health):
        return 0
    if timed_by == Timer.COUNTER:
        code = run_counted(row, context, processor, health, task, counter)
        doubtful = invoke(task, 1) & HUGE != 0
    else:
        if timed_by == Timer.NONE:
            code = invoke_on(task, 0, memory)
        else:
            code = _run_timed(row, timing, context, task, memory)
        doubtful = not sum_is_finite(row.watched, memory)
    if doubtful:
        note_non_finite(context.non_finite, row.index, row.watched, memory, events)
    return 0 if code and trap(row, processor, health, events) else code
