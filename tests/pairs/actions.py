"""The columns: what can be done to a scenario. Each returns some of `Case.answer`."""

import functools
import json
import subprocess
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import bcvm
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.rig_cache import RigCache
from bcvm.hil.cli.commands import app
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from tests.campaigning import assert_flown_as_alone, rows_of
from tests.command import summary_of
from tests.fmus import COMPILER
from tests.pairs.case import SEED
from tests.pairs.features import NEEDS_CC, fault
from tests.targets import FAST_MHZ, needs

Action = namedtuple("Action", "name do")
ACTIONS = {}
_RESULT = ("digest", "metrics", "cycles")
KEYS = ("seed", "tasks.hold.parameters.stiffness_n_m", "models.cart.initial.position_m")
PLAIN, OTHERS = (SEED, 5.0, 1.0), [(1, 8.0, 2.0), (2, 3.0, -1.0)]
ON_TARGET = {"target.processor": "cortex-m7", "target.clock_mhz": FAST_MHZ, "target.bound": True}
RUNS = [PLAIN, *OTHERS, PLAIN]


def action(name, *marks):
    def add(function):
        ACTIONS[name] = pytest.param(Action(name, function), marks=marks, id=name.replace(" ", "_"))
        return function

    return add


def _of(result):
    return {name: getattr(result, name) for name in _RESULT}


def _command(*words):
    """Raises what the command raises, so that the table can state a refusal."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def _flown_by(out, *words):
    _command(*words, "--no-report", "--out", out)
    return {name: summary_of(out)[name] for name in _RESULT}


@functools.cache
def _recorded(case, on_target):
    out = case.file.with_suffix(".target" if on_target else ".run")
    return bcvm.run(case.file, ON_TARGET if on_target else {}, out=out)


@functools.cache
def _campaign(case):
    table, file, out = (case.file.with_suffix(end) for end in (".csv", ".campaign", ".runs"))
    table.write_text("\n".join(",".join(map(str, row)) for row in (KEYS, *RUNS)))
    file.write_text(f'scenario = "{case.file.name}"\ncsv = "{table.name}"')
    return bcvm.campaign(file, workers=1, out=out).folder


@action("fused")
def fused(case):
    return _of(_recorded(case, False))


@action("lockstep")
def lockstep(case):
    return _of(bcvm.run(case.file, mode="lockstep"))


@action("real time", pytest.mark.extended)
def real_time(case):
    for _ in range(3):
        result = bcvm.run(case.file, mode="realtime")
        checks = result.requirements
        if checks["missed_deadlines"].passed and checks["budget_overruns"].passed:
            return _of(result)
    pytest.skip(f"the host is too busy for real time: {result.problems}")


@action("debug")
def debug(case):
    return _of(bcvm.run(case.file, debug=True))


@action("code check")
def code_check(case):
    out = case.file.with_suffix(".checked")
    answer = _flown_by(out, "run", case.file, "--mode", "fused", "--check-code")
    found = json.loads((out / "code_check.json").read_text())
    assert found["same_flight"] and all(code["compared"] for code in found["code"].values())
    return answer


@action("coverage", pytest.mark.extended)
def coverage(case):
    simulation = Simulation(Rig(replace(load(case.file), coverage=True)))
    answer = _of(simulation.run())
    assert simulation.rig.probes.reached(simulation.memory).any()
    return answer


@action("linked")
def linked(case):
    simulation = Simulation(Rig(load(case.file)))
    simulation.link(wait=True)
    return _of(simulation.run())


@action("target", pytest.mark.extended, needs())
def target(case):
    """No count may pass its bound."""
    flown = _recorded(case, True)
    counted = summary_of(flown.folder)["target"]
    for row in (counted["cycle"], *counted["tasks"].values(), *counted["lane_functions"].values()):
        assert row["worst_instructions"] <= row["bound_instructions"]
        assert row["worst_ticks"] <= row["bound_ticks"]
    return _of(flown)


@action("campaign")
def campaign(case):
    first, other, _, last = rows_of(_campaign(case))
    assert first["digest"] == last["digest"] != other["digest"]
    # The same values as `changes`, flown by the worker that has stayed.
    table, file = (case.file.with_suffix(end) for end in (".seed.csv", ".changed"))
    table.write_text(f"seed\n{other['seed']}")
    file.write_text(f'scenario = "{case.file.name}"\ncsv = "{table.name}"')
    changed = bcvm.campaign(file, {key: other[key] for key in KEYS[1:]}, workers=1)
    assert changed.results["digest"].to_pylist() == [other["digest"]]
    metrics = {name: last[name] for name in case.answer["metrics"]}
    return {"digest": last["digest"], "cycles": last["cycles"], "metrics": metrics}


@action("kept rig")
def kept_rig(case, changes=None, link=False):
    """After runs with other values and further faults, and with proof that it was not rebuilt."""
    base = load(case.file, changes)
    cache, own = RigCache(base, [*KEYS, "faults"]), list(base.tree["faults"])
    further = [fault("reset", "computer", 1.9), fault("stuck", "encoder", 1.0)]
    for values, faults in [*((run, own + further) for run in (*RUNS, *OTHERS)), (PLAIN, own)]:
        builds, run = cache.full_builds, dict(zip(KEYS, values, strict=True), faults=faults)
        simulation = cache.ready(cache.prepare(run, "run"))
        if link and not builds:
            simulation.link(wait=True)
        simulation.start()
        outcome = simulation.run()
    assert cache.full_builds == builds
    return _of(outcome)


@action("linked kept rig", pytest.mark.extended)
def linked_kept_rig(case):
    return kept_rig(case, link=True)


@action("kept rig on a target", pytest.mark.extended, needs())
def kept_rig_on_a_target(case):
    return kept_rig(case, ON_TARGET | {"target.timing": "typical", "target.flash_wait_states": 3})


@action("shared flight")
def shared_flight(case):
    """The last run's fault comes too late to begin, so it ends the flight that all share."""
    file = case.file.with_suffix(".shared")
    file.write_text(f"""
        scenario = "{case.file.name}"
        set.watch = ["cart.position_m"]
        vary.seed.grid = [{SEED}]
        [[faults]]
        kind = ["stuck", "reset"]
        target = ["encoder", "computer"]
        start_s = [0.1, 1.0, 0.5, 3.0]
    """)
    plan = load_plan(file)
    last = assert_flown_as_alone(plan, list(range(plan.runs)))[0][-1]
    return {"digest": last["digest"], "cycles": last["cycles"]}


