"""A linked cycle must fly exactly as the plain loop does."""

import json
import random
import shutil
import uuid
from unittest import mock

import numpy as np
import pytest

from bcvm._errors import InputError
from bcvm.fsw.executive.release import Timing
from bcvm.fsw.executive.row import Row
from bcvm.hil.bench.peer import BARE
from bcvm.hil.layout.program import CYCLE, LINKED
from bcvm.hil.rig import linking
from bcvm.hil.rig.linker import requests
from bcvm.hil.rig.linker.frame_checks import is_acting, shortcut_for
from bcvm.hil.rig.linker.parameters import unwritten_parameters
from bcvm.hil.rig.linking import LEAST_CYCLES, SETTING, repays
from bcvm.hil.rig.mode import Mode
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from bcvm.hil.toolchain.cache import read_object
from tests.command import bcvm, summary_of, wait_until

FAULTS = [
    {"kind": "nan", "target": "accelerometer", "start_s": 1, "duration_s": 0.2},
    {"kind": "corrupt", "target": "sensors", "start_s": 2, "duration_s": 0.2},
    {"kind": "drop", "target": "commands", "start_s": 3, "duration_s": 1},
    {"kind": "hang", "target": "navigate", "start_s": 5},
    {"kind": "overrun", "target": "computer", "start_s": 7, "duration_s": 0.2},
]
LAW = """
from typing import Annotated
from bcvm import Floats, Shape, State, task

class Walk(State):
    index: int
    values: Annotated[Floats, Shape(3)]

@task
def walk(state: Walk) -> None:
    state.values[state.index] = 1.0
    state.index += {step}
"""


@pytest.fixture(autouse=True)
def by_the_rule(monkeypatch):
    monkeypatch.delenv(SETTING, raising=False)


def test_only_many_cycles_are_linked_unless_the_setting_says_otherwise(monkeypatch):
    assert repays(LEAST_CYCLES) and not repays(LEAST_CYCLES - 1)
    for word, links in (("always", True), ("never", False)):
        monkeypatch.setenv(SETTING, word)
        assert repays(1) is repays(10**9) is links
    monkeypatch.setenv(SETTING, "yes")
    with pytest.raises(InputError, match="BCVM_LINK: must be auto, always or never"):
        repays(1)


def assert_same_memory(plain, linked):
    for simulation in (plain, linked):
        for place in (simulation.rig.world.course, simulation.rig.world.common["clock"]):
            simulation.memory.words(place)[:] = 0  # they hold the host's time
    for name, block in plain.memory.blocks.items():
        assert np.array_equal(block, linked.memory.blocks[name])


def pair_of(scenario, **options):
    plain, linked = (Simulation(Rig(scenario, **options), start=False) for _ in range(2))
    linked.link(wait=True)
    assert linked.is_linked and not plain.is_linked
    return plain, linked


@pytest.mark.parametrize("faults", [FAULTS, *([fault] for fault in FAULTS), []])
def test_a_linked_flight_through_faults_leaves_every_word_as_the_plain_loop_does(faults):
    """All share one link, in which a frame is checked only where a fault's slot could damage it."""
    delayed = {"bus.command_delay_cycles": 1}
    pair = pair_of(load("lander", delayed), timed_cycles=0, reloads_faults=True)
    faulted = load("lander", delayed | {"faults": faults})
    for simulation in pair:
        simulation.rig.scenario = faulted
        assert simulation.rig.reloader.load(simulation.memory, faulted.settings)
        simulation.start()
        simulation.step(90)  # on each return to it, a link checks the words that it compiled in
        assert [bool(fault.injected_s) for fault in simulation.run().faults] == [True] * len(faults)
    assert_same_memory(*pair)
    assert pair[1].is_linked


@pytest.mark.parametrize(
    ("faults", "mode", "unchecked"),
    [
        ([], Mode.FUSED, {"take_sensors": 0, "latch_commands": 0}),
        ([FAULTS[3]], Mode.FUSED, {"take_sensors": 0, "latch_commands": 0}),
        ([FAULTS[1]], Mode.FUSED, {"take_sensors": 1, "latch_commands": 0}),
        ([FAULTS[2]], Mode.FUSED, {"take_sensors": 0, "latch_commands": 1}),
        ([], Mode.LOCKSTEP, {}),
    ],
)
def test_a_frame_goes_unchecked_only_while_nothing_can_damage_it(faults, mode, unchecked):
    lists = [t[CYCLE] for t in Rig(load("lander", {"faults": faults}), mode).processes.values()]
    found = {
        call.label: sum(guard.function is is_acting for guard in shortcut.guards)
        for calls in lists
        for n, call in enumerate(calls)
        if (shortcut := shortcut_for(calls, n))
    }
    assert found == unchecked


