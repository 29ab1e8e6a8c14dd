"""The rate of a satellite that spins on coils, once its gyro has become noisy.

The noise would saturate the coils, and a plain low-pass filter would lag the nutation that they
must damp. So Euler's equation carries the rate, and the gyro corrects it slowly:

    dω̂/dt = J⁻¹ (μ × B − ω̂ × J ω̂) + (ω_gyro − ω̂) / τ
"""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Floats, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import Vec3
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.icd.actuators import CoilCommand
from bcvm.fsw.vehicles.smallsat.coil_check import asked_of
from bcvm.fsw.vehicles.smallsat.coil_drive import CoilMap
from bcvm.fsw.vehicles.smallsat.coil_manoeuvres import SpinDirection
from bcvm.fsw.vehicles.smallsat.direct_attitude import SamplesSeen
from bcvm.fsw.vehicles.smallsat.field_tracker import FieldEstimate
from bcvm.fsw.vehicles.smallsat.mekf import Covariance, FilterMemory, FilterTuning
from bcvm.fsw.vehicles.smallsat.messages import ActuatorHealth, AttitudeEstimate, Mode, ModeStatus

_TAU_S = 100.0
_NOISE_S = 0.5  # over which the noise is measured
_NOISY_SHARE, _NOISY_SIGMAS = 0.05, 3.0  # of the spin, and of the noise that the filter assumes
_STEP_SIGMAS = 4.0  # of a quiet gyro's noise
_WILD_RAD_S = 1.0  # no noise is that large
_COAST_S = 10.0  # the longest silence of the gyro that the model bridges


class GyroNoise(State):
    """Private: its layout may change."""

    variance_rad2_s2: float  # of one sample about one axis
    residual_B_rad_s: Vec3  # the last sample, less the estimate after it
    rate_B_rad_s: Vec3  # ω̂


def _coasted(J: Floats, rate: Floats, torque: Floats, step_s: float) -> Floats:
    """By the midpoint rule, since Euler's would make the nutation grow."""
    inverse = np.linalg.inv(J)
    middle = rate + 0.5 * step_s * inverse @ (torque - np.cross(rate, J @ rate))
    return np.asarray(rate + step_s * inverse @ (torque - np.cross(middle, J @ middle)))


@task(arrays=True)
def smooth_noisy_gyro(
    towards: SpinDirection,
    coil_map: CoilMap,
    tuning: FilterTuning,
    noise: GyroNoise,
    covariance: Covariance,
    memory: In[FilterMemory],
    seen: In[SamplesSeen],
    status: In[ModeStatus],
    health: In[ActuatorHealth],
    field: In[FieldEstimate],
    coil_command: In[CoilCommand],
    cycle: In[Cycle],
    nav: Out[AttitudeEstimate],
) -> None:
    """Runs after the filter's propagation, and changes nothing while the gyro is quiet."""
    step_s, silent_s = cycle.step_s, cycle.time_s - seen.gyro_good_s
    dipole = np.zeros(3)
    for i, axis in enumerate(coil_map.axis):
        dipole += asked_of(coil_map, health, coil_command, i) * axis
    torque = np.cross(dipole, field.field_B_tesla)
    rate = _coasted(towards.inertia_kg_m2, noise.rate_B_rad_s, torque, step_s)
    spin_rad_s, variance = np.linalg.norm(status.spin_B_rad_s), noise.variance_rad2_s2
    quiet = max(_NOISY_SHARE * spin_rad_s, _NOISY_SIGMAS * tuning.gyro_sigma_rad_s) ** 2
    if silent_s == 0.0:
        residual = nav.rate_B_rad_s - rate
        jump = residual - noise.residual_B_rad_s  # the noise of two samples, about three axes
        share = share_of(step_s, _NOISE_S) if variance > quiet else 1.0  # so that none slips in
        variance += share * (float(jump @ jump) / 6.0 - variance)
        rate += share_of(step_s, _TAU_S) * residual
        noise.residual_B_rad_s = nav.rate_B_rad_s - rate
    if status.mode == Mode.SPIN and silent_s < _COAST_S and quiet < variance < _WILD_RAD_S**2:
        nav.rate_B_rad_s, nav.rate_valid, noise.variance_rad2_s2 = rate, 1, variance
        if memory.started:
            held_s = max(memory.gyro_gap_s, step_s)
            covariance.turn = covariance.turn + variance * held_s * step_s * np.eye(3)
    else:
        step = nav.rate_B_rad_s - rate
        if noise.variance_rad2_s2 > 0.0 and _STEP_SIGMAS**2 * quiet < step @ step < _WILD_RAD_S**2:
            covariance.bias = covariance.bias + np.outer(step, step)  # no noise, but a jump of bias
        noise.variance_rad2_s2, noise.residual_B_rad_s = 0.0, np.zeros(3)
    noise.rate_B_rad_s = nav.rate_B_rad_s
