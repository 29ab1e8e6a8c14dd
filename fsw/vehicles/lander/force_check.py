"""A second opinion on the accelerometer, from the nozzles' gauges and the air model.

The model is too rough to overrule the sensor alone: wind or unexpected drag would look like a
fault. It decides only when the altimeter also disputes inertial navigation.
"""

import numpy as np

from bcvm.fsw.core.record import Parameters
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import X_AXIS, is_finite, norm
from bcvm.fsw.gnc.rotation import rotate, unrotate
from bcvm.fsw.icd.sensors import AccelerometerSample
from bcvm.fsw.vehicles.lander.air_loads import ExpectedLoads
from bcvm.fsw.vehicles.lander.allocation import Allocation
from bcvm.fsw.vehicles.lander.altimeter_check import AccelerationResidual, AccelerometerDoubt
from bcvm.fsw.vehicles.lander.messages import ChamberSample
from bcvm.fsw.vehicles.lander.navigation import DescentFilter

_SMOOTHING = 0.1  # per cycle, so that a step of the throttle does not count


class ForceModel(Parameters):
    axial_share: float  # of a canted nozzle's thrust
    tolerance_m_s2: float


@task(arrays=True)
def check_forces(
    model: ForceModel,
    tuning: DescentFilter,
    residual: AccelerationResidual,
    chambers: In[ChamberSample],
    expected: In[ExpectedLoads],
    allocation: In[Allocation],
    accelerometer: Out[AccelerometerSample],
    accelerometer_check: Out[AccelerometerDoubt],
) -> None:
    """Puts the model's acceleration in place of a silent or convicted sensor's."""
    status, thrust_n = accelerometer_check, 0.0
    for nozzle_n in chambers.thrust_n:
        thrust_n += model.axial_share * nozzle_n
    modelled_B = (expected.force_B_n + thrust_n * np.array(X_AXIS)) * (1.0 / allocation.mass_kg)
    status.modelled = 0
    if not (chambers.valid and is_finite(modelled_B)):
        return
    measured_B = rotate(tuning.accelerometer_mounting, accelerometer.acceleration_S_m_s2)
    if accelerometer.valid and is_finite(measured_B) and not status.convicted:
        change = measured_B - modelled_B - residual.smoothed_B_m_s2
        residual.smoothed_B_m_s2 += _SMOOTHING * change
        status.suspect = norm(residual.smoothed_B_m_s2) > model.tolerance_m_s2
    else:
        accelerometer.acceleration_S_m_s2 = unrotate(tuning.accelerometer_mounting, modelled_B)
        accelerometer.valid = status.modelled = 1
