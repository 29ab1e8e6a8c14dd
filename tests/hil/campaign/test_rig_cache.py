"""A kept rig must fly exactly as one built for the run."""

import pytest

from bcvm._errors import InputError
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.noise import seeded
from bcvm.hil.campaign import rig_cache as cache_module
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.rig_cache import RigCache
from bcvm.hil.campaign.traces import Tracer
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.vehicle import plant_of
from bcvm.hil.scenario.load import load, shipped
from bcvm.hil.scenario.model import vehicle_names
from bcvm.hil.scenario.tree import join_key
from bcvm.plant.core.part import Part
from bcvm.plant.core.reuse import reusable
from bcvm.plant.vehicles.lander import model as lander
from tests.campaigning import write_campaign
from tests.targets import needs

BY_VEHICLE = {
    load(name).settings.vehicle: name for name in sorted(shipped("scenarios"), reverse=True)
}
BY_VEHICLE |= {name: name for name in vehicle_names() if name in shipped("scenarios")}
BY_VEHICLE["custom"] = "tests/inputs/custom/bench.toml"


def fly_both_ways(base, keys, every_change):
    """Returns the digests, and how many rigs the cache built."""
    rig_cache, tracer, digests = RigCache(base, keys), Tracer(Rig(base)), []
    for changes, prepared in [(c, rig_cache.prepare(c, "run")) for c in every_change]:
        (simulation := rig_cache.ready(prepared)).start()
        tracer.advance(simulation)
        quick, full = simulation.outcome(), Simulation(Rig(base.changed(changes))).run()
        assert vars(quick) | {"loop_seconds": 0} == vars(full) | {"loop_seconds": 0}, changes
        digests.append(quick.digest)
    return digests, rig_cache.full_builds


def real_numbers(tree, path=()):
    for name, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list | tuple):
            yield from real_numbers(value, (*path, name))
        elif isinstance(value, float) and value:
            yield join_key((*path, name)), value


