"""Runs of the shipped campaigns, with seeds that each need one of the flight software's guards."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from tests.flying import Flight

pytestmark = pytest.mark.extended
CONFIGS = Path(__file__).parents[4] / "configs"


def flight_of(campaign, changes):
    simulation = Simulation(Rig(load_plan(campaign).base.changed(changes, campaign)))
    return Flight(simulation, simulation.run())


def flown(campaign, changes):
    return flight_of(campaign, changes).outcome


def failed(campaign, seed, kind, target, start_s, **more):
    fault = {"kind": kind, "target": target, "start_s": start_s} | more
    outcome = flown(campaign, {"seed": seed, "faults": [fault]})
    assert outcome.status == "completed" and outcome.metrics["faults_injected"] == 1
    return {name for name, check in outcome.requirements.items() if not check.passed}


def test_a_false_sun_does_not_restart_a_sound_filter():
    assert not failed("cubesat_coils_faults", 18757603819541, "drift", "sun_sensor", 600)


@pytest.mark.parametrize("seed", [179072114140291, 265406310326772])
def test_an_outage_does_not_clear_a_noisy_tracker(seed):
    assert failed("cubesat_faults", seed, "noise", "star_tracker", 300) <= {"tracking_error_deg"}


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("misaligned", 183884182405502), ("scale", 110767859592801), ("scale", 133355146527019)],
)
def test_a_gyro_that_misjudges_a_blind_slew_does_not_spoil_the_hold_after_it(kind, seed):
    assert not failed("cubesat_faults", seed, kind, "gyro", 300)


def test_a_noisy_gyro_does_not_swing_the_spin_axis():
    assert not failed("cubesat_coils_faults", 136890366258312, "noise", "gyro", 600)


def test_a_jump_of_the_gyro_in_a_spin_is_learned_as_bias_at_once():
    fault = {"kind": "bias", "target": "gyro", "start_s": 600, "size": 0.01}
    flight = flight_of("cubesat_coils_faults", {"duration_s": 615, "faults": [fault]})
    bias = flight.columns("mekf.bias_B_*")
    assert bias[-1] - bias[flight.telemetry["time_s"] < 600][-1] == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize(
    ("coil", "seed"), [("coil_z", 201327813550864), ("coil_y", 126125807834679)]
)
def test_a_late_coil_does_not_convict_the_gyro(coil, seed):
    fault = {"kind": "delayed", "target": coil, "start_s": 300}
    flight = flight_of("cubesat_faults", {"seed": seed, "faults": [fault]})
    assert flight.outcome.passed
    assert flight.telemetry["rate_check.gyro_deg_s"].max() < 0.5  # the limit of `gyro_wrong`


def test_a_noisy_sun_sensor_does_no_more_harm_than_a_lost_one():
    def outage_deg(kind):
        fault = {"kind": kind, "target": "sun_sensor", "start_s": 300}
        outcome = flown("cubesat_faults", {"seed": 186904612966776, "faults": [fault]})
        return outcome.metrics["outage_error_deg"]

    assert outage_deg("noise") < 1.2 * outage_deg("dropout")


def test_the_magnetometers_bias_is_learned_while_the_tracker_sees():
    bias_tesla = np.array([4e-7, -3e-7, 5e-7])
    sheet = {"bias_tesla": bias_tesla.tolist(), "bias_sigma_tesla": 0}
    flight = flight_of("cubesat_faults", {"duration_s": 790, "sensors.magnetometer": sheet})
    left = flight.columns("geomagnetic.field_B_*") - flight.columns("local.field_B_*")
    # 790 samples against a first weight of 200 leave a fifth, beside the model's 100 nT.
    assert np.linalg.norm(left[-20:].mean(axis=0)) < 0.2 * np.linalg.norm(bias_tesla) + 1e-7


def test_the_field_is_not_asked_for_the_turn_about_a_sun_that_lies_along_it():
    flight = flight_of("cubesat_dispersion", {"duration_s": 4100})
    sun, field = flight.columns("ephemeris.sun_N_*"), flight.columns("ephemeris.field_N_*")
    sine = np.linalg.norm(np.cross(sun, field), axis=1) / np.linalg.norm(field, axis=1)
    along = (flight.telemetry["time_s"] > 2500) & (sine < 0.3)
    used = np.diff(flight.telemetry["field_innovation.test_ratio"], prepend=0) != 0
    assert along.sum() > 100 and not used[along].any() and used.any()


@pytest.mark.parametrize(("seed", "run"), [(102, 0), (110, 15)])
def test_a_slew_against_the_wheels_friction_ends_within_the_limit(seed, run):
    plan = load_plan("cubesat_dispersion")
    plan.campaign = plan.campaign.model_copy(update={"seed": seed})
    outcome = flown("cubesat_dispersion", plan.case(run).changes(plan.base) | {"duration_s": 9200})
    assert outcome.metrics["targets_reached"] >= 2 and outcome.metrics["tracking_error_deg"] < 0.1


def test_the_one_run_that_may_fail_is_still_held_to_every_other_requirement():
    campaign = tomllib.loads((CONFIGS / "campaigns/cubesat_faults.toml").read_text())
    wanted = tomllib.loads((CONFIGS / "scenarios/cubesat.toml").read_text())["requirements"]
    wanted |= campaign["set"]["requirements"] | {"tracking_error_deg": {"max": 1.0}}
    worst = {name: limit | {"percentile": 100 * ("max" in limit)} for name, limit in wanted.items()}
    assert campaign["accept"]["metrics"] == worst


@pytest.mark.parametrize("signal", ["status.mode", "status.steering"])
def test_a_damaged_mode_or_steering_is_undone_by_a_restart(signal):
    assert not failed("cubesat_faults", 1, "bit_flip", "computer", 300, signal=signal, bit=40)


def test_the_gyros_error_in_the_tumble_is_not_carried_into_the_first_outage():
    plan = load_plan("cubesat_dispersion")
    plan.campaign = plan.campaign.model_copy(update={"seed": 101})
    outcome = flown("cubesat_dispersion", plan.case(3).changes(plan.base) | {"duration_s": 3300})
    assert outcome.metrics["longest_outage_s"] > 1000 and outcome.metrics["outage_error_deg"] < 2


def test_the_suns_noise_does_not_kick_the_body_after_a_gap_in_the_sensors():
    assert not failed("cubesat_faults", 95030176101022, "delay", "sensors", 300, duration_s=1)


def test_a_damaged_serial_is_no_request_to_go_idle():
    flip = {"signal": "request.serial", "bit": 22}
    assert not failed("cubesat_faults", 1, "bit_flip", "computer", 300, **flip)


def test_the_field_corrects_a_filter_that_is_too_sure_of_its_gyro_bias():
    plan = load_plan("cubesat_dispersion")
    plan.campaign = plan.campaign.model_copy(update={"seed": 220})
    changes = plan.case(19).changes(plan.base) | {"duration_s": 3300}
    flight = flight_of("cubesat_dispersion", changes)
    assert flight.metrics["longest_outage_s"] > 800 and flight.metrics["outage_error_deg"] < 2
    used = np.diff(flight.telemetry["field_innovation.test_ratio"], prepend=0) != 0
    assert used[flight.telemetry["mekf.sigma_deg"] < 0.25].any()  # well below the field's 0.3°


def test_a_gyro_that_misjudged_a_slew_is_trusted_less_in_the_holds_after_it():
    fault = {"kind": "scale", "target": "gyro", "start_s": 300}
    flight = flight_of("cubesat_faults", {"duration_s": 1700, "faults": [fault]})
    time_s, sigma_deg = flight.telemetry["time_s"], flight.telemetry["mekf.sigma_deg"]
    assert flight.events("bias_restored") and flight.telemetry["star_tracker.valid"][-9:].all()
    assert np.median(sigma_deg[time_s > 1680]) > 1.2 * sigma_deg[time_s < 290][-1]
