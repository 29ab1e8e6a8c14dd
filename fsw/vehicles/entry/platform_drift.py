"""Measures the inertial platform's drift against the gyros, which a bank reversal makes possible.

The gyros' bias b is the larger error, but it turns with the body, whereas the platform's drift d
is fixed in space. With C the attitude, the platform parts from the gyros by an angle θ that obeys
θ̇ = d − C b. A Kalman filter on (θ, d, b) tells d from b once the capsule has flown at two banks.
If the platform fails, the estimate of b corrects the gyros that stand in for it.
"""

import math
from typing import Annotated

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.quaternion import IDENTITY, Quat, conjugate, from_turn, multiply, to_turn
from bcvm.fsw.core.record import Floats, Parameters, Shape, State
from bcvm.fsw.core.task import seldom
from bcvm.fsw.core.vector import DEGREE, Vec3, largest, norm, sub
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.gnc import kalman
from bcvm.fsw.gnc.gyro_vote import is_usable
from bcvm.fsw.gnc.rotation import to_matrix
from bcvm.fsw.icd.estimates import Navigation
from bcvm.fsw.icd.sensors import AttitudeSample, GyroSample

_UPDATE_S = 1.0
_BLEND_S = 0.5  # in which the attitude returns to the platform's
_ATTITUDE_SIGMA_RAD, _GATE_RAD = 0.005 * DEGREE, 0.03 * DEGREE  # of the blended attitude
_BIAS_SIGMA_RAD_S = 0.01 * DEGREE
_SCALE_SIGMA = 1e-3  # of the angle turned, so that the rolls themselves count for little
_AGREEING_SIGMAS = 15.0  # of the vote's noise; one gyro has more, and a bias too
_UNKNOWN_RAD = DEGREE
# These bound the harm of an upset or a failing gyro.
_MOST_SIGMAS, _MOST_SPEED_M_S, _MOST_TILT_RAD = 4.0, 12e3, 5.0 * DEGREE
_H = np.eye(3, 9)


class DriftModel(Parameters):
    sigma_rad_s: float  # of the platform's drift; zero leaves it unmeasured
    walk_rad_rt_s: float  # the voted gyros' angle random walk


class DriftEstimate(State):
    x: Annotated[Floats, Shape(9)]
    P: Annotated[Floats, Shape(9, 9)]
    gyros: int  # how many agree with the vote
    coasted_rad: Vec3  # −θ, gathered while the platform is out and the gyros carry the attitude
    # Since the last update:
    span_s: float
    broken: int = 1  # the gyros or the platform missed a part of the motion
    revoted: int  # their number changed, and the vote's bias with it
    carried: Quat = IDENTITY  # the attitude, by the gyros alone
    rate_B_rad_s: Vec3
    turned_rad: float
    axes_s: Annotated[Floats, Shape(3, 3)]  # ∫ C dt
    # Since the last fix, a drift d has put d × these into the velocity and the position.
    moment_m: Vec3  # ∫ t f dt, for the specific force f
    second_moment_m_s: Vec3  # the integral of that


def _bounded(vector: Floats | Vec3, most: float) -> Floats:
    return np.where(np.isfinite(np.array(vector)), np.clip(np.array(vector), -most, most), 0.0)


def drift_of(model: DriftModel, drift: DriftEstimate) -> Floats:
    return _bounded(drift.x[3:6], _MOST_SIGMAS * model.sigma_rad_s)