@pytest.mark.extended
@pytest.mark.parametrize("vehicle", vehicle_names())
def test_every_section_of_every_vehicle_flies_as_in_a_rig_of_its_own(vehicle):
    base = load(BY_VEHICLE[vehicle])
    base = base.changed({"duration_s": 40 * base.settings.cycle_s})
    tree = base.settings.model_dump(exclude_none=True)
    base = base.changed({k: v for k, v in tree.items() if k != "vehicle"})
    for section in sorted(tree.keys() - {"cycle_s", "requirements"}):
        numbers = dict(real_numbers({section: tree[section]}))
        usable = {}
        for key, value in list(numbers.items())[:: len(numbers) // 4 + 1]:
            try:
                Rig(base.changed({k: v * 0.996 for k, v in (usable | {key: value}).items()}))
            except InputError:
                continue
            usable[key] = value
        runs = [{"seed": n} | {k: v * (1 - n / 1000) for k, v in usable.items()} for n in range(4)]
        fly_both_ways(base, usable, runs if usable else [])


@pytest.mark.parametrize(
    ("text", "most_builds"),
    [
        ("", 2),
        ('[vary]\ninitial = { attitude = "uniform" }\nbody.mass_kg = { normal = [3000, 9] }', 2),
        ("[vary]\ncontrol.rate_gain_per_s = { uniform = [3, 5] }", 2),
        ("[vary]\nnavigation.altitude_m = { uniform = [2400, 2600] }", 2),
        ('[vary]\ncontrol.law = { grid = ["rate_limited", "eigenaxis"] }', 4),
        ("[vary]\nbus.command_delay_cycles = { grid = [0, 1, 2] }", 6),
        ("[vary]\nsensors.ideal = { choice = [true, false] }", 4),  # two lists of calls
        ("[vary]\nduration_s = { uniform = [1, 3] }", 12),
        ("[vary]\ncycle_s = { grid = [0.05, 0.025] }", 4),
        ('[[faults]]\nkind = ["noise", "bit_flip"]\ntarget = ["attitude", "computer"]', 2),
        (
            '[[faults]]\nkind = "reset"\nstart_s = 1\n[vary]\nonboard.mass_kg.normal = [3000, 9]',
            2,
        ),
    ],
)
def test_each_kind_of_variation_flies_the_same_and_is_built_only_when_it_must_be(
    tmp_path, text, most_builds
):
    plan = load_plan(write_campaign(tmp_path, f"set.duration_s = 3\n{text}"))
    runs = [plan.case(run).changes(plan.base) for run in range(12)]
    digests, builds = fly_both_ways(plan.base, [*plan.keys, "faults"], runs)
    assert builds <= most_builds
    assert len(set(digests)) == len(runs) or "ideal" in text


def planned(folder, text, scenario="lander", runs=12):
    plan = load_plan(write_campaign(folder, text, scenario))
    chosen = range(0, plan.cases, plan.cases // runs) if plan.cases > runs else range(runs)
    return plan.base, [*plan.keys, "faults"], [plan.case(n).changes(plan.base) for n in chosen]


def test_pairs_of_faults_of_every_family_fly_in_one_rig(tmp_path):
    text = """
        faults_per_run = 2
        set.duration_s = 2
        vary."motor.max_thrust_n".uniform = [13000, 15000]
        [[faults]]
        family = ["sensor", "actuator", "vehicle", "bus", "computer", "task"]
        start_s = 0.5
        duration_s = 0.5
    """
    assert fly_both_ways(*planned(tmp_path, text, runs=24))[1] == 2


def test_a_faults_default_size_follows_the_values_of_its_own_run():
    faults = [
        {"kind": "mass_shift", "target": "vehicle"},
        {"kind": "stuck_on", "target": "nozzle_1"},
    ]
    base = load("lander", {"duration_s": 1})
    runs = [
        {"body.mass_kg": 3000.0 + n, "motor.max_thrust_n": 14000.0 + n, "faults": [faults[n // 4]]}
        for n in range(8)
    ]
    assert fly_both_ways(base, runs[0], runs)[1] == 2


def test_faults_that_overflow_the_slots_get_a_rig_of_their_own_and_wrong_ones_are_refused():
    base = load("lander", {"duration_s": 1})
    flips = [{"kind": "bit_flip", "target": "computer", "start_s": n / 10} for n in range(5)]
    delay = {"kind": "delay", "target": "sensors", "start_s": 0.5}
    runs = [{"faults": flips[:count]} for count in (2, 5, 3, 0)]
    runs += [{"faults": [delay | {"size": size_s}]} for size_s in (0.2, 400.0, 0.1)]
    assert fly_both_ways(base, ["faults"], runs)[1] == 2
    rig_cache = RigCache(base, ["faults"])
    with pytest.raises(InputError, match=r"run 7: faults\[0\].target: no such target"):
        rig_cache.ready(rig_cache.prepare({"faults": [{"kind": "nan", "target": "x"}]}, "run 7"))


def test_the_parameters_of_a_users_task_and_model_need_no_build():
    base = load("tests/inputs/loop/servo.toml", {"duration_s": 1})
    keys = ["tasks.law.parameters.k", "models.move.parameters.b"]
    runs = [{keys[0]: [4 + n, 3, 0, 0], keys[1]: [2e-4, 0.02 + n / 1e3, 0, 0]} for n in range(5)]
    digests, builds = fly_both_ways(base, keys, runs)
    assert len(set(digests)) == 5 and builds == 2


@needs()
@pytest.mark.extended
def test_faults_and_a_tasks_parameters_need_no_build_on_a_target():
    changes = {"duration_s": 1, "target.processor": "cortex-m7"}
    base, key = load("tests/inputs/loop/servo.toml", changes), "tasks.law.parameters.k"
    faults = [{"kind": k, "target": "computer", "start_s": 0.2} for k in ("reset", "bit_flip")]
    runs = [{key: [4 + n, 3, 0, 0], "faults": [faults[n % 2]]} for n in range(5)]
    digests, builds = fly_both_ways(base, runs[0], runs)
    assert len(set(digests)) == 5 and builds == 2


def test_layouts_that_keep_coming_back_are_all_kept():
    base = load("tests/inputs/loop/servo.toml", {"duration_s": 0.1})
    rig_cache, builds = RigCache(base, ["bus.command_delay_cycles"]), []
    for _ in range(4):
        for delay in range(15):
            rig_cache.ready(rig_cache.prepare({"bus.command_delay_cycles": delay}, "run"))
        builds.append(rig_cache.full_builds)
    assert builds[0] == 15 and builds[-1] == builds[-2]


def test_a_seed_that_first_changes_late_still_reaches_a_faults_noise():
    noise = {"kind": "noise", "target": "attitude"}
    base = load("lander", {"duration_s": 1, "sensors.ideal": True, "faults": [noise]})
    digests, _ = fly_both_ways(base, [], [{"seed": seed} for seed in (1, 1, 1, 2, 3, 1)])
    assert len(set(digests)) == 3


@pytest.mark.parametrize("vehicle", vehicle_names())
def test_every_shared_part_follows_the_seed(vehicle):
    base = load(BY_VEHICLE[vehicle])
    base = base.changed({"duration_s": 5 * base.settings.cycle_s})
    assert fly_both_ways(base, [], [{"seed": seed} for seed in range(4)])[1] == 2


def test_a_shared_part_that_hides_its_use_of_the_seed_is_found_out(monkeypatch):
    @reusable
    def hidden(run):
        return Part({"hidden": seeded(run.seed, "hidden")})

    plant = lander.plant
    monkeypatch.setattr(lander, "plant", lambda truth: plant(truth) + hidden(truth))
    base = load("lander", {"duration_s": 0.2})
    assert fly_both_ways(base, [], [{"seed": seed} for seed in range(4)])[1] == 4


def test_a_table_that_was_not_to_vary_is_still_checked_if_it_does():
    rig_cache = RigCache(load("lander"), [])
    with pytest.raises(InputError, match=r"requirements\.propellant_kg\.min: is above max"):
        rig_cache.prepare({"requirements.propellant_kg": {"min": 2, "max": 1}}, "run")


@pytest.mark.parametrize(("scenario", "is_redrawn"), [("lander", True), ("entry_paper", False)])
def test_a_plant_is_not_built_for_a_run_that_only_draws_anew(monkeypatch, scenario, is_redrawn):
    """The paper's entry seeds a stream outside its part's `draws`."""
    base = load(scenario)
    rig_cache, built = RigCache(base, ["faults"]), []
    rig_cache.prepare({"seed": 7}, "run")
    monkeypatch.setattr(cache_module, "plant_of", lambda it: built.append(it) or plant_of(it))
    for seed in range(20):
        records = plant_of(base.changed({"seed": seed})).records.values()
        words = [word for record in records for word in words_of(record).tolist()]
        assert rig_cache.prepare({"seed": seed}, "run").plant_words.tolist() == words
    assert len(built) == (0 if is_redrawn else 20)
