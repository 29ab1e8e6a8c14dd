import math

import numpy as np
import pytest

from bcvm.fsw.core.cycle import first_cycle, go_to
from bcvm.fsw.vehicles.flex.assembly_stages import Phase
from bcvm.fsw.vehicles.flex.identification import updates
from bcvm.fsw.vehicles.flex.joint_filter import JointMemory, filter_jointly
from bcvm.fsw.vehicles.flex.messages import AxisSample
from bcvm.fsw.vehicles.flex.model import after_cycle, coefficients_of, motion_of, step
from bcvm.fsw.vehicles.flex.observer import (
    HubResidual,
    LastSamples,
    Prediction,
    observe_blocks,
    read_blocks,
)
from bcvm.fsw.vehicles.flex.pulse_history import PulseHistory, fired_in, remember
from bcvm.hil.vehicles.flex.onboard import NavigationSettings, Onboard
from tests.flex_cases import COEFFICIENTS, PERIOD_S, exact, exact_end

SIGNS = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]


class Estimator:
    """One of the three tasks, called as plain Python with the default settings."""

    def __init__(self, name):
        navigation = NavigationSettings(estimator=name)
        self.name, self.records = name, Onboard(sensing="blocks", navigation=navigation).records()
        self.estimate, self.history = self.records["estimate"], self.records["history"]
        self.cycle, self.memory, self.phase = first_cycle(50_000_000), JointMemory(), Phase()
        self.kept = (LastSamples(), Prediction(), self.history)

    def see(self, count, motion, **stamp):
        go_to(self.cycle, count)
        stamp = {"valid": 1, "sample_cycle": count} | stamp
        x, y = np.reshape(motion, (2, 2))
        rigid, mode, hub = (
            AxisSample(angle_deg=a, rate_deg_s=r, **stamp) for a, r in (x, y, x + y)
        )
        ending = (self.cycle, self.estimate, HubResidual())
        if self.name == "direct":
            read_blocks(*self.kept, rigid, mode, *ending[:2])
        elif self.name == "observer":
            gain, watch = self.records["observer_gain"], self.records["bcvm_hub_watch"]
            observe_blocks(gain, *self.kept[:2], watch, self.history, hub, *ending)
        else:
            given = (self.records["joint_tuning"], self.records["first_stage"], self.memory)
            filter_jointly(*given, self.history, hub, self.phase, *ending)
        return np.array(motion_of(self.estimate))


def test_onboard_step_matches_the_reference():
    expected = (1.000875, 0.015, 0.096721459, -0.081080152)
    assert step((1, 0.02, 0.1, -0.05), COEFFICIENTS, -1, 0.05) == pytest.approx(expected, abs=1e-9)


def test_onboard_model_coasts_after_the_pulses_of_a_cycle():
    start, pulses = (1, 0.02, 0.1, -0.05), (0.01, -0.02, 0, 0.005)
    expected = exact(exact_end(start, pulses), 0, 0.015)
    assert after_cycle(start, COEFFICIENTS, pulses, 0.05) == pytest.approx(expected, abs=1e-14)


def test_observer_separates_the_blocks_in_the_reference_time():
    observer, errors = Estimator("observer"), []
    observer.estimate.valid = 1  # so that it starts from zero, not from the first angle
    for count in range(600):
        truth = exact((1, 0.001, 0.3, 0), 0, count * PERIOD_S)
        errors.append(np.abs(observer.see(count, truth) - truth).max())
    last_outside = np.flatnonzero(np.array(errors) >= 1e-3)[-1]
    assert (last_outside + 1) * PERIOD_S == pytest.approx(10.7, abs=1.0)


@pytest.mark.parametrize("name", ["observer", "joint_filter"])
def test_the_first_angle_is_put_down_to_the_rigid_block(name):
    estimator = Estimator(name)
    estimator.see(0, (5, 0, 0, 0), valid=0)
    assert not estimator.estimate.valid
    assert estimator.see(1, (1, 0, 0.3, 0)) == pytest.approx((1.3, 0, 0, 0))
    assert estimator.estimate.valid


