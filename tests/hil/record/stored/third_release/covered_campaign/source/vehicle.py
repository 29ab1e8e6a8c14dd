"""The plant: a cart on a spring, pushed by a motor. Put your own equations here."""

import numpy as np

from bcvm import Command, In, Metrics, Out, Parameters, model
from bcvm.truth import Continuous, Derivative


class Cart(Continuous):
    """The rig integrates these. The scenario starts them, under `initial`."""

    position_m: float
    speed_m_s: float


class Motor(Command):
    force_n: float


class Spring(Parameters):
    mass_kg: float = 1.0
    stiffness: float = 4.0


class Score(Metrics):
    final_position_m: float
    peak_speed_m_s: float


@model
def move(spring: Spring, motor: In[Motor], cart: In[Cart], rate: Derivative[Cart]) -> None:
    rate.position_m = cart.speed_m_s
    rate.speed_m_s = (motor.force_n - spring.stiffness * cart.position_m) / spring.mass_kg


@model
def score(cart: In[Cart], score: Out[Score]) -> None:
    score.final_position_m = cart.position_m
    score.peak_speed_m_s = np.maximum(score.peak_speed_m_s, np.abs(cart.speed_m_s))