@pytest.mark.extended
def test_a_frame_is_checked_while_a_listed_fault_acts_on_it():
    pair = pair_of(load("lander", {"faults": FAULTS[1:3]}), timed_cycles=0)
    for simulation in pair:
        simulation.start()
        assert all(fault.detected_s for fault in simulation.run().faults)
    assert_same_memory(*pair)


@pytest.mark.extended
def test_a_linked_flight_times_its_tasks_as_often_as_the_plain_loop():
    counts = []
    for simulation in pair_of(load("bench_wheels", {"duration_s": 100}), timed_cycles=1000):
        simulation.start()
        simulation.run()
        timings = simulation.rig.computer.task_timings
        counts.append([simulation.memory.read(t, Timing).execution.counts.sum() for t in timings])
    assert counts[0] == counts[1]
    assert counts[1][0] == 1000 + len([cycle for cycle in range(1000, 2000) if cycle % 17 == 0])


@pytest.mark.extended
def test_a_crash_names_its_task_and_an_edit_is_linked_anew(tmp_path, monkeypatch):
    monkeypatch.setenv(SETTING, "always")
    loops = []
    for step, cycle in ((1, 3), (2, 2)):
        (law := tmp_path / f"law{step}.py").write_text(LAW.format(step=step))
        rig = Rig(load("bench_wheels", {"tasks.walk.code": f"{law}:walk"}))
        assert f"in task 'walk', at cycle {cycle}" in Simulation(rig).run().problems[0]
        loops.append(rig.listing("fused")[LINKED])
    assert loops[0] != loops[1]


@pytest.mark.extended
@pytest.mark.parametrize("mode", [Mode.FUSED, Mode.LOCKSTEP])
def test_linked_processes_give_the_digest_of_the_plain_loop(tmp_path, mode):
    digest = Simulation(Rig(load("bench_wheels", {"duration_s": 100}))).run().digest
    options = ("--mode", mode.value, "--set", "duration_s=100", "--no-report", "--out", tmp_path)
    bcvm("run", "bench_wheels", *options, env={SETTING: "always"})
    assert summary_of(tmp_path)["digest"] == digest


def test_a_flight_changes_over_when_its_link_arrives_and_keeps_its_digest(monkeypatch):
    asked = []
    monkeypatch.setattr(linking, "start_detached", lambda _, orders, niceness: asked.append(orders))
    monkeypatch.setattr(linking, "_requested", set())
    monkeypatch.setattr(linking, "_linker_source", uuid.uuid4().hex.encode)  # so not cached
    scenario = load(BARE)
    simulation = Simulation(Rig(scenario))
    assert simulation.step(12_345) and not simulation.is_linked

    requests.carry_out(json.loads(json.dumps(asked))[0]["links"][0], wait=True)
    outcome = simulation.run()
    assert simulation.is_linked and outcome.passed
    monkeypatch.setenv(SETTING, "never")
    assert outcome.digest == Simulation(Rig(scenario)).run().digest


def test_a_link_stands_aside_when_a_word_that_it_compiled_in_has_changed():
    delayed = load("lander", {"bus.command_delay_cycles": 1})
    pair = pair_of(delayed, timed_cycles=0, reloads_faults=True)
    for simulation in pair:
        simulation.memory.read(simulation.rig.computer.rows[-1], Row).every = 7
        simulation.start()
        simulation.run()
    assert_same_memory(*pair)
    assert not pair[1].is_linked


