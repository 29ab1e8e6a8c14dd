"""The six-degree-of-freedom entry, flown end to end."""

import functools

import numpy as np
import pytest

from bcvm._errors import InputError
from bcvm.hil.scenario.load import load
from tests.dispersed_entries import dispersed, rms
from tests.flying import fly

SPHERE_AT_REST = {
    "environment": {
        "shape": "round",
        "radius_m": 6371e3,
        "turning": False,
        "gravity": "point_mass",
        "atmosphere": "exponential",
    },
    "initial": {"latitude_deg": 0, "longitude_deg": 0, "heading_deg": 90},
}
NO_DRIFT = {"sensors.attitude.drift_sigma_deg_h": 0}


@functools.cache
def nominal():
    return fly("entry")


def test_the_shipped_entry_meets_its_requirements():
    assert nominal().outcome.passed
    assert 3 <= len(nominal().events("bank_reversal")) <= 12


def test_dispersed_entries_miss_by_under_3_km_rms():
    flown = dispersed("entry", 40)
    assert rms(flown["miss_km"]) < 3
    assert flown["peak_load_g"].max() < 7
    assert flown["propellant_kg"].max() < 15


@pytest.mark.parametrize("phase_deg", [-135, 45])
def test_the_longest_entry_of_the_dispersion_dives_within_the_load_limit(phase_deg):
    air = {"density_scale": 0.8, "density_wave": 0.05, "density_wave_phase_deg": phase_deg}
    start = {"path_angle_deg": -1.4, "range_km": 20}
    capsule = {"aero.lift_to_drag": 0.33, "body.mass_kg": 2945, "record.every": 10**6}
    assert fly("entry", {"environment": air, "initial": start} | capsule).outcome.passed


def test_the_default_aim_point_is_the_end_of_the_stored_trajectory():
    settings = load("entry").settings
    route, target = settings.route(), settings.target
    end = (route.end_latitude_deg, route.end_longitude_deg)
    assert end == pytest.approx((target.latitude_deg, target.longitude_deg), abs=1e-4)


def test_the_stored_trajectory_predicts_the_plant():
    """Both fly lift up, so that neither has a side force. They share no model."""
    changes = {"control.law": "none", "control.reference_bank_deg": 0, "initial.bank_deg": 0}
    route = load("entry", changes).settings.route()
    aim = {"latitude_deg": route.end_latitude_deg, "longitude_deg": route.end_longitude_deg}
    steady = {"control.autopilot.deadband_deg": 0, "sensors.ideal": True}
    flown = fly("entry", changes | steady | {"target": aim})
    assert flown.metrics["miss_km"] < 1e-3 * route.nominal.range_m / 1e3


def test_over_a_sphere_at_rest_it_descends_as_the_planar_entry_does():
    """Lift up, since the onboard Earth still turns and would tilt any other bank."""
    steady = {"control.law": "none", "control.autopilot.deadband_deg": 0, "sensors.ideal": True}
    lift_up = {"control.reference_bank_deg": 0, "initial.bank_deg": 0, "control.law": "none"}
    planar = fly("entry_planar", lift_up).telemetry
    rigid = fly("entry", SPHERE_AT_REST | steady | lift_up).telemetry
    for cycle in (2000, 6000, 10000):
        for name in ("truth.altitude_km", "truth.speed_m_s"):
            assert rigid[name][cycle] == pytest.approx(planar[name][cycle], rel=5e-3)


def test_unguided_it_holds_its_bank_and_drifts_far_to_the_right():
    flown = fly("entry", {"control.law": "none"})
    supersonic = flown.telemetry["truth.speed_m_s"] > 340
    assert flown.telemetry["truth.bank_deg"][supersonic] == pytest.approx(60, abs=3)
    reach_km = load("entry").settings.route().reach_m[0] / 1e3
    assert flown.metrics["cross_range_miss_km"] == pytest.approx(reach_km, rel=0.15)


@pytest.mark.parametrize(("path_deg", "sign"), [(-1.4, 1), (-1.6, -1)])
def test_unguided_a_shallow_entry_lands_long_and_a_steep_one_short(path_deg, sign):
    flown = fly("entry", {"control.law": "none", "initial.path_angle_deg": path_deg})
    assert sign * flown.metrics["range_miss_km"] == pytest.approx(105, abs=25)


