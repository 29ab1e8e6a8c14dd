"""Users' continuous states and zero crossings, with a rigid body and without."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipj

import bcvm
from bcvm.hil.cli.new import new
from bcvm.hil.rig.step_check import check_step
from bcvm.hil.scenario.load import load
from tests.public.custom import BENCH, INPUTS, code, columns, run, written

INERTIA = np.array([30.0, 40.0, 50.0])
BODY = {"mass_kg": 100, "inertia_kg_m2": INERTIA.tolist()}


def cart(stiffness=4.0, position_m=1.0):
    keys = {"parameters": {"stiffness": stiffness}, "initial": {"position_m": position_m}}
    return {"cart": code("move", "bench.py", **keys)}


def sloshing(folder, stiffness, **keys):
    start = {"position_m": [0.6, 0.3, -0.1], "velocity_m_s": [0.01, -0.02, 0.03]}
    tank = code("slosh", parameters={"stiffness": stiffness}, initial=start)
    initial = {"rate_deg_s": [2, -1, 3], "velocity_m_s": [0.1, 0, 0]}
    return run(folder, body=BODY, initial=initial, models={"tank": tank}, **keys)


def test_a_pendulum_converges_on_its_elliptic_function_at_fourth_order(tmp_path):
    k, errors = math.sin(0.25), []
    for substeps in (1, 2, 4):
        models = {"swing": code("swing", initial={"rate_rad_s": 2 * k})}
        result = run(tmp_path, models=models, duration_s=10, cycle_s=0.04, substeps=substeps)
        exact = 2 * np.arcsin(k * ellipj(columns(result, "time_s"), k * k)[0])
        errors.append(np.abs(columns(result, "swing.angle_rad") - exact).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4], abs=0.1)


@pytest.mark.extended
def test_slosh_and_the_body_are_coupled_to_fourth_order(tmp_path):
    flights = [sloshing(tmp_path, 5.0, duration_s=10, cycle_s=0.04, substeps=n) for n in (1, 2, 4)]
    for prefix in ("body.rate_B", "slosh.position"):
        coarse, middle, fine = (columns(flight, prefix) for flight in flights)
        order = np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max())
        assert order == pytest.approx(4, abs=0.15)


def test_a_body_and_its_slosh_mass_keep_their_momentum(tmp_path):
    result = sloshing(tmp_path, 500.0, duration_s=60)
    r, v, w = (columns(result, f"body.{name}") for name in ("position", "velocity", "rate"))
    s, u = columns(result, "slosh.position"), columns(result, "slosh.velocity")
    turn = Rotation.from_quat(np.roll(columns(result, "body.attitude"), -1, axis=1))
    spin = turn.apply(INERTIA * w)
    linear, angular = 100 * v + 20 * u, spin + 100 * np.cross(r, v) + 20 * np.cross(s, u)
    assert np.ptp(100 * v, axis=0).max() > 10  # a great deal changes hands
    assert np.ptp(spin, axis=0).max() > 5
    assert np.ptp(linear, axis=0).max() < 1e-5 * np.ptp(100 * v, axis=0).max()
    assert np.ptp(angular, axis=0).max() < 1e-5 * np.ptp(spin, axis=0).max()


@pytest.mark.parametrize(
    "body", [{}, {"body": BODY}, pytest.param({"base": "nesc_01"}, marks=pytest.mark.extended)]
)
@pytest.mark.parametrize("frequency", [5, 1000])
def test_the_steps_follow_a_stiff_state(tmp_path, body, frequency):
    result = run(tmp_path, models=cart(frequency**2), duration_s=2, **body)
    exact = np.cos(frequency * columns(result, "time_s"))
    assert columns(result, "cart.position_m") == pytest.approx(exact, abs=1e-3)


def test_a_state_too_stiff_for_any_step_fails_the_run(tmp_path):
    result = run(tmp_path, models=cart(1e12), duration_s=1)
    assert result.status == "failed"
    assert "a derivative, force or torque varies too fast" in str(result)


def test_the_step_check_refines_a_plant_with_no_body():
    check = check_step(load(BENCH))
    assert check.passed
    assert check.finer_steps > 2 * check.steps
    assert 0 < abs(check.metrics["final_position_m"].change) < 1e-3


def test_a_crossing_ends_the_run_at_its_exact_time(tmp_path):
    models = cart() | {"zero": code("pass_zero", "bench.py"), "look": code("look", phase="observe")}
    result = run(tmp_path, models=models, substeps=20)
    assert result.cycles == math.ceil(math.pi / 4 / 0.05)
    for name in ("zero_time_s", "seen_at_s"):
        assert result.metrics[name] == pytest.approx(math.pi / 4, abs=1e-10)
    assert result.metrics["passing_speed_m_s"] == pytest.approx(2, abs=1e-10)
    assert [event.name for event in result.events].count("crossing") == 1


@pytest.mark.parametrize(
    ("position_m", "speed_m_s", "warns"), [(1, -1, 0), (0, 1, 0), (0, -1, 1), (-1, 0, 1)]
)
def test_a_crossing_that_was_first_passed_unseen_warns(tmp_path, position_m, speed_m_s, warns):
    """As when a lander starts at the ground, sinks through it, climbs out and lands."""
    models = cart(position_m=position_m) | {"zero": code("pass_zero", "bench.py")}
    models["cart"]["initial"]["speed_m_s"] = speed_m_s
    result = run(tmp_path, models=models)
    assert result.metrics["zero_time_s"] > 0
    assert ["below zero before" in text for text in result.warnings] == [True] * warns


@pytest.mark.parametrize(("position_m", "warnings"), [(1.0, 0), (0.0, 1)])
def test_the_metrics_of_a_crossing_that_never_came_meet_nothing(tmp_path, position_m, warnings):
    models = cart(position_m=position_m) | {"zero": code("pass_zero", "bench.py")}
    bound = {"passing_speed_m_s": {"max": 100}}
    result = run(tmp_path, models=models, duration_s=0.5, requirements=bound)
    assert (result.passed, result.cycles, result.metrics["zero_time_s"]) == (False, 10, None)
    assert sum("never above zero" in warning for warning in result.warnings) == warnings


@pytest.mark.extended
def test_a_rendezvous_docks_alike_in_two_modes():
    fused, apart = (bcvm.run(INPUTS / "rendezvous.toml", mode=m) for m in ("fused", "lockstep"))
    assert fused.passed, fused
    assert fused.digest == apart.digest
    # The law closes at 0.005 y + 0.05, so y + 10 falls from 110 to 10.
    assert fused.metrics["docking_time_s"] == pytest.approx(math.log(11) / 0.005, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"models.cart.initial.positon_m": 1}, "initial.positon_m.*Did you mean position_m"),
        ({"models.cart.phase": "observe"}, "models.cart.phase: is settled"),
        ({"models.cart.enabled": False}, r"no model gives a Derivative\[Cart\]"),
        ({"models.score.initial.position_m": 1}, "models.score.initial: belongs to the first"),
        ({"initial.altitude_m": 5}, "initial.altitude_m: is for a rigid body"),
    ],
)
def test_states_that_would_be_ignored_are_refused(changes, problem):
    with pytest.raises(bcvm.InputError, match=problem):
        bcvm.run(BENCH, changes)


def test_a_vehicle_solved_in_closed_form_refuses_states(tmp_path):
    with pytest.raises(bcvm.InputError, match="no Runge-Kutta stages"):
        bcvm.run(written(tmp_path, base="flex", models=cart()))


@pytest.mark.extended
def test_the_new_vehicle_project_passes_and_replays_and_flies_alike_in_python(tmp_path):
    new(tmp_path / "cart", vehicle=True)
    scenario = tmp_path / "cart" / "scenario.toml"
    result = bcvm.run(scenario, out=tmp_path / "run")
    assert result.passed, result
    assert not bcvm.run(scenario, {"tasks.hold.enabled": False}).passed
    assert bcvm.replay(tmp_path / "run")
    debugged = columns(bcvm.run(scenario, debug=True), "cart.")
    assert debugged == pytest.approx(columns(result, "cart."), abs=1e-9)
