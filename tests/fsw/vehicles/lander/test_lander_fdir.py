import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bcvm.hil.faults.catalogue import targets_of
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from bcvm.hil.vehicles.lander.nozzle_map import inverse_without, pod_effects
from tests.flying import fly

LANDER = load("lander")
TIMES_S = (0, 1, 5, 24, 33.5, 35.5)  # ignition, the turn, falling, braking and the last metres


def land(changes):
    return Simulation(Rig(LANDER.changed(changes), keep_rows=False)).run()


def unmet(outcome):
    return [name for name, check in outcome.requirements.items() if not check.passed]


def kinds_of(target):
    rig = Rig(LANDER)
    return [kind.name.lower() for kind in targets_of(rig.world, rig.computer, 0.05)[target].kinds]


SURVIVED = [
    *((f"gyro_{letter}", kind, None) for letter in "abc" for kind in kinds_of("gyro_a")),
    *(("altimeter", kind, 2) for kind in kinds_of("altimeter")),
    *((bus, kind, 0.25) for bus in ("sensors", "commands") for kind in kinds_of(bus)),
    ("computer", "reset", None),
]


@pytest.mark.parametrize(("target", "kind", "duration_s"), SURVIVED)
def test_the_lander_touches_down_softly_after_a_single_fault(target, kind, duration_s):
    fault = {"kind": kind, "target": target} | ({"duration_s": duration_s} if duration_s else {})
    for seed, start_s in enumerate(TIMES_S):
        outcome = land({"faults": [fault | {"start_s": start_s}], "seed": seed})
        # With no command at ignition, nothing opposes the air's moment.
        excused = ["peak_rate_deg_s"] if start_s == 0 and not target.startswith("gyro") else []
        assert [name for name in unmet(outcome) if name not in excused] == [], start_s
        assert outcome.metrics["false_alarms"] == 0


@pytest.mark.extended
def test_no_false_alarm_in_a_thousand_seeds_from_any_attitude():
    angles = Rotation.random(1000, random_state=5).as_euler("YZX", degrees=True).tolist()
    for seed, (yaw, pitch, roll) in enumerate(angles):
        outcome = land(
            {"seed": seed, "initial": {"roll_deg": roll, "yaw_deg": yaw, "pitch_deg": pitch}}
        )
        assert (outcome.false_alarms, unmet(outcome)) == ((), []), seed


def test_the_wrong_gyro_is_the_one_isolated():
    flight = fly("lander", {"faults": [{"kind": "bias", "target": "gyro_b", "start_s": 5}]})
    fault = flight.outcome.faults[0]
    assert (fault.detected_by, fault.detected_s, fault.recovered_s) == ("gyro_b", 5.1, 5.1)


def test_with_every_gyro_silent_the_attitude_sensor_gives_the_rate():
    faults = [{"kind": "dropout", "target": f"gyro_{n}", "start_s": 5} for n in "abc"]
    assert unmet(land({"faults": faults})) == []


@pytest.mark.parametrize("nozzle", range(8))
def test_seven_nozzles_still_give_the_exact_thrust_and_torque(nozzle):
    effects = pod_effects(0.4, 1.0, np.radians(25), (2.0, -0.25, 0.0))
    inverse = inverse_without(effects, nozzle)
    assert not inverse[nozzle].any()
    np.testing.assert_allclose(effects[[0, 3, 4, 5]] @ inverse, np.eye(4), atol=1e-9)


@pytest.mark.parametrize("nozzle", range(1, 9))
def test_a_nozzle_lost_while_braking_is_left_out_and_the_lander_comes_down_upright(nozzle):
    fault = {"kind": "stuck_off", "target": f"nozzle_{nozzle}", "start_s": 28}
    flight = fly("lander", {"faults": [fault]})
    assert flight.telemetry["nozzle_check.suspect"][-1] == nozzle
    assert set(unmet(flight.outcome)) <= {"touchdown_drift_m_s", "peak_rate_deg_s"}