@action("rerun")
def rerun(case):
    return _flown_by(case.file.with_suffix(".rerun"), "rerun", _campaign(case), len(RUNS) - 1)


@action("replay")
def replay(case, on_target=False):
    folder = _recorded(case, on_target).folder
    assert not bcvm.replay(folder, {KEYS[1]: 5.001})
    found = bcvm.replay(folder)
    return {"cycles": found.cycles, "first difference": found.difference}


@action("replay on a target", pytest.mark.extended, needs())
def replay_on_a_target(case):
    return replay(case, on_target=True)


@action("built library", pytest.mark.extended, needs(), NEEDS_CC)
def built_library(case):
    """A C program gives it the recorded sensor frames twice, with `flight_init` before each.

    Then a new process takes each three frames, from the image that the one before has saved.
    """
    out, flown = case.file.with_suffix(".flight"), case.as_done_by("built library")
    built = flown if case.flight.simulation.rig.redundancy else case  # lanes lengthen the frame
    _command("build", built.file, "--target", "host", "--out", out)
    link = [COMPILER, "-I.", case.folder / "board.c", "libflight.a", "-o", "board"]
    subprocess.run(link, cwd=out, check=True)
    world = flown.flight.simulation.rig.world
    sensors = flown.frames(world.outbox)[:, world.uplink.size :]
    board = functools.partial(subprocess.run, capture_output=True, check=True, cwd=out)
    sent = board("./board", input=2 * sensors.tobytes()).stdout
    for at in range(0, len(sensors), 3):
        sent += board(["./board", "image"], input=sensors[at : at + 3].tobytes()).stdout
    first, second, cycled = np.frombuffer(sent, np.int64).reshape(3, -1, world.inbox.size).tolist()
    assert first == second == cycled
    return {"command frames": {frame[1]: frame for frame in first}}
