"""Checks of the magnetometer and of a tracker's fixes, for a tracker that is often blind."""

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Floats, Message, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import DEGREE, Vec3
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.gnc.rotation import rotate, turn_between
from bcvm.fsw.gnc.samples import is_new, time_after
from bcvm.fsw.icd.sensors import AttitudeSample, MagnetometerSample, SunSample
from bcvm.fsw.vehicles.smallsat.aiding import (
    AidsSeen,
    Head,
    TurnHistory,
    field_pair,
    fix_now,
    sun_now,
)
from bcvm.fsw.vehicles.smallsat.coil_check import CoilCoupling
from bcvm.fsw.vehicles.smallsat.coil_drive import DipoleDemand
from bcvm.fsw.vehicles.smallsat.direct_attitude import SensorMountings
from bcvm.fsw.vehicles.smallsat.field_tracker import NEVER, FieldEstimate, LastField
from bcvm.fsw.vehicles.smallsat.messages import AttitudeEstimate, Ephemeris
from bcvm.fsw.vehicles.smallsat.rate_vote import RateDoubt, RateWitnesses, has_testified

_SMOOTHING_S = 1.0
_LATEST_S = 0.6  # a coil is surely off this long after its command
_EXPLAINED = 0.5  # of the field's turn: the orbit and the noise make the rest
_DISPUTE_RAD = 3.0 * DEGREE  # more than the filter drifts in an outage
_BETTER_RAD = 0.5 * DEGREE  # by which a fix must fit the Sun and the field better, to win


class FieldSeen(State):
    sample_cycle: int = -1


class FieldCheck(Message):
    misfit: float  # of the field's strength from the model's, as a share, smoothed
    hide: int  # a monitor sets this, to hide the magnetometer from other tasks


class LastDrive(State):
    """Private: its layout may change."""

    driven_s: float  # when a dipole was last asked for
    driven_B_am2: Vec3
    then_s: float  # when the field last testified
    then_B_am2: Vec3  # the dipole that may have been on then


class FixSeen(State):
    sample_cycle: int = -1


class FixCheck(Message):
    outvoted_deg: float  # how far the last fix lay from the filter, if it lost the vote; else 0


@task(arrays=True)
def check_field(
    seen: FieldSeen,
    witnesses: RateWitnesses,
    ephemeris: In[Ephemeris],
    cycle: In[Cycle],
    magnetometer: Out[MagnetometerSample],
    field_check: Out[FieldCheck],
    rate_check: Out[RateDoubt],
) -> None:
    """The strength needs no attitude, and hardly shows the coils, which act across the field."""
    if ephemeris.valid and is_new(magnetometer, seen.sample_cycle):
        share = share_of(time_after(magnetometer, seen.sample_cycle, cycle), _SMOOTHING_S)
        ratio = np.linalg.norm(magnetometer.field_S_tesla) / np.linalg.norm(ephemeris.field_N_tesla)
        misfit = float(abs(ratio - 1.0)) if ratio < 2.0 else 1.0
        field_check.misfit += (misfit - field_check.misfit) * min(share, 0.5)
        seen.sample_cycle = magnetometer.sample_cycle
    if field_check.hide:  # and what it has said against the gyro is struck out
        magnetometer.valid, field_check.hide = 0, 0
        witnesses.field.judged_cycle, rate_check.gyro_deg_s = NEVER, 0.0


@task(arrays=True)
def allow_for_late_coils(
    coupling: CoilCoupling,
    drive: LastDrive,
    witnesses: RateWitnesses,
    last: In[LastField],
    dipole: In[DipoleDemand],
    cycle: In[Cycle],
    rate_check: Out[RateDoubt],
) -> None:
    """Strikes out a turn of the field that a coil could have made, had it still been on.

    The dipole jumps as a slew begins or ends. In an outage the field is the only witness, so a late
    coil would then convict the gyro.
    """
    witness = witnesses.field
    if witness.cycle == cycle.count:
        recent = cycle.time_s - drive.driven_s < _LATEST_S
        now_am2 = drive.driven_B_am2 * (1.0 if recent else 0.0)
        stray_tesla = abs(coupling.tesla_per_am2) * np.linalg.norm(now_am2 - drive.then_B_am2)
        turn_rad = np.linalg.norm(witness.error_deg_s) * DEGREE * (cycle.time_s - drive.then_s)
        explained = stray_tesla > _EXPLAINED * turn_rad * np.linalg.norm(last.field_B_tesla)
        if explained and not has_testified(witnesses.tracker, cycle):
            witness.judged_cycle, rate_check.gyro_deg_s = NEVER, 0.0
        drive.then_s, drive.then_B_am2 = cycle.time_s, now_am2
    if np.any(dipole.dipole_B_am2 != 0.0):
        drive.driven_s, drive.driven_B_am2 = cycle.time_s, dipole.dipole_B_am2


def _misfit(attitude: Floats, seen_B: Floats, model_N: Floats) -> float:
    return float(np.linalg.norm(rotate(attitude, seen_B) - model_N))


@task(arrays=True)
def check_fix(
    head: Head,
    mountings: SensorMountings,
    seen: FixSeen,
    aids: In[AidsSeen],
    history: In[TurnHistory],
    ephemeris: In[Ephemeris],
    sun_sensor: In[SunSample],
    last: In[LastField],
    field: In[FieldEstimate],
    nav: In[AttitudeEstimate],
    cycle: In[Cycle],
    star_tracker: Out[AttitudeSample],
    check: Out[FixCheck],
) -> None:
    """Where a fix and the filter are far apart, the Sun and the field decide between them.

    A fix that loses is hidden, so that the filter does not restart from it. There is no vote
    while the filter rests on those two alone, since they would only be voting for themselves.
    """
    if is_new(star_tracker, seen.sample_cycle):
        seen.sample_cycle, check.outvoted_deg = star_tracker.sample_cycle, 0.0
        fix, ours = fix_now(head, history, star_tracker, cycle), np.array(nav.attitude)
        apart = float(np.linalg.norm(turn_between(ours, fix)))
        confirmed = nav.attitude_valid != 0 and aids.fix_s > aids.aligned_s
        if apart > _DISPUTE_RAD and confirmed and ephemeris.valid:
            by_filter, by_fix = 0.0, 0.0
            if field.valid:
                seen_B, model_N = field_pair(history, last, ephemeris, cycle)
                by_filter, by_fix = _misfit(ours, seen_B, model_N), _misfit(fix, seen_B, model_N)
            if sun_sensor.valid:
                sun_B, sun_N = (
                    sun_now(mountings, history, sun_sensor, cycle),
                    np.array(ephemeris.sun_N),
                )
                by_filter += _misfit(ours, sun_B, sun_N)
                by_fix += _misfit(fix, sun_B, sun_N)
            if by_filter > 0.0 and by_fix > by_filter - _BETTER_RAD:
                check.outvoted_deg = apart / DEGREE
    if check.outvoted_deg > 0.0:
        star_tracker.valid = 0
