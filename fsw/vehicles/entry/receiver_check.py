"""Holds an entry capsule's receiver against inertial navigation, and against its own last fix."""

import math

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Message, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import Vec3, norm
from bcvm.fsw.gnc.samples import is_new, time_after
from bcvm.fsw.icd.estimates import Navigation
from bcvm.fsw.icd.sensors import ReceiverFix
from bcvm.fsw.vehicles.entry.navigation import (
    BLACKOUT_S,
    DRIFT_M_S2,
    FixCovariance,
    Inertial,
    fix_now,
)
from bcvm.fsw.vehicles.entry.turning_earth import gravitation

_NEAR_M, _NEAR_M_S = 1000.0, 5.0
_STEADY_M_S = 80.0  # from the mean velocity of two fixes to the way between them
_NEAR_M_S2, _STEADY_M_S2 = 5.0, 80.0  # from the inertial acceleration to that between two fixes
_CONFIRMING_FIXES, _STEADY_FIXES = 2, 5
_FARTHEST_M = 500e3  # no entry is flown this far wrong


class LastFix(State):
    cycle: int = -1
    steady: int  # fixes in a row that followed from the one before
    position_N_m: Vec3
    velocity_N_m_s: Vec3


class ReceiverDoubt(Message):
    rejected: int


@task(arrays=True)
def check_receiver(
    last: LastFix,
    p: In[FixCovariance],
    nav: In[Navigation],
    cycle: In[Cycle],
    receiver: Out[ReceiverFix],
    inertial: Out[Inertial],
    receiver_check: Out[ReceiverDoubt],
) -> None:
    """Runs before the filter, and hides a stray fix. A steady run of them restarts the filter.

    After a long coast the gate is wide and the filter takes a fix almost whole, so it waits for
    fixes that confirm one another.
    """
    coast_s = (cycle.count - p.last_fix) * cycle.period_s
    if not receiver.valid:
        receiver_check.rejected = 0
    elif is_new(receiver, last.cycle):
        position, velocity = fix_now(receiver, inertial.felt_N_m_s2, cycle)
        span_s = time_after(receiver, last.cycle, cycle)
        way = (position - last.position_N_m) / span_s
        astray_m_s = norm(way - 0.5 * (velocity + last.velocity_N_m_s))
        change = (velocity - last.velocity_N_m_s) / span_s
        last.cycle = receiver.sample_cycle
        if math.isfinite(norm(position) + norm(velocity)):
            last.position_N_m, last.velocity_N_m_s = position, velocity
        if not inertial.located:
            return

        pull = inertial.felt_N_m_s2 + gravitation(nav.position_N_m)
        off_m = norm(position - (nav.position_N_m + nav.velocity_N_m_s * cycle.step_s))
        off_m_s = norm(velocity - (nav.velocity_N_m_s + pull * cycle.step_s))
        slack_m_s = _NEAR_M_S + DRIFT_M_S2 * coast_s
        near = off_m_s < slack_m_s and off_m < _NEAR_M + slack_m_s * coast_s
        if near:
            steady = norm(change - pull) < _NEAR_M_S2 * max(span_s, 1.0 / span_s)
        else:  # inertial navigation may be what is wrong
            steady = astray_m_s < _STEADY_M_S and norm(change - pull) < _STEADY_M_S2
        last.steady = last.steady + 1 if steady else 0
        disputed = not near and min(last.steady, round(coast_s / span_s)) >= _STEADY_FIXES
        if disputed and not off_m > _FARTHEST_M:
            inertial.located = last.steady = 0
        receiver_check.rejected = inertial.located and not near
    unconfirmed = inertial.located and coast_s > BLACKOUT_S and last.steady < _CONFIRMING_FIXES
    if receiver_check.rejected or unconfirmed:
        receiver.valid = 0
