"""Prints how well any filter could know the attitude in `cubesat_faults` with a noisy tracker.

    python -m tools.tracker_floor

A linear Kalman filter has every error of the sensors as a state, with its true statistics, and
knows the fault at once. Its errors are drawn along the campaign's clean flight. The law's own
errors are left out, so the share of flights that hold the limit is generous.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from bcvm.fsw.core.record import Floats
from bcvm.fsw.core.vector import DEGREE
from bcvm.fsw.vehicles.smallsat.messages import Mode
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation

FLIGHTS, LIMIT_DEG, FAULT_S, RECOVERY_S = 2000, 0.1, 300, 10
# The scenario's data sheets. Each noise is that of one second's samples together.
ARW_RAD, FLICKER_RAD_S = 0.15 / 60 * DEGREE, 1.289 * 0.5 / 3600 * DEGREE
FLICKER_S = np.repeat([1e1, 1e2, 1e3, 1e4], 3)
SUN_RAD, FIELD_TESLA = 0.3 * DEGREE / np.sqrt(2), 1.5e-8 / np.sqrt(10)
SOUND_RAD = np.array([6, 6, 40]) / 3600 * DEGREE / np.sqrt(4)
NOISY_RAD = np.full(3, 0.05 * 2 / np.pi / np.sqrt(4))  # the least that the fault's 0.05 rad makes
MODEL_TESLA, MODEL_S = 5e-8, 150.0  # the onboard field's error, as a second-order Markov process
TURN, GYRO, FLICKER = slice(0, 3), slice(3, 18), slice(6, 18)
SUN, FIELD, TRACKER, MODEL, SLOPE = (slice(n, n + 3) for n in range(18, 33, 3))
I3 = np.eye(3)


@dataclass(frozen=True)
class Track:
    """The clean flight, once a second."""

    axes: Floats
    sun_B: Floats
    field_B_tesla: Floats
    model_error_N_tesla: Floats
    clear: Floats
    holding: Floats


def clean_flight() -> Track:
    scenario = load_plan("cubesat_faults").base.changed({"record.every": 20}, "tracker_floor")
    flight = Simulation(Rig(scenario))
    flight.run()
    rows = flight.telemetry()

    def columns(form: str, parts: str = "xyz") -> Floats:
        return np.column_stack([rows[form.format(part)][1:-1] for part in parts])

    body = Rotation.from_quat(columns("body.attitude_{}", "xyzw"))
    field = columns("local.field_B_{}_tesla")
    return Track(
        axes=body.as_matrix(),
        sun_B=body.inv().apply(columns("sunlight.direction_N_{}")),
        field_B_tesla=field,
        model_error_N_tesla=body.apply(field) - columns("ephemeris.field_N_{}_tesla"),
        clear=rows["star_view.clear"][1:-1] != 0,
        holding=rows["status.mode"][1:-1] == Mode.HOLD,
    )


def measurements(track: Track, k: int) -> tuple[Floats, Floats]:
    """H and each row's noise, for the Sun, the field and a tracker in view."""
    H = np.zeros((9, 33))
    H[:3, TURN] = H[:3, SUN] = np.cross(I3, track.sun_B[k])
    H[3:6, TURN], H[3:6, FIELD] = np.cross(I3, track.field_B_tesla[k]), I3
    H[3:6, MODEL] = track.axes[k].T
    H[6:, TURN] = H[6:, TRACKER] = I3 * track.clear[k]
    return H, np.r_[[SUN_RAD] * 3, [FIELD_TESLA] * 3, SOUND_RAD if k < FAULT_S else NOISY_RAD]


def largest_errors_deg(track: Track, exact_field: bool) -> Floats:
    """Of each flight, over the time that `tracking_error_deg` judges."""
    model = 0.0 if exact_field else MODEL_TESLA
    start = [DEGREE, 0.02 * DEGREE, *[FLICKER_RAD_S] * 4, 0.1 * DEGREE, 1e-7, 0.005 * DEGREE]
    sigma, kick = np.repeat([*start, model, model / MODEL_S], 3), np.zeros(33)
    kick[TURN], kick[SLOPE] = ARW_RAD, 2.0 * model / MODEL_S**1.5
    kick[FLICKER] = FLICKER_RAD_S * np.sqrt(1.0 - np.exp(-2.0 / FLICKER_S))
    F = np.eye(33)
    F[TURN, GYRO], F[FLICKER, FLICKER] = -np.tile(I3, 5), np.diag(np.exp(-1.0 / FLICKER_S))
    F[MODEL, SLOPE], F[SLOPE, MODEL], F[SLOPE, SLOPE] = I3, -I3 / MODEL_S**2, I3 - 2 * I3 / MODEL_S
    # The model's error is the flight's own, and the rest are drawn.
    known, drawn = np.zeros((len(track.axes), 33)), np.arange(33) < MODEL.start
    known[:, MODEL] = 0.0 if exact_field else track.model_error_N_tesla
    random, P, worst = np.random.default_rng(1), np.diag(sigma**2), np.zeros(FLIGHTS)
    error = known[0] + sigma * drawn * random.normal(size=(FLIGHTS, 33))
    for k in range(1, len(track.axes)):
        F[TURN, TURN] = track.axes[k].T @ track.axes[k - 1]
        P = F @ P @ F.T + np.diag(kick**2)
        error = (error - known[k - 1]) @ F.T + known[k]
        error[:, : FLICKER.stop] += kick[: FLICKER.stop] * random.normal(size=(FLIGHTS, 18))
        H, noise = measurements(track, k)
        H /= noise[:, None]
        K = np.linalg.solve(H @ P @ H.T + np.eye(9), H @ P).T
        error -= (error @ H.T + random.normal(size=(FLIGHTS, 9))) @ K.T
        kept = np.eye(33) - K @ H
        P = kept @ P @ kept.T + K @ K.T
        if k > FAULT_S and track.holding[k] and track.clear[k - RECOVERY_S : k + 1].all():
            worst = np.maximum(worst, np.linalg.norm(error[:, TURN], axis=1) / DEGREE)
    return worst


def main() -> None:
    track = clean_flight()
    print("| Field model | Median of the largest error | Flights within 0.1° |\n|---|---|---|")
    for name, exact in (("Onboard, to degree 8", False), ("Exact", True)):
        worst = largest_errors_deg(track, exact)
        print(f"| {name} | {np.median(worst):.3f}° | {100 * np.mean(worst < LIMIT_DEG):.0f} % |")


if __name__ == "__main__":
    main()
