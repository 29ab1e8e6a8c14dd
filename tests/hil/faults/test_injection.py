import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bcvm._errors import InputError
from bcvm.hil.faults.catalogue import Family, targets_of
from bcvm.hil.faults.fault import IDLE, Fault, Kind, Trigger
from bcvm.hil.faults.planner import Point
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.load import load
from tests.flying import fly

# Faults act in cycles 10 to 19. The lander's other gyros outvote one, so its truth stays the same.
WINDOW = {"start_s": 0.5, "duration_s": 0.5}
OPEN = {"duration_s": 2, "fdir.enabled": False, "initial.rate_deg_s": [5, -5, 10]}


def with_fault(kind, target, changes=None, scenario="lander", **fault):
    fault = {"kind": kind, "target": target} | WINDOW | fault
    fault = {name: value for name, value in fault.items() if value is not None}
    return fly(scenario, OPEN | {"faults": [fault]} | (changes or {}))


def gyro_error(kind, **fault):
    """What the faulty gyro reads, beside the ideal one next to it."""
    flight = with_fault(kind, "gyro_a", {"sensors.ideal": True}, **fault)
    return flight.columns("gyro_a.rate_*"), flight.columns("gyro_b.rate_*"), flight


AGES = np.arange(10)[:, None]


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("bias", 0.2, lambda true: true[10:20] + 0.2),
        ("drift", 0.2, lambda true: true[10:20] + 0.2 * 0.05 * (AGES + 1)),
        ("scale", 3, lambda true: true[10:20] * 3),
        ("stuck", None, lambda true: true[[9] * 10]),
        ("spike", 2, lambda true: true[10:20] + 2 * (AGES == 0)),
        ("saturation", 2, lambda true: 2 * np.sign(true[10:20])),
        ("nan", None, lambda true: true[10:20] * math.nan),
        ("inverted", None, lambda true: -true[10:20]),
    ],
)
def test_a_sensor_fault_is_its_formula_from_cycle_10_and_gone_at_20(kind, size, expected):
    read, true, _ = gyro_error(kind, size=size)
    np.testing.assert_allclose(read[10:20], expected(true), atol=1e-15)
    assert (np.delete(read, range(10, 20), 0) == np.delete(true, range(10, 20), 0)).all()


def test_a_misaligned_sensor_reads_in_turned_axes():
    read, true, _ = gyro_error("misaligned", size=0.3, direction=[0, 0, 2])
    np.testing.assert_allclose(read[10:20], Rotation.from_rotvec([0, 0, -0.3]).apply(true[10:20]))


def test_noise_has_the_size_asked_for():
    changes = {"sensors.ideal": True, "duration_s": 30}
    flight = with_fault("noise", "gyro_a", changes, size=0.01, start_s=0, duration_s=None)
    error = flight.columns("gyro_a.rate_*") - flight.columns("gyro_b.rate_*")
    assert error.std() == pytest.approx(0.01, rel=0.06)


def test_a_fault_can_take_one_component():
    read, true, _ = gyro_error("bias", size=1, signal="rate_S_y_rad_s")
    assert (read - true)[10].round(12).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("timing", "cycles"),
    [
        ({"duration_s": None, "start_s": 1.8}, [36, 37, 38, 39]),
        ({"duration_s": 0.1, "repeat_s": 0.6}, [10, 11, 22, 23, 34, 35]),
        ({"duration_s": 0.001}, [10]),
    ],
)
def test_a_fault_is_permanent_timed_or_intermittent(timing, cycles):
    flight = with_fault("dropout", "gyro_a", **timing)
    assert np.flatnonzero(flight.telemetry["gyro_a.valid"] == 0).tolist() == cycles


def test_a_condition_starts_a_fault_in_the_first_cycle_that_meets_it():
    when = {"signal": "truth.altitude_m", "below": 500}
    flight = with_fault("dropout", "gyro_a", {"duration_s": 60}, when=when)
    first = np.argmax(flight.telemetry["truth.altitude_m"] < 500)
    assert np.flatnonzero(flight.telemetry["gyro_a.valid"] == 0)[[0, -1]].tolist() == [
        first,
        first + 9,
    ]
    assert flight.outcome.faults[0].injected_s == pytest.approx(first * 0.05)


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("stuck_on", 0.001, lambda asked: np.full(10, 1000.0)),
        ("stuck_off", None, lambda asked: np.zeros(10)),
        ("degraded", 0.25, lambda asked: asked[10:20] / 4),
        ("reversed", None, lambda asked: -asked[10:20]),
        ("delayed", 0.15, lambda asked: asked[7:17]),
    ],
)
def test_an_actuator_fault_changes_what_is_delivered(kind, size, expected):
    flight = with_fault(kind, "couple_z", scenario="lander_slew", size=size)
    asked, given = (flight.telemetry[f"{n}.torque_B_z_nm"] for n in ("couple_command", "couple"))
    assert given[10:20].tolist() == expected(asked).tolist()
    assert (given[20:] == asked[20:]).all()


