"""When a task runs, and what time it is charged."""

import pytest

from bcvm.fsw.core.task import RAISED
from bcvm.fsw.executive.processor import Stuck
from bcvm.fsw.icd.health import Alarm
from tests.fsw.executive.plain_computer import MS, US, PlainComputer


def paced(costs, passes=5):
    computer = PlainComputer(paced_from=0)
    computer.costs = costs
    assert computer.run(passes) == 0
    return computer


def test_a_task_that_is_run_again_leaves_the_events_and_the_state_of_one_run():
    computer = paced({2: [(900 * US, 0), (30 * US, 0)]})
    assert computer.cycles == [0, 1, 2, 2, 3, 4]
    assert computer.events("probe_ran") == [(run, 0) for run in (1, 2, 3, 4, 5)]
    assert computer.runs.count == 5


@pytest.mark.parametrize(
    ("again_ns", "charged_ns"),
    [(95 * US - 1, 95 * US - 1), (95 * US, 115 * US), (114 * US, 115 * US), (200 * US, 115 * US)],
)
def test_a_repeat_clears_a_task_only_if_warm_caches_cannot_explain_it(again_ns, charged_ns):
    computer = paced({2: [(115 * US, 0), (again_ns, 0)]})
    assert computer.task.execution.worst_ns == charged_ns
    assert computer.task.overruns == len(computer.events("budget_overrun")) == (charged_ns > 1e5)


def test_a_task_that_takes_exactly_its_budget_is_neither_repeated_nor_blamed():
    computer = paced({2: [(100 * US, 0)]})
    assert computer.cycles == [0, 1, 2, 3, 4]
    assert (computer.task.overruns, computer.events("budget_overrun")) == (0, [])


def test_after_one_proven_overrun_the_rest_are_counted_with_no_repeat_and_no_event():
    computer = paced({1: [(150_500, 0)], 3: [(100 * US + 1, 0)], 4: [(900 * US, 0), (0, 0)]})
    assert computer.cycles == [0, 1, 1, 2, 3, 4]
    assert (computer.task.overruns, computer.events("budget_overrun")) == (3, [(0, 150.5)])


def test_a_task_with_memory_of_its_own_or_one_that_raised_is_not_repeated():
    foreign, raising = PlainComputer(paced_from=0), PlainComputer(paced_from=0)
    foreign.costs = raising.costs = {1: [(900 * US, 0), (0, 0)]}
    foreign.row.variable_words, raising.codes = 0, {1: RAISED}
    assert (foreign.run(2), raising.run(2)) == (0, RAISED)
    assert foreign.cycles == raising.cycles == [0, 1]


@pytest.mark.parametrize(
    ("host_ns", "noted_ns"), [(1, 0), (10 * US, 0), (10_001, 10_001), (MS, MS)]
)
def test_the_host_s_time_is_noted_apart_once_it_is_more_than_reading_a_clock(host_ns, noted_ns):
    computer = paced({1: [(30 * US, host_ns)], 3: [(30 * US, host_ns)]})
    for timing in (computer.task, computer.timing):
        assert (timing.host_ns, timing.worst_host_ns) == (2 * noted_ns, noted_ns)
        assert timing.execution.total_ns == 60 * US


def test_an_unpaced_task_is_timed_by_the_wall_and_never_repeated():
    computer = PlainComputer(timed_cycles=3)
    computer.clock.simulated_ns = 5 * MS
    computer.costs = {1: [(900 * US, 50 * US)], 2: [(30 * US, 0)], 3: [(MS, 0)]}
    computer.run(4)
    assert (computer.cycles, computer.events("budget_overrun")) == ([0, 1, 2, 3], [])
    assert computer.task.execution.total_ns == computer.timing.execution.total_ns == 980 * US


@pytest.mark.parametrize(
    ("resumed", "cycles"),
    [(5, [1, 5, 9]), (8, [1, 8, 9]), (9, [1, 9, 13]), (14, [1, 14, 17]), (23, [1, 23, 25])],
)
def test_after_a_gap_a_slow_task_runs_once_with_the_true_step_and_keeps_its_phase(resumed, cycles):
    computer = PlainComputer(slot={"every": 4, "offset": 1})
    computer.run(3)
    computer.cycle.count = resumed
    computer.run(5)
    assert computer.cycles[:3] == cycles
    steps = [4, cycles[1] - cycles[0], cycles[2] - cycles[1]]
    assert computer.steps_s[:3] == pytest.approx([0.05 * step for step in steps])


@pytest.mark.parametrize(("preserved", "step_s"), [(3, 0.3), (4, 0.1), (5, 0.1)])
def test_the_step_after_a_restart_reaches_back_to_the_run_that_was_kept(preserved, step_s):
    computer = PlainComputer(slot={"every": 4})
    computer.run(6)
    computer.processor.preserved_cycle, computer.processor.resumed_cycle = preserved, 6
    computer.row.next_cycle = 6
    computer.run(5)
    assert computer.cycles == [0, 4, 6, 10]
    assert computer.steps_s[2:] == pytest.approx([step_s, 0.2])


@pytest.mark.parametrize("protected", [0, 1])
@pytest.mark.parametrize(("modelled_us", "overruns"), [(99, 0), (100, 0), (100.5, 7)])
def test_modelled_overruns_are_all_counted_and_five_are_reported(modelled_us, overruns, protected):
    computer = PlainComputer(slot={"modelled_us": modelled_us})
    computer.processor.protected = protected
    computer.run(7)
    assert (computer.health.overruns, computer.processor.charged_ns) == (overruns, modelled_us * US)
    assert computer.events("modelled_budget_overrun") == [(0, 100.5)] * min(overruns, 5)
    assert computer.alarms == [2**Alarm.TASK_OVERRUN if overruns and protected else 0] * 7


def test_a_task_that_hangs_stops_the_processor_until_one_reset():
    computer = PlainComputer(reboot_s=0)
    computer.row.hangs = computer.processor.steady.is_disturbed = 1
    assert (computer.run(3), computer.processor.stuck) == (0, Stuck.HUNG)
    computer.processor.reset_asked = 1
    computer.run(2)
    assert computer.cycles == computer.answered == [3, 4]


def test_an_exception_ends_the_run_unless_the_processor_traps_it():
    plain, trapping = PlainComputer(), PlainComputer()
    plain.codes = trapping.codes = {1: RAISED}
    trapping.processor.traps = 1
    assert (plain.run(4), trapping.run(4)) == (RAISED, 0)
    assert (trapping.cycles, trapping.answered, trapping.cycle.count) == ([0, 1], [0], 4)
    assert (trapping.processor.stuck, trapping.events("task_trapped")) == (Stuck.TRAPPED, [(0, 0)])


@pytest.mark.parametrize(("resets", "reports"), [(4, 1), (5, 0), (6, 0)])
def test_traps_are_no_longer_reported_after_five_resets(resets, reports):
    computer = PlainComputer()
    computer.codes, computer.processor.traps, computer.health.resets = {0: RAISED}, 1, resets
    computer.run(1)
    assert len(computer.events("task_trapped")) == reports
