"""A vehicle described by a scenario alone, and a user's models in its plant: the manual's."""

import math

import numpy as np
import pytest

import bcvm
from tests.pages import files_in

INERTIA_KG_M2, START_RAD_S, DURATION_S = 6.0, math.radians(2), 30.0
BODY_KG_M2 = INERTIA_KG_M2 - 0.002  # the free wheel stays behind


@pytest.fixture
def manual(project, monkeypatch):
    for name, text in (files_in("guides/own-models.md") | files_in("reference/models.md")).items():
        project.write(name, text)
    monkeypatch.chdir(project.folder)
    return project


def last(result, column):
    return result.telemetry[column][-1].as_py()


def test_the_thrusters_give_the_tug_and_its_wheel_their_momentum(manual):
    result = bcvm.run("tug.toml")
    assert result.passed, result
    rate, wheel = last(result, "body.rate_B_x_rad_s"), last(result, "wheels.speed_1_rad_s")
    assert wheel == pytest.approx(100, abs=0.5)
    forward, back = (
        np.sum(result.telemetry[f"thruster_command.on_time_{n}_s"].to_numpy()) for n in (1, 2)
    )
    impulse_nms = 2 * 0.4 * 0.1 * (forward - back)
    assert INERTIA_KG_M2 * rate + 0.002 * wheel == pytest.approx(impulse_nms, rel=0.01)


@pytest.mark.parametrize("vane_works", [True, False])
def test_models_slow_the_tug_as_the_closed_form_says_and_take_faults(manual, vane_works):
    faults = [] if vane_works else [{"kind": "stuck_off", "target": "vane"}]
    result = bcvm.run("vane.toml", {"faults": faults}, mode="lockstep")
    floor = 0.002 * 0.5 / 0.06 * vane_works  # J ω̇ = −c ω − T, with the vane at its stop
    rate = (START_RAD_S + floor) * math.exp(-0.06 * DURATION_S / BODY_KG_M2) - floor
    assert result.metrics["energy_j"] == pytest.approx(0.5 * BODY_KG_M2 * rate**2, rel=1e-3)
    assert result.passed == vane_works


def test_a_users_sensor_is_seeded_takes_faults_and_can_be_debugged(manual):
    def fly(changes, debug=False):
        flight = bcvm.Flight("vane.toml", changes, debug=debug)
        flight.step(10)
        return flight["roll.rate_rad_s"]

    reading = fly({"seed": 1})
    assert reading == fly({"seed": 1}, debug=True) != fly({"seed": 2})
    biased = {"seed": 1, "faults": [{"kind": "bias", "target": "roll", "size": 0.25}]}
    assert fly(biased) == pytest.approx(reading + 0.25)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"models.slosh.phase": "later"}, "models.slosh.phase: must be 'sense', 'drive'"),
        ({"models.slosh.code": "vane.py:brake"}, "Put @model above it"),
        ({"models.slosh.parameters.damping": 1}, "Did you mean damping_nms?"),
        ({"models.rate_sensor.phase": "observe"}, 'its phase must be "sense"'),
        ({"models.hinge.actuators.vane.level": "vane.angle"}, "Did you mean vane.angle_rad?"),
        ({"models.hinge.phase": "loads"}, 'whose phase is "drive"'),
        ({"models.hinge.enabled": False}, "model 'press' wants 'vane' as a Vane"),
    ],
)
def test_a_wrong_model_is_refused(manual, changes, words):
    with pytest.raises(bcvm.InputError) as caught:
        bcvm.load("vane.toml", changes)
    assert words in str(caught.value)


def test_a_metric_may_not_hide_the_vehicles(manual):
    manual.edit("vane.py", "energy_j", "final_error_deg")
    with pytest.raises(bcvm.InputError, match="has a metric 'final_error_deg'"):
        bcvm.load("vane.toml")


def test_a_force_needs_a_rigid_body(manual):
    slosh = {"code": "vane.py:slosh", "phase": "forces", "parameters": {"damping_nms": 1}}
    for scenario in ("lander", "entry", "mars", "nesc_01"):
        bcvm.load(scenario, {"models.slosh": slosh})
    for scenario in ("flex", "entry_planar", "mars_paper"):
        with pytest.raises(bcvm.InputError, match=r"no rigid body|this vehicle lacks"):
            bcvm.load(scenario, {"models.slosh": slosh})