def test_safe_mode_stands_upright_and_keeps_descending():
    monitor = {"signal": "nav.valid", "check": "range", "max": 0, "response": "safe_mode"}
    flight = fly("lander", {"fdir.monitors.at_once": monitor})
    assert (flight.columns("target.*")[2:] == [1, 0, 0, 0]).all()
    assert flight.metrics["touchdown_speed_m_s"] < 2


@pytest.mark.parametrize("seed", range(3))
def test_a_saturated_gyro_corrupts_the_altitude_only_without_fdir(seed):
    for protected in (True, False):
        flight = fly("lesson_saturated_gyro", {"seed": seed, "fdir.enabled": protected})
        believed, true = (flight.telemetry[n] for n in ("nav.position_N_x_m", "truth.altitude_m"))
        assert (abs(believed - true)[true < 100].max() < 1) == protected
        assert flight.outcome.passed == protected


@pytest.mark.parametrize("seed", range(3))
def test_a_false_touchdown_cuts_the_motor_only_without_fdir(seed):
    for protected in (True, False):
        flight = fly("lesson_false_touchdown", {"seed": seed, "fdir.enabled": protected})
        assert bool(flight.events("motor_off")) != protected
        assert flight.outcome.passed == protected


@pytest.mark.parametrize("kind", kinds_of("accelerometer"))
def test_a_failed_accelerometer_does_not_cost_the_altimeter_its_say(kind):
    outcome = land({"faults": [{"kind": kind, "target": "accelerometer", "start_s": 15}]})
    assert set(unmet(outcome)) <= {"touchdown_drift_m_s"}


@pytest.mark.parametrize(
    ("kind", "start_s", "duration_s"),
    [("inverted", 18, 0.25), ("scale", 26, 0.25), ("bias", 24, 1)],
)
def test_nor_does_one_that_has_recovered_before_the_altimeter_disagrees(kind, start_s, duration_s):
    fault = {"kind": kind, "target": "accelerometer", "start_s": start_s, "duration_s": duration_s}
    assert set(unmet(land({"faults": [fault]}))) <= {"touchdown_drift_m_s"}


@pytest.mark.parametrize("duration_s", [1, 100])
def test_mass_that_a_fault_adds_is_not_taken_off_the_propellant_burnt(duration_s):
    fault = {"kind": "mass_shift", "target": "vehicle", "start_s": 3, "duration_s": duration_s}
    flight = fly("lander", {"faults": [fault]})
    left_kg = flight.telemetry["motor.propellant_kg"][-1]
    assert flight.metrics["propellant_kg"] == pytest.approx(450 - left_kg, abs=1)


@pytest.mark.parametrize("kind", ["noise", "stuck"])
def test_the_model_stands_in_for_a_noisy_or_stuck_accelerometer(kind):
    for seed in range(4):
        fault = {"kind": kind, "target": "accelerometer", "start_s": 3}
        outcome = land({"faults": [fault], "seed": seed})
        assert outcome.passed and outcome.metrics["detection_latency_s"] < 2


def test_an_altimeter_that_misleads_the_model_of_the_drag_does_not_convict_the_accelerometer():
    drift = {"kind": "drift", "target": "altimeter", "start_s": 3}
    jump = {"kind": "bias", "target": "altimeter", "start_s": 7.5}
    telemetry = fly("lander", {"faults": [drift, jump], "duration_s": 9}).telemetry
    assert telemetry["accelerometer_check.suspect"].any()
    assert not telemetry["accelerometer_check.convicted"].any()


def test_an_upset_of_the_cutoff_does_not_stop_the_motor():
    flip = {"kind": "bit_flip", "target": "computer", "signal": "motor_command.cutoff", "bit": 21}
    assert land({"faults": [flip | {"start_s": 15}]}).passed


def test_the_torque_of_a_nozzle_given_up_in_the_turn_is_not_made_up_twice():
    """It is asked for 545 N there, so only a tighter tolerance finds it with every seed."""
    lost = {"kind": "stuck_off", "target": "nozzle_2", "start_s": 3}
    outcome = land({"faults": [lost], "onboard.thrust_tolerance_n": 520})
    assert outcome.metrics["detection_latency_s"] < 1.5 and outcome.metrics["peak_rate_deg_s"] < 22