@pytest.mark.parametrize("name", ["direct", "observer", "joint_filter"])
@pytest.mark.parametrize(
    ("value", "stamp"),
    [(math.nan, {}), (math.inf, {}), (1e300, {}), (9, {"valid": 0}), (9, {"sample_cycle": 0})],
)
def test_a_bad_or_old_sample_is_bridged_by_the_model(name, value, stamp):
    estimator = Estimator(name)
    start = estimator.see(0, (1, 0, 0, 0))
    remember(estimator.history, 0, (-PERIOD_S, 0, 0, 0))
    assert estimator.see(1, (value,) * 4, **stamp) == pytest.approx(exact(start, -1, PERIOD_S))
    assert coefficients_of(estimator.estimate) == COEFFICIENTS


def test_skipped_cycles_count_as_repeats_of_the_last_command():
    history = PulseHistory(delay_cycles=1)
    remember(history, 0, (0.05, 0, 0, 0))
    remember(history, 3, (-0.05, 0, 0, 0))
    assert [fired_in(history, count)[0] for count in range(6)] == [0, *[0.05] * 3, -0.05, -0.05]


def test_joint_filter_is_the_textbook_filter_when_the_coefficients_are_certain():
    joint = Estimator("joint_filter")
    joint.records["joint_tuning"].coefficient_sigma_share = 0
    f, h = np.transpose([exact(row, 0, PERIOD_S) for row in np.eye(4)]), np.tile(np.eye(2), 2)
    state, p = np.array([1.3, 0, 0, 0]), np.diag([1, 0.01, 0.1, 0.1])
    for count in range(100):
        truth = exact((1, 0.001, 0.3, 0), 0, count * PERIOD_S)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + 0.002**2 * np.eye(2))
        state, p = state + gain @ h @ (truth - state), p - gain @ h @ p
        assert joint.see(count, truth) == pytest.approx(state, abs=1e-6)
        assert joint.memory.covariance[:4, :4] == pytest.approx(p, rel=1e-4, abs=1e-12)
        state, p = f @ state, f @ p @ f.T + np.diag([0, 1e-10, 0, 1e-9])


def test_a_new_stage_resets_the_variance_of_the_coefficients():
    joint = Estimator("joint_filter")
    for count in range(100):
        joint.see(count, exact((1, 0, 0.3, 0), 0, count * PERIOD_S))
    joint.phase.stage = 1
    joint.see(100, (0, 0, 0, 0), valid=0)
    sigmas = 0.3 * np.array(coefficients_of(joint.estimate))
    expected = np.hstack([np.zeros((3, 4)), np.diag(sigmas**2)])
    assert joint.memory.covariance[4:] == pytest.approx(expected)
    assert joint.memory.covariance[:, 4:] == pytest.approx(expected.T)


def identification_errors(signs, gains, cycles):
    """The three updates on true states, from 30 % off, under the reference's cycle of commands."""
    believed, motion, errors = COEFFICIENTS * (1 + 0.3 * np.array(signs)), (0, 0, 0, 0), []
    for count in range(cycles):
        u = (1, 0, -1, 0, -1, 0, 1, 0)[count // 14 % 8]
        found = step(motion, COEFFICIENTS, u, PERIOD_S)
        believed += updates(gains, motion, u, step(motion, believed, u, PERIOD_S), found)
        errors.append(np.abs(believed / COEFFICIENTS - 1))
        motion = found
    return np.array(errors)


@pytest.mark.parametrize("signs", SIGNS)
def test_three_updates_find_the_coefficients_within_five_seconds(signs):
    assert identification_errors(signs, (2, 40, 2), 400)[99:].max() < 0.02


def test_the_first_update_is_stable_up_to_two_over_the_period():
    assert identification_errors((1, 1, 1), (39, 40, 2), 400)[-1, 0] < 0.02
    assert identification_errors((1, 1, 1), (41, 40, 2), 400)[-1, 0] > 1
