"""Scheduling: one row of the task table, and when it is due."""

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.task import seldom
from bcvm.fsw.executive.non_finite import Watched


class Row(Record):
    index: int
    every: int
    is_plain: int  # it keeps no books in a steady cycle
    budget_ns: int
    budget_ticks: int  # of the target's clock
    variable_words: int  # the length of all memory that tasks write; 0 if this one cannot repeat
    snapshot_at: int  # where that memory is copied to, for a repeat
    next_cycle: int
    last_cycle: int
    modelled_ns: int  # charged against the cycle whenever it runs
    own_ns: int  # the part of that which no fault added
    hangs: int
    watched: Watched


def is_due(row: Row, cycle: Cycle) -> bool:
    return cycle.count >= row.next_cycle


@seldom
def _pass_skipped_cycles(row: Row, cycle: Cycle) -> None:
    """Keep the phase, and do not burst."""
    if row.every == 1:  # most tasks, which a bound then need not charge a long division
        row.next_cycle = cycle.count + 1
    else:
        row.next_cycle += ((cycle.count - row.next_cycle) // row.every + 1) * row.every


def reschedule(row: Row, cycle: Cycle) -> None:
    """Note that the task runs now, and give it the time since it last ran."""
    cycle.step_s = (cycle.count - row.last_cycle) * cycle.period_s
    row.last_cycle = cycle.count
    row.next_cycle += row.every
    if row.next_cycle <= cycle.count:
        _pass_skipped_cycles(row, cycle)
