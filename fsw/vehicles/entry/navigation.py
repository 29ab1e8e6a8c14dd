"""Inertial navigation through an entry, with a Kalman filter on the receiver's fixes.

The errors are taken to be alike on all axes, so one covariance of position (p) and velocity (v)
serves all three. Through the plasma blackout the accelerometer alone carries the state.
"""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.quaternion import rotate
from bcvm.fsw.core.record import Floats, Message, Parameters, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import ZERO, Vec3, is_finite, norm
from bcvm.fsw.gnc import kalman, strapdown
from bcvm.fsw.gnc.samples import age_of, is_new
from bcvm.fsw.icd.estimates import Navigation
from bcvm.fsw.icd.sensors import AccelerometerSample, AttitudeSample, GyroSample, ReceiverFix
from bcvm.fsw.vehicles.entry.platform_drift import (
    DriftEstimate,
    DriftModel,
    measure_drift,
    without_drift,
)
from bcvm.fsw.vehicles.entry.turning_earth import carried, gravitation, to_inertial

_POSITION, _VELOCITY = np.eye(2)  # H, for each
BLACKOUT_S = 10.0
DRIFT_M_S2 = 0.05  # the most that sound inertial navigation errs by, between fixes


class EntryFilter(Parameters):
    acceleration_sigma_m_s2: float
    position_sigma_m: float
    velocity_sigma_m_s: float


class FixCovariance(State):
    pp: float
    pv: float
    vv: float
    last_fix: int = -1


class Inertial(Message):
    """The status of the entry capsule's inertial navigation."""

    located: int  # 1 once there has been a position fix
    felt_N_m_s2: Vec3  # the last good specific force, which bridges a gap
    residual_m: float  # the distance from the predicted position to the last fix


class FixInnovations(Message):
    position: kalman.VectorInnovation  # in metres
    velocity: kalman.VectorInnovation  # in m/s, once the position has been taken in


def fix_now(receiver: ReceiverFix, specific_force_N: Vec3, cycle: Cycle) -> tuple[Floats, Floats]:
    """Inertial position and velocity, carried forward from the time of the fix."""
    fixed_s = receiver.sample_cycle * cycle.period_s
    position = to_inertial(receiver.position_E_m, fixed_s)
    velocity = np.add(to_inertial(receiver.velocity_E_m_s, fixed_s), carried(position))
    age_s = age_of(receiver, cycle)
    later = velocity + age_s * np.add(specific_force_N, gravitation(position))
    return position + 0.5 * age_s * (velocity + later), later


def _take_fix(
    tuning: EntryFilter,
    P: Floats,
    nav: Navigation,
    fix: Floats,
    innovations: FixInnovations | None,
) -> Floats:
    """The rows of the state are position and velocity. The gate is FDIR's."""
    x = np.array([nav.position_N_m, nav.velocity_N_m_s])
    R, report = tuning.position_sigma_m**2, None if innovations is None else innovations.position
    x, P = kalman.update(x, P, fix[:1] - x[:1], _POSITION, R, report, accept=True)
    R, report = tuning.velocity_sigma_m_s**2, None if innovations is None else innovations.velocity
    x, P = kalman.update(x, P, fix[1:] - x[1:], _VELOCITY, R, report, accept=True)
    nav.position_N_m, nav.velocity_N_m_s = x
    return P


@task
def navigate_entry(
    tuning: EntryFilter,
    p: FixCovariance,
    drift_model: DriftModel,
    drift: DriftEstimate,
    gyro_a: In[GyroSample],
    gyro_b: In[GyroSample],
    gyro_c: In[GyroSample],
    attitude: In[AttitudeSample],
    accelerometer: In[AccelerometerSample],
    receiver: In[ReceiverFix],
    cycle: In[Cycle],
    nav: Out[Navigation],
    inertial: Out[Inertial],
    innovations: Out[FixInnovations] | None = None,
) -> None:
    if nav.valid and drift_model.sigma_rad_s > 0.0:
        measure_drift(drift_model, drift, nav, attitude, gyro_a, gyro_b, gyro_c, cycle)
    if nav.valid and strapdown.has_specific_force(accelerometer):
        felt_N = rotate(nav.attitude, accelerometer.acceleration_S_m_s2)
        inertial.felt_N_m_s2 = without_drift(drift_model, drift, felt_N, cycle)
    P, step_s = np.array([[p.pp, p.pv], [p.pv, p.vv]]), cycle.step_s
    if inertial.located:
        gravity_N = gravitation(strapdown.midpoint(nav, step_s))
        strapdown.advance(nav, inertial.felt_N_m_s2, gravity_N, step_s)
        F = np.array([[1.0, step_s], [0.0, 1.0]])
        noise = (tuning.acceleration_sigma_m_s2 * step_s) ** 2
        # A tilted platform errs the same way all through a blackout, so its variance goes as t².
        coast_s = (cycle.count - p.last_fix) * cycle.period_s
        if coast_s > BLACKOUT_S:
            noise += 2.0 * DRIFT_M_S2**2 * coast_s * step_s
        P = kalman.propagate(P, F, np.diag([0.0, noise]))

    if is_new(receiver, p.last_fix):
        position, velocity = fix_now(receiver, inertial.felt_N_m_s2, cycle)
        if is_finite(position) and is_finite(velocity):
            p.last_fix, drift.moment_m, drift.second_moment_m_s = receiver.sample_cycle, ZERO, ZERO
            if inertial.located:
                inertial.residual_m = norm(position - nav.position_N_m)
                P = _take_fix(tuning, P, nav, np.array([position, velocity]), innovations)
            else:
                inertial.located, nav.position_N_m, nav.velocity_N_m_s = 1, position, velocity
                P = np.diag([tuning.position_sigma_m**2, tuning.velocity_sigma_m_s**2])
    p.pp, p.pv, p.vv = P[0, 0], P[0, 1], P[1, 1]