@pytest.mark.extended
@pytest.mark.parametrize("mode", [Mode.FUSED, Mode.LOCKSTEP])
def test_the_first_run_waits_for_no_link_and_the_second_has_it_from_cycle_0(tmp_path, mode):
    shutil.copytree(BARE.parent, tmp_path, dirs_exist_ok=True)
    law, gain = tmp_path / "law.py", 0.005 + 1e-4 * random.SystemRandom().random()  # so not cached
    law.write_text(law.read_text().replace("0.005", repr(gain)))
    options = (tmp_path / BARE.name, "--mode", mode.value, "--no-report", "--out")
    bcvm("run", *options, tmp_path / "first", env={SETTING: ""})
    first = summary_of(tmp_path / "first")
    assert first["passed"] and first["linked_from_cycle"] is None

    with mock.patch.object(linking, "start_detached"):
        (rig := Rig(load(tmp_path / BARE.name), mode)).compile()
    keys = [rig.listing(process)[LINKED][0][0] for process in rig.processes]
    wait_until(lambda: all(map(read_object, keys)), patience_s=600)
    bcvm("run", *options, tmp_path / "second", env={SETTING: ""})
    second = summary_of(tmp_path / "second")
    assert (second["linked_from_cycle"], second["digest"]) == (0, first["digest"])


def parameters_of(changes):
    return {
        place.name
        for place in unwritten_parameters(Rig(load("bench_wheels", changes)).processes.values())
    }


@pytest.mark.parametrize(
    "changes",
    [
        {"faults": [{"kind": "bit_flip", "target": "computer", "start_s": 1}]},
        {"commands": [{"at_s": 1, "set": "law.k_nm", "value": 0.25}]},
    ],
)
def test_no_parameter_is_compiled_in_that_a_fault_or_a_command_can_write(changes):
    assert "law" in parameters_of({}) - parameters_of(changes)


def test_other_values_fly_on_the_link_that_serves_any_and_ask_for_no_other(monkeypatch):
    asked = []
    monkeypatch.setattr(linking, "start_detached", lambda _, orders, niceness: asked.append(orders))
    monkeypatch.setattr(linking, "_requested", set())
    monkeypatch.setattr(linking, "_linker_source", uuid.uuid4().hex.encode)
    Rig(load(BARE)).compile()
    for request in asked.pop()["links"]:
        requests.carry_out(request, wait=True)

    heavier = load(BARE, {"body.inertia_kg_m2": [3, 3.2, 3.4]})
    simulation = Simulation(Rig(heavier))
    digest = simulation.run().digest
    assert simulation.is_linked and not asked
    monkeypatch.setenv(SETTING, "never")
    plain = [Simulation(Rig(scenario)).run().digest for scenario in (heavier, load(BARE))]
    assert digest == plain[0] != plain[1]


RELAY = """
import math
from bcvm import Message, Out, Parameters, task

class Gains(Parameters):
    gain: float = -1.0
    zero: float = 0.0

class Gain(Message):
    value: float

class Signs(Message):
    turned: float
    made: float
    of_a_number: float

@task
def choose(gain: Out[Gain]) -> None:
    gain.value = -1.0

@task
def relay(gains: Gains, gain: Out[Gain], signs: Out[Signs]) -> None:
    made = gains.zero / gains.zero
    signs.made, signs.turned = math.copysign(1.0, made), math.copysign(1.0, gain.value * made)
    signs.of_a_number = math.copysign(1.0, gains.gain * gains.zero)
"""


@pytest.mark.parametrize(
    "precision", ["double", pytest.param("single", marks=pytest.mark.extended)]
)
def test_no_law_can_tell_the_sign_of_a_nan_which_a_link_may_turn(tmp_path, precision):
    (law := tmp_path / "relay.py").write_text(RELAY)
    tasks = {f"tasks.{name}.code": f"{law}:{name}" for name in ("choose", "relay")}
    scenario = load(BARE, tasks | {"duration_s": 1, "tasks.relay.precision": precision})
    for simulation in pair_of(scenario, timed_cycles=0):
        simulation.start()
        simulation.run()
        signs = [
            simulation.telemetry()[f"signs.{n}"][-1] for n in ("made", "turned", "of_a_number")
        ]
        assert signs == [1, 1, -1]


def test_a_sweep_starts_no_more_linkers_than_can_work(monkeypatch):
    asked = []
    monkeypatch.setattr(linking, "start_detached", lambda _, orders, niceness: asked.append(orders))
    monkeypatch.setattr(linking, "detached_processes", asked.__len__)
    monkeypatch.setattr(linking, "_requested", set())
    monkeypatch.setattr(linking, "_linker_source", uuid.uuid4().hex.encode)
    for every in range(1, 8):
        Rig(load(BARE, {"tasks.point.every": every})).compile()
    assert len(asked) == 4