@pytest.mark.parametrize(
    "changes",
    [
        {"target.latitude_deg": 48.3},
        {"target.latitude_deg": 47.4},
        {"initial.bank_deg": -170, "initial.rate_deg_s": [5, 5, 5]},
        {"environment.wind_ned_m_s": [30, 30, 0]},
        {"sensors.receiver.blackout_m": [0, 200e3]} | NO_DRIFT,
        {"tasks.navigate_entry.every": 3},
        {"cycle_s": 0.1},
    ],
)
def test_it_still_arrives(changes):
    assert fly("entry", changes | {"record.every": 10**6}).metrics["miss_km"] < 3


def test_it_flies_westward_in_the_south_across_the_date_line():
    place = {"latitude_deg": -30, "longitude_deg": -170, "heading_deg": 250}
    route = load("entry", {"onboard": place}).settings.route()
    aim = {"latitude_deg": route.end_latitude_deg, "longitude_deg": route.end_longitude_deg}
    assert route.end_longitude_deg > 150
    assert fly("entry", {"onboard": place, "initial": place, "target": aim}).metrics["miss_km"] < 3


def test_the_miss_is_the_distance_over_the_ground_to_the_aim_point():
    flown = fly("entry", {"control.law": "none"})
    x, y, z = flown.columns("body.position_N_*")[-1]
    longitude = np.arctan2(y, x) - 7.292115e-5 * flown.telemetry["time_s"][-1]
    latitude = np.arctan2(z, np.hypot(x, y) * (1 - 6.69438e-3))
    aim_latitude, aim_longitude = np.radians((47.8531, 66.3347))
    east = (longitude - aim_longitude) * np.cos(0.5 * (latitude + aim_latitude))
    distance_km = 6371 * np.hypot(latitude - aim_latitude, east)
    assert flown.metrics["miss_km"] == pytest.approx(distance_km, rel=5e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_fixes_take_out_what_a_drifting_platform_gathered_in_the_blackout(seed):
    flown = fly("entry", {"seed": seed})
    error_m = flown.columns("nav.position_N_*") - flown.columns("body.position_N_*")
    assert np.linalg.norm(error_m, axis=1)[flown.telemetry["truth.altitude_km"] < 20].max() < 50
    assert flown.metrics["false_alarms"] == 0


def test_navigation_rides_through_the_blackout():
    flown = fly("entry", NO_DRIFT)
    altitude_km = flown.telemetry["truth.altitude_km"]
    assert not flown.telemetry["receiver.valid"][(altitude_km > 36) & (altitude_km < 89)].any()
    error_m = flown.columns("nav.position_N_*") - flown.columns("body.position_N_*")
    distance_m = np.linalg.norm(error_m, axis=1)
    assert distance_m.max() < 500
    assert distance_m[altitude_km < 20].max() < 50


def test_filtering_beats_the_receivers_noise():
    flown = fly("entry", {"duration_s": 45, "sensors.receiver.bias_sigma_m": 0})
    error_m = flown.columns("nav.position_N_*") - flown.columns("body.position_N_*")
    assert rms(error_m[400:]) < 10 / 2


def test_it_rolls_about_its_velocity_within_the_rate_limit():
    flown = nominal()
    assert np.abs(flown.telemetry["flight.sideslip_deg"]).max() < 3
    assert flown.telemetry["flight.alpha_deg"] == pytest.approx(21.1, abs=3)
    rate_deg_s = np.degrees(np.linalg.norm(flown.columns("body.rate_B_*"), axis=1))
    assert rate_deg_s.max() == pytest.approx(15, abs=1)


def test_only_the_thrusters_turn_the_bank():
    flown = fly("entry", {"thrusters.propellant_kg": 0, "initial.bank_deg": 0, "duration_s": 30})
    assert np.abs(flown.telemetry["truth.bank_deg"]).max() < 1


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"cycle_s": 0.25}, "control.autopilot.rate_gain_per_s"),
        ({"thrusters.propellant_kg": 3000}, "body.mass_kg"),
        ({"sensors.receiver.blackout_m": [90e3, 35e3]}, "sensors.receiver.blackout_m"),
        ({"environment.planet": "mars"}, "environment.planet"),
    ],
)
def test_impossible_settings_are_refused_by_name(changes, named):
    with pytest.raises(InputError, match=f": {named}: "):
        load("entry", changes)
