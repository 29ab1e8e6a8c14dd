"""Runs that differ only by their faults share a flight, and still fly as each would alone."""

import random
from pathlib import Path

import pytest

from bcvm.hil.campaign.flights import Flights
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.rig_cache import RigCache
from bcvm.hil.campaign.traces import Tracer
from tests.campaigning import assert_flown_as_alone, write_campaign
from tests.targets import needs

CART = Path(__file__).parents[2] / "inputs" / "pairs" / "cart.toml"
EVERY_FAMILY = 'family = ["sensor", "actuator", "vehicle", "bus", "computer", "task"]'
ON_THE_CART = """
    set.watch = ["cart.position_m", "encoder.valid"]
    set.sensors.encoder.noise = 0.01
    set.fdir.enabled = true
    set.requirements.final_position_m = { min = -0.3, max = 0.3 }
"""
FAULTS = """
    [[faults]]
    spread_s = 2.1
    [[faults]]
    spread_s = 1.5
    duration_s = 0.2
    repeat_s = 0.4
    [[faults]]
    when = { signal = "cart.position_m", below = 0.4 }
    start_s = [0, 1.5]
    [[faults]]
    when = { signal = "encoder.position_m", below = 0.2 }
    when_spread = 0.5
    duration_s = 0.3
"""
SLOW = pytest.mark.extended
SETTINGS = {
    "one seed": "vary.seed.grid = [3]",
    "pairs of faults": "vary.seed.choice = [3, 4]\nfaults_per_run = 2",
    "a seed for each run": "",
    "a value of a task": """
        vary.seed.grid = [3]
        vary.tasks.hold.parameters.stiffness_n_m.choice = [4, 6]
    """,
    "a fault of the scenario": """
        vary.seed.grid = [3]
        set.faults = [{ kind = "noise", target = "gauge", start_s = 1.2 }]
    """,
    "lanes and channels": "vary.seed.grid = [3]\nset.executive.lanes = 3\nset.bus.channels = 2",
    "coverage": "vary.seed.grid = [3]\ncoverage = true",
    "a target": 'vary.seed.grid = [3]\nset.target.processor = "cortex-m7"',
    "C statics": f'vary.seed.grid = [3]\nset.tasks.trim.library = "{CART.parent}/statics.c:trim"',
}
MARKS = {"one seed": (), "pairs of faults": (), "a target": (SLOW, needs())}
MARKS["C statics"] = MARKS["a target"]


def flown(folder, text, scenario, count):
    plan = load_plan(write_campaign(folder, text, scenario))
    return assert_flown_as_alone(plan, random.Random(text).sample(range(10 * plan.cases), count))


@pytest.mark.parametrize("name", [pytest.param(n, marks=MARKS.get(n, SLOW)) for n in SETTINGS])
def test_random_faults_of_every_kind_fly_as_alone(tmp_path, name):
    count = 30 if MARKS.get(name) == () else 80
    results, _ = flown(tmp_path, f"{ON_THE_CART}\n{SETTINGS[name]}\n{FAULTS}", CART, count)
    assert len({result["digest"] for result in results}) > count / 3
    assert any("controls" in result for result in results) or "lanes" in name


@pytest.mark.parametrize(
    "start", ["start_s = 1.5", 'when = { signal = "cart.position_m", below = 0.01 }']
)
def test_the_flight_up_to_the_faults_is_flown_once(tmp_path, start):
    text = f'set.watch = ["cart.position_m"]\nvary.seed.grid = [3]\n[[faults]]\n{start}'
    results, share = flown(tmp_path, f'{text}\nkind = ["bias", "drift", "stuck"]', CART, 12)
    (onset_s,) = {result["faults"][0]["injected_s"] for result in results}
    after = 1 - (onset_s - 0.05) / 2  # a sensor's fault watches for one cycle
    # One flight finds when the condition holds, one leaves the checkpoint, and one is the control.
    assert onset_s > 0.5 and share <= (3 + 10 * after) / 12 + 1e-9


def test_a_resumed_run_ends_with_every_word_and_event_of_a_whole_flight(tmp_path):
    text = f"""{ON_THE_CART}
        vary.seed.grid = [3]
        set.fdir.monitors.early = {{ signal = "estimate.position_m", check = "range", min = 0.9 }}
        [[faults]]
        start_s = 1
        duration_s = 0.3
    """
    plan = load_plan(write_campaign(tmp_path, text, CART))
    flights = Flights(RigCache(plan.base, ["faults"]), Tracer(plan.rig), lambda _: None)

    def end_of(simulation):
        world = simulation.rig.world
        for place in (world.course, world.common["clock"], world.status):
            simulation.memory.words(place)[:] = 0  # the host's time, and the count of passes
        return simulation.copy_state().tolist(), list(simulation.events())

    for number in range(plan.runs):
        changes = plan.case(number).changes(plan.base)
        run = flights.run_of(changes, flights.rig_cache.checked(changes, "run"))
        flights.fly(run, simulation := flights.ready(run))
        resumed = end_of(simulation)
        (simulation := flights.ready(run)).start()
        flights.tracer.advance(simulation)
        assert resumed == end_of(simulation), changes
        assert simulation.outcome().false_alarms[0].time_s < 1  # and so before the checkpoint


def test_a_control_flies_only_from_its_runs_fault(tmp_path):
    text = f'{ON_THE_CART}\n[[faults]]\nkind = "stuck_on"\nstart_s = 1.5'
    results, share = flown(tmp_path, text, CART, 4)
    assert all(result["controls"] == [[[], True]] for result in results)
    assert share == pytest.approx(1 + 11 / 40)


@SLOW
def test_landings_that_end_early_or_break_off_fly_as_alone(tmp_path):
    text = f"vary.seed.choice = [1, 2]\n[[faults]]\n{EVERY_FAMILY}\nspread_s = 40"
    results, share = flown(tmp_path, text, "lander", 120)
    assert {result["passed"] for result in results} == {True, False} and share < 0.7
    assert any(result["faults"][0]["injected_s"] is None for result in results)