@pytest.mark.parametrize(
    ("kind", "frames", "silent"),
    [
        ("drop", [9, -1, -1, -1, -1], [0, 1, 2, 3, 4]),
        ("delay", [9, 5, 6, 7, 8], [0, 1, 2, 3, 4]),
        ("duplicate", [9, 9, 11, 11, 13], [0, 1, 0, 1, 0]),
        ("reorder", [9, 8, 11, 10, 13], [0, 1, 0, 1, 0]),
        ("corrupt", None, [0, 1, 2, 3, 4]),
    ],
)
def test_a_bus_fault_is_rejected_by_the_receiver(kind, frames, silent):
    down, up = (with_fault(kind, target).telemetry for target in ("sensors", "commands"))
    assert frames is None or down["sensor_frame.cycle"][9:14].tolist() == frames
    assert down["sensor_link.silent_cycles"][9:14].tolist() == silent
    assert up["command_link.silent_cycles"][9:14].tolist() == silent
    assert down["sensor_link.silent_cycles"][20] == up["command_link.silent_cycles"][20] == 0


def lost_cycles(flight):
    return np.flatnonzero(flight.telemetry["command_frame.cycle"] < 0).tolist()


@pytest.mark.parametrize("target", ["computer", "navigate"])
def test_a_modelled_overrun_of_170_ms_loses_its_own_cycle_and_three_more(target):
    assert lost_cycles(with_fault("overrun", target, size=0.17, duration_s=0.05)) == [
        10,
        11,
        12,
        13,
    ]


def test_a_modelled_overrun_inside_the_cycle_is_counted_but_loses_nothing():
    flight = with_fault("overrun", "navigate", size=0.01)
    assert (lost_cycles(flight), flight.telemetry["computer.overruns"][-1]) == ([], 10)


@pytest.mark.parametrize("target", ["computer", "navigate"])
def test_a_hang_lasts_until_it_ends_or_the_watchdog_resets(target):
    assert lost_cycles(with_fault("hang", target)) == list(range(10, 20))
    watched = with_fault("hang", target, {"fdir.enabled": True}, duration_s=None)
    assert lost_cycles(watched) == list(range(10, 16))  # four for the watchdog, two to boot
    history = watched.outcome.faults[0]
    assert (history.detected_s, history.recovered_s) == (0.7, 0.8)


@pytest.mark.parametrize(("protected", "believed_kg"), [(False, 3000), (True, None)])
def test_a_restart_is_cold_without_fdir_and_warm_with_it(protected, believed_kg):
    flight = with_fault(
        "reset", "computer", {"fdir.enabled": protected, "duration_s": 30}, start_s=25
    )
    mass_kg = flight.telemetry["allocation.mass_kg"]
    assert lost_cycles(flight) == [500, 501]
    assert mass_kg[499] < 2850
    three_cycles_kg = 8 * 14000 / 2450 * 0.15
    assert 0 < (believed_kg or mass_kg[499]) - mass_kg[502] <= three_cycles_kg


def test_a_flipped_parameter_acts_without_fdir_and_is_restored_with_it():
    flip = {"signal": "law.rate_gain_per_s", "bit": 63}
    for protected in (False, True):
        changes = {"fdir.enabled": protected}
        flown = with_fault("bit_flip", "computer", changes, **flip)
        torques = [f.columns("demand.*") for f in (flown, fly("lander", OPEN | changes))]
        assert (torques[0] == torques[1]).all() == protected
    assert flown.events("bit_flipped")[0].text == "bit 63 of law.rate_gain_per_s"
    assert flown.metrics["detection_latency_s"] == flown.metrics["recovery_time_s"] == 0


