"""The entry's onboard Earth and filter, against the plant's separate models and closed forms."""

import math

import numpy as np
import pytest

from bcvm.fsw.core.cycle import first_cycle, go_to
from bcvm.fsw.icd.estimates import Navigation
from bcvm.fsw.icd.sensors import AccelerometerSample, AttitudeSample, GyroSample, ReceiverFix
from bcvm.fsw.vehicles.entry import turning_earth as onboard
from bcvm.fsw.vehicles.entry.course import bearing
from bcvm.fsw.vehicles.entry.messages import PlanarFix
from bcvm.fsw.vehicles.entry.navigation import EntryFilter, FixCovariance, Inertial, navigate_entry
from bcvm.fsw.vehicles.entry.platform_drift import DriftEstimate, DriftModel
from bcvm.fsw.vehicles.entry.yaroshevsky import EntryState
from bcvm.fsw.vehicles.entry_planar.navigation import PlanarAim, read_planar_fix
from bcvm.plant.environment import planet as true

EARTH = true.planet_of(true.PlanetSettings())
TUNING = EntryFilter(acceleration_sigma_m_s2=0.05, position_sigma_m=10, velocity_sigma_m_s=0.1)
POLE = (0.0, 0.0, 6.45e6)  # where Earth-fixed and inertial states agree


@pytest.mark.parametrize("latitude_deg", [-90, -45, 0, 20, 47, 89])
@pytest.mark.parametrize("altitude_m", [0, 10e3, 100e3])
def test_the_onboard_earth_agrees_with_the_plants(latitude_deg, altitude_m):
    place = (math.radians(latitude_deg), 1.2)
    position, up = true.from_geodetic(EARTH, *place, altitude_m), onboard.vertical_of(*place)
    assert onboard.position_above(up, altitude_m) == pytest.approx(position, abs=0.01)
    assert onboard.altitude_of(position) == pytest.approx(altitude_m, abs=0.01)
    assert math.dist(onboard.up_at(position), up) * 6371e3 < 50
    expected = true.gravity_N_m_s2(EARTH, position)
    assert onboard.gravitation(position) == pytest.approx(expected, abs=1e-5)


def test_the_bearing_is_signed_ahead_and_to_the_right():
    up, south = (1.0, 0.0, 0.0), (0.0, 0.0, -1.0)  # flying east along the equator
    assert bearing(up, south, onboard.vertical_of(0, 0.1)) == pytest.approx((637.1e3, 0))
    assert bearing(up, south, onboard.vertical_of(0, -0.1)) == pytest.approx((-637.1e3, 0))
    assert bearing(up, south, onboard.vertical_of(-0.001, 0.1))[1] == pytest.approx(6371)


class Filter:
    def __init__(self):
        self.p, self.nav, self.inertial = FixCovariance(), Navigation(valid=1), Inertial()
        self.cycle = first_cycle(50_000_000)

    def step(self, position=POLE, felt=(0.0, 0.0, 0.0), **fix):
        stamp = {"valid": 1, "sample_cycle": self.cycle.count}
        receiver = ReceiverFix(position_E_m=position, **stamp | fix)
        sample = AccelerometerSample(acceleration_S_m_s2=felt, **stamp)
        unused = (DriftModel(), DriftEstimate(), *[GyroSample()] * 3, AttitudeSample())
        outputs = (self.nav, self.inertial)
        navigate_entry(TUNING, self.p, *unused, sample, receiver, self.cycle, *outputs)
        go_to(self.cycle, self.cycle.count + 1)


def test_the_scalar_updates_equal_the_matrix_kalman_filter():
    kalman, noise = Filter(), np.diag([10.0**2, 0.1**2])
    step, covariance = np.array([[1, 0.05], [0, 1]]), noise
    kalman.step()
    for _ in range(30):
        kalman.step()
        covariance = step @ covariance @ step.T + np.diag([0, (0.05 * 0.05) ** 2])
        covariance = covariance - covariance @ np.linalg.solve(covariance + noise, covariance)
    p = kalman.p
    assert (p.pp, p.pv, p.vv) == pytest.approx(covariance[np.triu_indices(2)], rel=1e-9)


def test_nothing_is_known_before_the_first_fix():
    kalman = Filter()
    kalman.step(valid=0)
    assert (kalman.inertial.located, kalman.nav.position_N_m) == (0, (0, 0, 0))


@pytest.mark.parametrize(
    "bad",
    [
        {"position": (math.nan, 0.0, 0.0), "felt": (math.inf, 0.0, 0.0)},
        {"position": (1.0, 2.0, 3.0), "sample_cycle": 0},
    ],
)
def test_a_non_finite_or_repeated_sample_counts_as_none(bad):
    misled, blind = Filter(), Filter()
    misled.step()
    misled.step(**bad)
    blind.step()
    blind.step(valid=0)
    assert repr((misled.nav, misled.p)) == repr((blind.nav, blind.p))


@pytest.mark.parametrize("bad", [{"valid": 0}, {"speed_m_s": 0.0}, {"drag_m_s2": math.nan}])
def test_a_bad_planar_fix_keeps_the_last_state_and_marks_it_invalid(bad):
    entry, good = EntryState(), {"valid": 1, "speed_m_s": 7909.79 / math.e, "drag_m_s2": 30.0}
    read_planar_fix(PlanarAim(), PlanarFix(**good), entry)
    read_planar_fix(PlanarAim(), PlanarFix(**good | bad), entry)
    assert (entry.valid, entry.z) == (0, pytest.approx(1.0, abs=1e-6))
