"""Inertial navigation when the receiver, the platform or a gyro fails, against the truth."""

import numpy as np
import pytest

from tests.flying import fly

VERTICAL = np.array([0.375, 0.6, 0.707])  # in inertial axes, near the peak of the load
UNMEASURED = {"navigation.drift_sigma_deg_h": 0}


def with_fault(kind, target, start_s, changes):
    fault = {"kind": kind, "target": target, "start_s": start_s}
    return fly("entry", {"faults": [fault], "record.every": 20} | changes)


def worst_error_km(flight):
    error_m = flight.columns("nav.position_N_*") - flight.columns("body.position_N_*")
    return np.linalg.norm(error_m, axis=1).max() / 1e3


@pytest.mark.parametrize("drift_deg_h", [-3.7, 3.7])
def test_a_drift_about_the_vertical_is_measured_without_the_receiver(drift_deg_h):
    platform = {"drift_deg_h": (drift_deg_h * VERTICAL).tolist(), "drift_sigma_deg_h": 0}
    changes = {"sensors.attitude": platform}
    assert with_fault("dropout", "receiver", 30, changes).metrics["miss_km"] < 2
    assert with_fault("dropout", "receiver", 30, changes | UNMEASURED).metrics["miss_km"] > 5


@pytest.mark.parametrize("kind", ["dropout", "nan"])
def test_the_gyros_that_stand_in_for_the_platform_are_rid_of_their_bias(kind):
    biased = {f"sensors.gyro_{letter}.bias_deg_s": [0, 0.008, 0] for letter in "abc"}
    biased["sensors.attitude.drift_sigma_deg_h"] = 0
    error_km = worst_error_km(with_fault(kind, "attitude", 30, biased))
    assert error_km < 0.25 * worst_error_km(with_fault(kind, "attitude", 30, biased | UNMEASURED))


def test_a_gyro_that_fails_too_slightly_for_fdir_is_not_taken_for_a_drift():
    """The bias of the vote moves with it, as it would seem to at a bank reversal."""
    apart = {"sensors.gyro_a.bias_deg_s": [0.006] * 3, "sensors.gyro_b.bias_deg_s": [-0.006] * 3}
    slight = {"kind": "bias", "target": "gyro_c", "start_s": 240, "size": 0.002}
    changes = {"faults": [slight], "sensors.attitude.drift_sigma_deg_h": 0, "record.every": 20}
    flight = fly("entry", apart | changes)
    assert flight.metrics["faults_undetected"] == 1 and worst_error_km(flight) < 1


@pytest.mark.parametrize("seed", range(3))
def test_no_fix_of_a_noisy_receiver_is_taken_even_after_the_blackout(seed):
    flight = with_fault("noise", "receiver", 250, {"seed": seed})
    residual_m = flight.telemetry["inertial.residual_m"]  # which each fix that is taken changes
    assert len(set(residual_m[250:])) == 1 and flight.outcome.passed
