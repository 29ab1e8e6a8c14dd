"""Steady cycles change nothing that a task can see."""

import random

import pytest

from bcvm.fsw.core.cycle import go_to
from bcvm.fsw.executive.processor import Stuck
from bcvm.fsw.icd.health import Uplink
from bcvm.hil.faults.computer_faults import upset_computer
from bcvm.hil.faults.fault import Fault, Kind
from bcvm.hil.layout.arena import field_of
from tests.event_ring import emitted
from tests.fsw.executive.plain_computer import PlainComputer

TABLES = [
    [{}, {"every": 3, "offset": 1}, {}, {}],
    [{}, {"offset": 4}, {"every": 2, "modelled_us": 150}],
    [{}, {"modelled_us": 10}, {}],
]


def flown(table, seed, keeps_books):
    """What the tasks saw through traps, resets, hangs, overruns, and cycles skipped or repeated."""
    r, computer = random.Random(seed), PlainComputer(slots=table, reboot_s=seed % 2 * 0.1)
    processor, words = computer.processor, computer.memory.words(computer.layout.onboard)
    processor.traps, uplink, steady_cycles = 1, Uplink(), 0
    rows = r.choices(computer.layout.rows, k=2)
    faults = [
        Fault(number=0, kind=Kind.HANG, offset=field_of(rows[0], "hangs").offset),
        Fault(
            number=1, kind=Kind.OVERRUN, offset=field_of(rows[1], "modelled_ns").offset, size=0.07
        ),
    ]
    for _ in range(120):
        mishap, count = r.randrange(45), computer.cycle.count
        computer.raising = (r.randrange(len(table)),) if mishap < 2 else ()
        processor.reset_asked |= mishap == 2 or (processor.stuck != Stuck.NO and mishap % 2)
        if mishap in (3, 4):
            go_to(computer.cycle, max(count + r.choice([-3, -1, 1, 5]), 0))
        uplink.faults = {5: 1, 6: 2}.get(mishap, uplink.faults * (mishap % 2))
        for fault in faults:
            upset_computer(fault, uplink, processor, words, computer.ring)
        processor.steady.is_disturbed |= keeps_books
        computer.run(1)
        steady_cycles += processor.steady.is_on
        if seed % 3 and not processor.halted:
            computer.preserve()
    seen = computer.cycles, computer.indices, computer.steps_s, computer.answered, computer.alarms
    return (*seen, emitted(computer.ring)), steady_cycles


@pytest.mark.parametrize("table", TABLES)
def test_tasks_run_when_and_with_the_step_that_their_own_rows_would_give(table):
    for seed in range(6):
        found, steady_cycles = flown(table, seed, keeps_books=False)
        assert (found, 0) == flown(table, seed, keeps_books=True)
        assert steady_cycles > 20


def test_rows_behind_a_trap_have_missed_that_cycle_and_those_before_it_have_not():
    computer = PlainComputer(slots=[{}, {}, {}], reboot_s=0)
    computer.processor.traps = 1
    computer.run(4)
    computer.raising = (1,)
    computer.run(1)
    computer.raising, computer.processor.stuck = (), Stuck.NO
    computer.run(2)
    assert computer.indices[12:] == [0, 1, 0, 1, 2, 0, 1, 2]
    assert computer.steps_s[14:] == pytest.approx([0.05, 0.05, 0.1, 0.05, 0.05, 0.05])
