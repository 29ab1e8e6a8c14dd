"""The integral term of pointing on wheels, which takes up their dry friction."""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Parameters, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import DEGREE, Vec3
from bcvm.fsw.gnc.rotation import turn_between
from bcvm.fsw.icd.demands import TorqueDemand
from bcvm.fsw.vehicles.smallsat.acceleration_law import AccelerationGains
from bcvm.fsw.vehicles.smallsat.messages import (
    AttitudeEstimate,
    Mode,
    ModeStatus,
    Steering,
    is_pointing,
)

_LINEAR_RAD = 0.5 * DEGREE  # a larger error would only wind it up
_LARGEST_SHARE = 0.5  # of the acceleration limit


class IntegralGain(Parameters):
    per_s3: float


class Integral(State):
    acceleration_B_rad_s2: Vec3


@task(arrays=True)
def integrate_error(
    gain: IntegralGain,
    law: AccelerationGains,
    integral: Integral,
    status: In[ModeStatus],
    nav: In[AttitudeEstimate],
    cycle: In[Cycle],
    demand: Out[TorqueDemand],
) -> None:
    """Runs after the law, and adds to its demand.

    A slew empties it, since the wheels may end up turning the other way. It then waits while the
    error closes faster than k_i / k_p, or what it gathered would carry the body past the target.
    """
    error, most = turn_between(status.target, nav.attitude), _LARGEST_SHARE * law.most_rad_s2
    near, slewing = error @ error < _LINEAR_RAD**2, status.mode == Mode.SLEW
    flies = is_pointing(status.mode) and status.steering == Steering.WHEELS and nav.rate_valid
    if not flies or (slewing and not near):
        integral.acceleration_B_rad_s2 = np.zeros(3)
        return
    closing = -error @ (nav.rate_B_rad_s - status.spin_B_rad_s)
    arriving = slewing and law.hold_per_s2 * closing > gain.per_s3 * (error @ error)
    if near and not arriving:
        total = integral.acceleration_B_rad_s2 - gain.per_s3 * cycle.step_s * error
        integral.acceleration_B_rad_s2 = np.clip(np.nan_to_num(total), -most, most)
    demand.torque_B_nm = demand.torque_B_nm + law.body_kg_m2 @ integral.acceleration_B_rad_s2
