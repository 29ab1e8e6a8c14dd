"""Finds a nozzle whose chamber does not give what it was told."""

import math
from typing import Annotated

from bcvm.fsw.core.record import Floats, Message, Parameters, Shape, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import ZERO
from bcvm.fsw.icd.actuators import MotorCommand
from bcvm.fsw.vehicles.lander.messages import ChamberSample
from bcvm.fsw.vehicles.lander.rate_limited_law import Disturbance

_REMEMBERED = 4  # cycles of command, which cover the delay and the lag
_STANDS_OUT = 3.0
_ABOVE_NOISE = 5.0  # the second worst of eight gauges averages 1.3 sigma, so this is over 6
_LARGEST_NOISE_N = 1e9
_SLIGHT = 1.5  # tolerances
_SMOOTHING = 0.2  # per cycle


class NozzleTolerance(Parameters):
    thrust_n: float


class RecentCommands(State):
    noise_mn: int  # the recent mean of the second worst error, which one bad nozzle leaves alone
    thrust_n: Annotated[Floats, Shape(_REMEMBERED, "nozzles")]  # the newest first


class NozzleDoubt(Message):
    suspect: int  # a nozzle's number, or 0
    give_up: int  # a monitor sets this, and allocation then leaves the suspect out


@task
def check_nozzles(
    tolerance: NozzleTolerance,
    recent: RecentCommands,
    motor_command: In[MotorCommand],
    chambers: In[ChamberSample],
    nozzle_check: Out[NozzleDoubt],
    disturbance: Out[Disturbance] | None = None,
) -> None:
    """Lost commands leave all nozzles wrong together, so only one wrong alone is suspect.

    Noisy gauges now and then leave one wrong alone by chance, so it must also exceed their noise.

    A nozzle that was asked for little is found late, when the disturbance estimate has learned the
    torque that it lacks. Once allocation leaves it out, that would be made up twice. So the
    estimate is forgotten until the old commands are over.
    """
    worst, worst_n, second_n, noise_n = 0, 0.0, 0.0, recent.noise_mn / 1e3
    for age in range(_REMEMBERED - 1, 0, -1):
        recent.thrust_n[age] = recent.thrust_n[age - 1]
    recent.thrust_n[0] = motor_command.thrust_n
    for i, measured_n in enumerate(chambers.thrust_n):
        told_n = recent.thrust_n[:, i]
        outside_n = max(min(told_n) - measured_n, measured_n - max(told_n))
        second_n = max(second_n, min(outside_n, worst_n))
        worst = i + 1 if outside_n > worst_n else worst
        worst_n = max(worst_n, outside_n)
        is_leaving = nozzle_check.give_up and i + 1 == nozzle_check.suspect
        was_slight = min(told_n) < max(told_n) < _SLIGHT * tolerance.thrust_n
        if disturbance is not None and is_leaving and was_slight:
            disturbance.torque_B_nm = ZERO
    if chambers.valid and math.isfinite(second_n):
        noise_n += _SMOOTHING * (min(second_n, _LARGEST_NOISE_N) - noise_n)
    recent.noise_mn = int(noise_n * 1e3)
    if not nozzle_check.give_up:
        least_n = max(tolerance.thrust_n, _STANDS_OUT * second_n, _ABOVE_NOISE * noise_n)
        alone = worst_n > least_n
        nozzle_check.suspect = worst if alone and chambers.valid else 0
