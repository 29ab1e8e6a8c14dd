"""The flight software. It sees the sensors, and never the plant's states."""

import numpy as np
from vehicle import Motor

from bcvm import In, Measurement, Out, Parameters, task

K = np.array([3.0, 3.0])


class Goal(Parameters):
    position_m: float


@task(arrays=True)
def hold(goal: Goal, encoder: In[Measurement], tacho: In[Measurement], motor: Out[Motor]) -> None:
    """Each sensor has the name of its table in the scenario, and the field of its signal."""
    if encoder.valid and tacho.valid:
        error = np.array([encoder.position_m - goal.position_m, tacho.speed_m_s])
        motor.force_n = 4.0 * goal.position_m - K @ error