@seldom
def _update(model: DriftModel, drift: DriftEstimate, attitude: Quat) -> None:
    F = np.eye(9)
    F[:3, 3:6], F[:3, 6:] = drift.span_s * np.eye(3), -drift.axes_s
    x, parted = F @ drift.x, np.array(to_turn(multiply(attitude, conjugate(drift.carried))))
    innovation = parted - x[:3]

    noise = np.zeros(9)
    noise[:3] = model.walk_rad_rt_s**2 * drift.span_s + (_SCALE_SIGMA * drift.turned_rad) ** 2
    if drift.broken or not norm(innovation) < _GATE_RAD:
        noise[:3], x[:3], innovation = _UNKNOWN_RAD**2, parted, np.zeros(3)
    if drift.revoted:
        noise[6:] = _BIAS_SIGMA_RAD_S**2
    P = kalman.propagate(drift.P, F, np.diag(noise))
    x, P = kalman.update(x, P, innovation, _H, _ATTITUDE_SIGMA_RAD**2, None, accept=True)

    x[:3] -= parted  # since the gyros' attitude starts again from the platform's
    drift.x[:], drift.P[:], drift.axes_s[:] = x, P, 0.0
    drift.carried, drift.span_s, drift.turned_rad = attitude, 0.0, 0.0
    drift.broken = drift.revoted = 0


def _agrees(model: DriftModel, gyro: GyroSample, nav: Navigation, cycle: Cycle) -> int:
    """This is far stricter than FDIR, since a slight fault of one gyro still moves the vote."""
    most_rad_s = _AGREEING_SIGMAS * model.walk_rad_rt_s / math.sqrt(cycle.period_s)
    return int(is_usable(gyro) and largest(sub(gyro.rate_S_rad_s, nav.rate_B_rad_s)) < most_rad_s)


def measure_drift(
    model: DriftModel,
    drift: DriftEstimate,
    nav: Navigation,
    attitude: AttitudeSample,
    a: GyroSample,
    b: GyroSample,
    c: GyroSample,
    cycle: Cycle,
) -> None:
    """What it learns also mends the position and the velocity, back to the last fix."""
    turn = 0.5 * cycle.step_s * np.add(drift.rate_B_rad_s, nav.rate_B_rad_s)
    drift.carried, drift.rate_B_rad_s = multiply(drift.carried, from_turn(turn)), nav.rate_B_rad_s
    C = to_matrix(nav.attitude)
    drift.axes_s[:] += cycle.step_s * C
    has_platform = attitude.valid != 0 and math.isfinite(sum(attitude.attitude))
    if has_platform:
        drift.coasted_rad -= share_of(cycle.step_s, _BLEND_S) * np.array(drift.coasted_rad)
    else:
        bias = _bounded(drift.x[6:], _MOST_SIGMAS * _BIAS_SIGMA_RAD_S)
        drift.coasted_rad += cycle.step_s * (C @ bias - drift_of(model, drift))
    drift.span_s += cycle.step_s
    drift.turned_rad += norm(turn)
    gyros = _agrees(model, a, nav, cycle) + _agrees(model, b, nav, cycle)
    gyros += _agrees(model, c, nav, cycle)
    drift.revoted, drift.gyros = drift.revoted or gyros != drift.gyros, gyros
    drift.broken |= not (has_platform and gyros) or cycle.step_s > 1.5 * cycle.period_s
    if 0.0 < drift.span_s < _UPDATE_S:
        return
    before = drift_of(model, drift)
    _update(model, drift, nav.attitude)
    learned, most_m = drift_of(model, drift) - before, _MOST_SPEED_M_S * cycle.time_s
    nav.velocity_N_m_s -= np.cross(learned, _bounded(drift.moment_m, most_m))
    nav.position_N_m -= np.cross(learned, _bounded(drift.second_moment_m_s, most_m * cycle.time_s))


def without_drift(model: DriftModel, drift: DriftEstimate, felt_N: Vec3, cycle: Cycle) -> Floats:
    """The specific force in true inertial axes. The platform was aligned at the start."""
    drift.moment_m += cycle.step_s * cycle.time_s * np.array(felt_N)
    drift.second_moment_m_s += cycle.step_s * np.array(drift.moment_m)
    tilt_rad = cycle.time_s * drift_of(model, drift) + _bounded(drift.coasted_rad, _MOST_TILT_RAD)
    return felt_N - np.cross(tilt_rad, np.array(felt_N))
