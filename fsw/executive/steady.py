"""Spares the plain rows of the table their bookkeeping, for as long as nothing happens.

A cycle is steady if it follows a whole one, and nothing is late, restarting or faulted. Each plain
row is then due, one period after its last run. So one record stands for them all, and a row reads
from it when it last ran only once it needs to know.
"""

from bcvm.fsw.core.record import Record
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.schedule import Slot

EVERY_ROW = (1 << 31) - 1


class Steady(Record):
    is_on: int
    is_disturbed: int  # the next cycle must look at each row, as after a change to one
    begun_cycle: int = -1  # the latest
    last_cycle: int = -1  # that was steady
    rows_run: int  # in that one


def is_plain(slot: Slot) -> bool:
    """For set-up only. Such a row runs in every cycle, in the foreground, with no modelled time."""
    return slot.every == 1 and not (slot.offset or slot.modelled_us or slot.background)


def begin_steady(steady: Steady, count: int) -> None:
    steady.is_on, steady.rows_run = 1, EVERY_ROW
    steady.begun_cycle = steady.last_cycle = count


def begin_unsteady(steady: Steady, count: int) -> None:
    steady.is_on, steady.is_disturbed = 0, count <= steady.begun_cycle
    steady.begun_cycle = max(steady.begun_cycle, count)


def note_halt(steady: Steady, row: Row) -> None:
    if steady.is_on:
        steady.rows_run = min(steady.rows_run, row.index)


def rows_reached(steady: Steady) -> int:
    """By any steady cycle so far. One that was not the first of all followed a whole one."""
    return EVERY_ROW if steady.last_cycle > 0 else steady.rows_run


def catch_up(row: Row, steady: Steady) -> None:
    """Give a row the runs that it made in steady cycles."""
    ran_in = steady.last_cycle - (row.index >= steady.rows_run)
    if ran_in > row.last_cycle:
        row.last_cycle, row.next_cycle = ran_in, ran_in + 1