def test_a_flipped_index_stops_the_modelled_processor_and_not_the_rig():
    flight = with_fault("bit_flip", "computer", signal="delivery.delay_cycles", bit=63)
    assert (flight.outcome.status, lost_cycles(flight)) == ("completed", list(range(10, 40)))
    assert "model_delivery" in flight.events("task_trapped")[0].text


def test_a_mass_shift_is_one_that_was_applied():
    mass_kg = with_fault("mass_shift", "vehicle", scenario="lander_slew", size=-50).telemetry
    assert mass_kg["body.mass_kg"][[9, 10, 19, 20]].tolist() == [3000, 2950, 2950, 3000]


def test_a_gust_from_the_start_is_a_wind():
    gust = with_fault("gust", "vehicle", start_s=0, duration_s=None, size=10, direction=[0, 0, 1])
    wind = fly("lander", OPEN | {"environment.wind_m_s": [0, 0, 10]})
    assert (gust.columns("body.*") == wind.columns("body.*")).all()


def test_losing_every_gyro_is_reported_and_every_cycle_runs():
    faults = [{"kind": "dropout", "target": f"gyro_{n}", "start_s": 5} for n in "abc"]
    monitor = {"signal": "gyro_a", "check": "stale", "max": 0.1}
    changes = {"faults": faults, "duration_s": 10, "fdir.enabled": True}
    flight = fly("lander", changes | {"fdir.monitors.silent": monitor})
    assert flight.outcome.cycles == 200
    assert flight.outcome.faults[0].detected_s is not None


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ({"kind": "bias", "target": "gyro_d"}, r"faults\[0\].target: .*Did you mean gyro_"),
        ({"kind": "bias", "target": "nozzle_1"}, "kind: 'bias' cannot act on nozzle_1"),
        ({"kind": "reversed", "target": "nozzle_1"}, "cannot act on nozzle_1"),
        ({"kind": "misaligned", "target": "altimeter"}, "cannot act on altimeter"),
        ({"kind": "nan", "target": "gyro_a", "size": 1}, "size: nan on gyro_a does not use it"),
        ({"kind": "delay", "target": "commands", "size": 1e6}, "size: must be from"),
        ({"kind": "bit_flip", "target": "computer", "signal": "nav.nope"}, "signal: no signal"),
        ({"kind": "nan", "target": "gyro_a", "when": {"signal": "x", "below": 1}}, "when.signal"),
        ({"kind": "nan", "target": "gyro_a", "repeat_s": 1}, "repeat_s: needs a duration_s"),
        ({"target": "gyro_a"}, "kind: is required"),
    ],
)
def test_a_fault_that_cannot_act_is_refused_on_loading(fault, problem):
    with pytest.raises(InputError, match=problem):
        Rig(load("lander", {"faults": [fault]}))


def test_with_no_fault_listed_the_cycle_has_no_injection_call():
    calls = Rig(load("lander", {"fdir.enabled": False})).processes["fused"]["cycle"]
    assert not [call for call in calls if call.function.__module__.startswith("bcvm.hil.faults")]


def test_every_kind_belongs_to_some_family():
    rigs = [Rig(load(name)) for name in ("lander", "lander_slew", "smallsat")]
    rigs.append(Rig(load("lander", {"executive.lanes": 3, "target.processor": "cortex-m7"})))
    targets = [t for r in rigs for t in targets_of(r.world, r.computer, 0.05).values()]
    assert {kind for target in targets for kind in target.kinds} == set(Kind)
    assert {target.family for target in targets} == set(Family)


@pytest.mark.parametrize(
    ("kind", "target"),
    [("stuck", "attitude"), ("delayed", "nozzle_3"), ("delay", "sensors"), ("reorder", "commands")],
)
def test_a_fault_that_idles_until_just_before_its_start_has_all_the_history_it_needs(kind, target):
    scenario = load("lander", OPEN | {"faults": [{"kind": kind, "target": target} | WINDOW]})
    idling, watching = (Simulation(Rig(scenario)) for _ in range(2))
    watching.memory.read(watching.rig.injection.triggers[0], Trigger).lead_cycles = 10
    idling.step(2)
    place = idling.rig.injection.calls[Point.OPENING][0].arguments["fault"]
    assert idling.memory.read(place, Fault).age == IDLE
    assert idling.run().digest == watching.run().digest
    assert idling.memory.read(place, Fault).age == IDLE
