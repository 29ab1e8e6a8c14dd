"""A rigid body under a PD attitude law, with ideal sensors and a pure torque."""

import numpy as np

from bcvm import Command, In, Measurement, Metrics, Out, Vec3, model, task
from bcvm.truth import Body, Held


class Couple(Command):
    torque_B_nm: Vec3


class Left(Metrics):
    final_sine: float


@task(arrays=True)
def point(tracker: In[Measurement], gyro: In[Measurement], couple: Out[Couple]) -> None:
    q = tracker.attitude
    couple.torque_B_nm = -0.005 * q[1:] / (1 + q[0]) - 0.03 * gyro.rate_B_rad_s


@model(arrays=True)
def twist(couple: In[Couple], held: Held) -> None:
    held.torque_B_nm += couple.torque_B_nm


@model(arrays=True)
def look(body: In[Body], left: Out[Left]) -> None:
    left.final_sine = np.linalg.norm(body.attitude[1:])
