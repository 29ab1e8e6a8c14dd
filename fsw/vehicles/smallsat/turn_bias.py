"""A gyro's error of scale or alignment, which the filter takes for a bias while the body turns."""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.record import State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import DEGREE, Vec3
from bcvm.fsw.vehicles.smallsat.mekf import Covariance, FilterStatus
from bcvm.fsw.vehicles.smallsat.messages import AttitudeEstimate, Mode, ModeStatus

BIAS_RESTORED = event(
    "bias_restored", "the gyro's bias seemed to move by {0:.3f} deg/s in a turn: undone", "warning"
)
STEADY_RAD_S = 0.2 * DEGREE  # up to which that error may pass for a bias
_MOVED_SIGMAS, _MOVED_RAD_S = 5.0, 0.02 * DEGREE  # further than any sound gyro's estimate moves
_BRAKING_S = 2.0  # how long a turn takes to end, or a hold to take out a small error
_LEFT_SHARE = 0.1  # of the false bias: what the same error makes of a steady rate


class BiasAtRest(State):
    """Private: its layout may change."""

    bias_B_rad_s: Vec3
    allowed_rad_s: float  # how far the estimate may move in a turn; 0 before the first rest
    fastest_rad_s: float  # in the turn under way; 0 at rest
    scale_error: float  # the largest that a turn has shown, as a share of its rate


@task(arrays=True)
def unlearn_turn(
    rest: BiasAtRest,
    covariance: Covariance,
    status: In[ModeStatus],
    cycle: In[Cycle],
    mekf: Out[FilterStatus],
    nav: Out[AttitudeEstimate],
    events: Events,
) -> None:
    """The false bias serves while the turn lasts. As it ends, the bias from before it returns.

    The gyro is then doubted by that share of the rate in every hold, where it would otherwise
    misjudge each correction and shut the tracker out.
    """
    if not nav.attitude_valid:
        return
    rate_rad_s = float(np.linalg.norm(nav.rate_B_rad_s))
    if status.mode == Mode.HOLD and 0.0 < rest.scale_error <= 1.0:
        slip_rad_s = rest.scale_error * rate_rad_s
        covariance.turn = covariance.turn + slip_rad_s**2 * _BRAKING_S * cycle.step_s * np.eye(3)
    if not rate_rad_s < STEADY_RAD_S:
        rest.fastest_rad_s = max(rest.fastest_rad_s, rate_rad_s)
        return
    moved = mekf.bias_B_rad_s - rest.bias_B_rad_s
    moved_rad_s = float(np.linalg.norm(moved))
    if rest.fastest_rad_s >= STEADY_RAD_S and moved_rad_s > rest.allowed_rad_s > 0.0:
        mekf.bias_B_rad_s, nav.rate_B_rad_s = rest.bias_B_rad_s, nav.rate_B_rad_s + moved
        covariance.turn = covariance.turn + (_BRAKING_S * moved_rad_s) ** 2 * np.eye(3)
        covariance.mixed = np.zeros((3, 3))
        covariance.bias = (_LEFT_SHARE * moved_rad_s) ** 2 * np.eye(3)
        rest.scale_error = min(max(rest.scale_error, moved_rad_s / rest.fastest_rad_s), 1.0)
        emit(events, BIAS_RESTORED, moved_rad_s / DEGREE)
    rest.fastest_rad_s, rest.bias_B_rad_s = 0.0, mekf.bias_B_rad_s
    rest.allowed_rad_s = _MOVED_RAD_S + _MOVED_SIGMAS * np.sqrt(np.trace(covariance.bias))
