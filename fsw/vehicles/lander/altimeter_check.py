"""Holds the altimeter against inertial navigation."""

import math

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.quaternion import rotate
from bcvm.fsw.core.record import Message, Parameters, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import Vec3
from bcvm.fsw.fdir.trust import Trust, Verdict, weigh
from bcvm.fsw.gnc.samples import is_new
from bcvm.fsw.gnc.strapdown import has_specific_force
from bcvm.fsw.icd.estimates import Navigation
from bcvm.fsw.icd.sensors import AccelerometerSample, AltimeterSample
from bcvm.fsw.vehicles.lander.navigation import (
    DescentFilter,
    VerticalCovariance,
    beam_cosine,
    covariance_after,
)

_LITTLE_DRAG_M_S = 50.0  # in a slower fall, a wrong speed hardly misleads the model of the forces


class AltimeterGate(Parameters):
    sigmas: float
    unmeasured_m_s2: float  # sigma of the acceleration while the accelerometer is silent
    modelled_m_s2: float  # and while a model stands in for it
    proven_s: float  # past this much agreement, each second of it earns...
    coast_ratio: float  # ...this many on inertial navigation alone
    afresh_m_s: float  # sigma of the climb rate on starting afresh


class AltimeterTrust(State):
    trust: Trust
    blind_s: float


class AltimeterDoubt(Message):
    rejected: int


class AccelerationResidual(State):
    smoothed_B_m_s2: Vec3  # the accelerometer's reading less the model of the forces


class AccelerometerDoubt(Message):
    suspect: int  # it differs from the model of the forces
    convicted: int  # and so did the altimeter from inertial navigation
    modelled: int  # the model stands in for it


@task
def check_altimeter(
    gate: AltimeterGate,
    tuning: DescentFilter,
    p: VerticalCovariance,
    history: AltimeterTrust,
    residual: AccelerationResidual,
    nav: In[Navigation],
    accelerometer: In[AccelerometerSample],
    cycle: In[Cycle],
    altimeter: Out[AltimeterSample],
    altimeter_check: Out[AltimeterDoubt],
    accelerometer_check: Out[AccelerometerDoubt],
) -> None:
    """Runs before the filter, and hides from it an echo that lies outside the gate."""
    measured = has_specific_force(accelerometer)
    gap_s = cycle.step_s - cycle.period_s if measured else cycle.step_s
    # An unmeasured acceleration errs the same way all through a gap, so its effect adds up.
    p.vv += gate.unmeasured_m_s2**2 * gap_s * (2.0 * history.blind_s + gap_s)
    history.blind_s = 0.0 if measured else history.blind_s + gap_s
    if accelerometer_check.modelled:
        p.vv += gate.modelled_m_s2**2 * cycle.step_s  # its errors last about a second
    # A brief fault leaves an error in the climb rate, which shows only after the suspicion is gone.
    if accelerometer_check.suspect:
        history.trust.agreed_s = 0.0
    if not (nav.valid and is_new(altimeter, p.last_echo)):
        return

    step_s = min(cycle.step_s, cycle.time_s)
    climb_m_s = nav.velocity_N_m_s[0] + 0.5 * (p.felt_N_m_s2[0] - tuning.gravity_m_s2) * step_s
    altitude_m = nav.position_N_m[0] + climb_m_s * step_s
    cosine = beam_cosine(tuning, nav)
    residual_m = altimeter.range_m * cosine - altitude_m
    noise_m = tuning.range_sigma_m + tuning.range_sigma_share * abs(altitude_m / cosine)
    sigma_m = math.sqrt(covariance_after(p, step_s, 0.0)[0, 0] + noise_m * noise_m)

    verdict = Verdict.REJECT
    if math.isfinite(residual_m):
        agrees = abs(residual_m) <= gate.sigmas * sigma_m
        proven = agrees and history.trust.agreed_s > gate.proven_s
        verdict = weigh(history.trust, agrees, cycle.step_s * (gate.coast_ratio if proven else 1.0))
        if not agrees and accelerometer_check.suspect:
            verdict = Verdict.START_AFRESH
            # An accelerometer that reads high lifts the estimate above the echo. An altimeter that
            # reads high slows the estimated fall, so it is the model's drag that is then too low.
            opposed = rotate(nav.attitude, residual.smoothed_B_m_s2)[0] * residual_m < 0.0
            if opposed or -climb_m_s < _LITTLE_DRAG_M_S:
                accelerometer_check.convicted, accelerometer_check.suspect = 1, 0
    altimeter_check.rejected = verdict == Verdict.REJECT
    if verdict == Verdict.REJECT:
        altimeter.valid = 0
    elif verdict == Verdict.START_AFRESH:
        p.hh, p.hv, p.vv = 1e4 * residual_m * residual_m, 0.0, gate.afresh_m_s**2
