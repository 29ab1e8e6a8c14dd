"""The attitude filter's measurements on a real orbit: late, uneven, and often missing.

Each sample is turned forward to the present by what the gyro has seen since it was taken. The Sun
and the field are compared with the onboard ephemeris, and together they can start the filter.
"""

from typing import Annotated

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.quaternion import IDENTITY, Quat
from bcvm.fsw.core.record import Floats, Ints, Parameters, Shape, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import DEGREE, Mat3
from bcvm.fsw.gnc.kalman import VectorInnovation
from bcvm.fsw.gnc.rotation import (
    conjugate,
    from_matrix,
    from_turn,
    multiply,
    normalise,
    rotate,
    skew,
    turn_between,
    unrotate,
)
from bcvm.fsw.gnc.samples import is_new
from bcvm.fsw.icd.sensors import AttitudeSample, SunSample
from bcvm.fsw.vehicles.smallsat.direct_attitude import SamplesSeen, SensorMountings
from bcvm.fsw.vehicles.smallsat.field_tracker import NEVER, FieldEstimate, LastField
from bcvm.fsw.vehicles.smallsat.mekf import (
    Covariance,
    FilterMemory,
    FilterStatus,
    FilterTuning,
    correct,
    judge_attitude,
    start_filter,
    start_if_refuted,
)
from bcvm.fsw.vehicles.smallsat.messages import AttitudeEstimate, Ephemeris
from bcvm.fsw.vehicles.smallsat.triad import direction, triad
from bcvm.fsw.vehicles.smallsat.turn_bias import STEADY_RAD_S

FILTER_ALIGNED = event("filter_aligned", "the attitude filter started from the Sun and the field")
_OUTAGE_S, _NEXT_FIX_S = 10.0, 2.0
_SUN_GAIN = 0.01  # the most that a Sun sample may weigh while a tracker sees
_AIDED_RAD = 0.5 * DEGREE  # what the biases of the Sun and the field may do in an outage
_GYRO_SCALE, _TURN_S = 0.0015, 200.0  # the gyro's error as a share of the rate, and its duration
_WELL_KNOWN = 0.3  # the bias's sigma, as a share of that error
_ALIGNMENT_RAD = 0.02 * DEGREE  # between two heads
FIELD_GAP_S = 0.95  # the field model's error changes slowly, so more samples tell no more
_DRIFTED, _FAULTY = 1.5, 5.0  # misfits of the field, as multiples of its own error
_PAIR_AGE_S = 2.0
_TRIAD_SIGMA_RAD, _TRIAD_LEAST_SINE, _TRIAD_MISFIT = 1.5 * DEGREE, 0.4, 0.1
_FEW_SUN_REJECTIONS, _MANY_SUN_REJECTIONS = 20, 240
_JUMP_PER_S = 0.02  # of the model field, which no orbit changes by a quarter as much
_FIELD_FITS_RAD, _FIELD_FAR_RAD = 2.0 * DEGREE, 6.0 * DEGREE


class TurnHistory(State):
    """The attitude by the gyro alone, from any start, over the last few cycles."""

    attitude: Quat = IDENTITY
    rate_B_rad_s: Annotated[Floats, Shape(3)]
    cycle: Annotated[Ints, Shape("history")]
    past: Annotated[Floats, Shape("history", 4)]


class Head(Parameters):
    mounting: Quat = IDENTITY
    noise_B_rad2: Mat3


class HeadSeen(State):
    sample_cycle: int = -1


class FieldAiding(Parameters):
    sigma_rad: float
    above_rad: float  # while the filter predicts the field better, it would only do harm


class AidsSeen(State):
    fix_s: float = -1e9  # when any head last gave one
    aligned_s: float = -1e9  # when the Sun and the field last started the filter
    field_cycle: int = NEVER
    sun_rejections: int


@task(arrays=True)
def remember_turns(history: TurnHistory, nav: In[AttitudeEstimate], cycle: In[Cycle]) -> None:
    x, y, z = 0.25 * cycle.step_s * (history.rate_B_rad_s + nav.rate_B_rad_s)
    attitude = normalise(multiply(history.attitude, (1.0, x, y, z)))
    history.attitude = attitude if np.isfinite(attitude[0]) else np.array(IDENTITY)
    history.rate_B_rad_s[:] = nav.rate_B_rad_s
    slot = cycle.count % len(history.cycle)
    history.cycle[slot], history.past[slot] = cycle.count, history.attitude


def turn_since(history: TurnHistory, taken: int, cycle: Cycle) -> Floats:
    """From the body's axes in that cycle to its present ones. The rate stands in for a gap."""
    slot = taken % len(history.cycle)
    if history.cycle[slot] == taken:
        return multiply(conjugate(history.past[slot]), history.attitude)
    return from_turn(history.rate_B_rad_s * ((cycle.count - taken) * cycle.period_s))


def fix_now(head: Head, history: TurnHistory, star_tracker: AttitudeSample, cycle: Cycle) -> Floats:
    then = multiply(star_tracker.attitude, conjugate(head.mounting))
    return normalise(multiply(then, turn_since(history, star_tracker.sample_cycle, cycle)))


def _allow_for_scale(covariance: Covariance, nav: AttitudeEstimate, step_s: float) -> None:
    """Or the filter would learn a turn's error as a bias, and drift by it in the next outage.

    A bias that is already well known is in no such danger.
    """
    slip_rad_s = _GYRO_SCALE * (np.linalg.norm(nav.rate_B_rad_s) - STEADY_RAD_S)
    if slip_rad_s > 0.0 and np.trace(covariance.bias) > (_WELL_KNOWN * slip_rad_s) ** 2:
        covariance.turn = covariance.turn + slip_rad_s**2 * _TURN_S * step_s * np.eye(3)


@task(arrays=True)
def correct_by_head(
    tuning: FilterTuning,
    head: Head,
    seen: HeadSeen,
    aids: AidsSeen,
    memory: FilterMemory,
    covariance: Covariance,
    history: In[TurnHistory],
    star_tracker: In[AttitudeSample],
    cycle: In[Cycle],
    mekf: Out[FilterStatus],
    nav: Out[AttitudeEstimate],
    report: Out[VectorInnovation],
    events: Events,
) -> None:
    if memory.started:
        _allow_for_scale(covariance, nav, cycle.step_s)
    if not is_new(star_tracker, seen.sample_cycle):
        return
    seen.sample_cycle, reading = star_tracker.sample_cycle, star_tracker.attitude
    if not 0.5 < reading @ reading < 2.0:
        return
    fix, R = fix_now(head, history, star_tracker, cycle), head.noise_B_rad2
    if memory.started:
        if cycle.time_s - aids.fix_s > _OUTAGE_S:
            covariance.turn = covariance.turn + _AIDED_RAD**2 * np.eye(3)
        innovation, allowed = turn_between(nav.attitude, fix), np.trace(R) + _ALIGNMENT_RAD**2
        mekf.residual_deg = np.linalg.norm(innovation) / DEGREE
        taken = correct(covariance, np.eye(3), innovation, R, allowed, mekf, nav, report)
        memory.rejections = 0 if taken else memory.rejections + 1
    aids.fix_s = cycle.time_s
    start_if_refuted(tuning, memory, covariance, fix, R, mekf, nav, events)
    judge_attitude(tuning, covariance, mekf, nav)


def sun_now(
    mountings: SensorMountings, history: TurnHistory, sun_sensor: SunSample, cycle: Cycle
) -> Floats:
    sun = direction(rotate(mountings.sun_sensor, sun_sensor.direction_S))
    return unrotate(turn_since(history, sun_sensor.sample_cycle, cycle), sun)


def field_pair(
    history: TurnHistory, last: LastField, ephemeris: Ephemeris, cycle: Cycle
) -> tuple[Floats, Floats]:
    """The last clean sample's direction in the present body axes, and the model's for its time."""
    since_s = last.cycle * cycle.period_s - ephemeris.time_s
    model = ephemeris.field_N_tesla + since_s * ephemeris.field_change_N_tesla_per_s
    seen = unrotate(turn_since(history, last.cycle, cycle), last.field_B_tesla)
    return direction(seen), direction(model)


@task(arrays=True)
def correct_by_moving_sun(
    tuning: FilterTuning,
    mountings: SensorMountings,
    seen: SamplesSeen,
    aids: AidsSeen,
    covariance: Covariance,
    history: In[TurnHistory],
    ephemeris: In[Ephemeris],
    sun_sensor: In[SunSample],
    cycle: In[Cycle],
    mekf: Out[FilterStatus],
    nav: Out[AttitudeEstimate],
    report: Out[VectorInnovation],
) -> None:
    if not (nav.attitude_valid and ephemeris.valid and is_new(sun_sensor, seen.sun_cycle)):
        return
    seen.sun_cycle = sun_sensor.sample_cycle
    expected, R = unrotate(nav.attitude, ephemeris.sun_N), tuning.sun_sigma_rad**2
    # After a gap in the gyro, the Sun's noise would kick the body just before the next fix came.
    if cycle.time_s - aids.fix_s < _NEXT_FIX_S and np.trace(covariance.turn) > _SUN_GAIN * R:
        return
    innovation = sun_now(mountings, history, sun_sensor, cycle) - expected
    taken = correct(covariance, skew(expected), innovation, R, R, mekf, nav, report)
    aids.sun_rejections = 0 if taken else aids.sun_rejections + 1


@task(arrays=True)
def correct_by_field(
    aiding: FieldAiding,
    aids: AidsSeen,
    covariance: Covariance,
    history: In[TurnHistory],
    ephemeris: In[Ephemeris],
    last: In[LastField],
    field: In[FieldEstimate],
    cycle: In[Cycle],
    mekf: Out[FilterStatus],
    nav: Out[AttitudeEstimate],
    report: Out[VectorInnovation],
) -> None:
    """Only while the filter predicts the field's direction worse than the model knows it.

    Doubt about a turn around the field does not count. With the Sun near that line, the filter
    would remove it by the model's error, magnified by one over the sine between them. A misfit
    well beyond that error does count, since a filter may be too sure of its gyro bias.
    """
    due = (last.cycle - aids.field_cycle) * cycle.period_s >= FIELD_GAP_S
    if not (due and nav.attitude_valid and field.valid and ephemeris.valid):
        return
    aids.field_cycle, R = last.cycle, aiding.sigma_rad**2
    seen, model = field_pair(history, last, ephemeris, cycle)
    expected, P = unrotate(nav.attitude, model), covariance.turn
    unsure = np.trace(P) - expected @ P @ expected > aiding.above_rad**2  # the trace of H P Hᵀ
    misfit_rad = np.linalg.norm(seen - expected)
    if unsure or _DRIFTED * aiding.above_rad < misfit_rad < _FAULTY * aiding.above_rad:
        correct(covariance, skew(expected), seen - expected, R, R, mekf, nav, report)


@task(arrays=True)
def align_by_sun_and_field(
    tuning: FilterTuning,
    mountings: SensorMountings,
    aids: AidsSeen,
    memory: FilterMemory,
    covariance: Covariance,
    history: In[TurnHistory],
    ephemeris: In[Ephemeris],
    sun_sensor: In[SunSample],
    last: In[LastField],
    cycle: In[Cycle],
    mekf: Out[FilterStatus],
    nav: Out[AttitudeEstimate],
    events: Events,
) -> None:
    """Starts a lost filter by TRIAD (Black, 1964), once the two directions are well apart.

    With no tracker in view, it also restarts one that both directions contradict, if the angle
    between them has been right all the while. A start that rested on a wrong orbit is withdrawn.
    """
    change, field = ephemeris.field_change_N_tesla_per_s, ephemeris.field_N_tesla
    if change @ change > _JUMP_PER_S**2 * (field @ field):  # a GPS fix has replaced the orbit
        if aids.aligned_s > aids.fix_s:
            memory.started, nav.attitude_valid, covariance.turn = 0, 0, np.zeros((3, 3))
        return
    doubted = aids.sun_rejections > 0 and cycle.time_s - aids.fix_s > _OUTAGE_S
    recent = (cycle.count - last.cycle) * cycle.period_s <= _PAIR_AGE_S
    able = recent and sun_sensor.valid and ephemeris.valid and nav.rate_valid
    if not able or (nav.attitude_valid and not doubted):
        return
    sun = sun_now(mountings, history, sun_sensor, cycle)
    seen, model = field_pair(history, last, ephemeris, cycle)
    if not abs(sun @ seen - ephemeris.sun_N @ model) < _TRIAD_MISFIT:  # true at any attitude
        aids.sun_rejections = 0
        return
    if nav.attitude_valid:
        misfit_rad = np.linalg.norm(rotate(nav.attitude, seen) - model)
        needed = _FEW_SUN_REJECTIONS if misfit_rad > _FIELD_FAR_RAD else _MANY_SUN_REJECTIONS
        if misfit_rad < _FIELD_FITS_RAD or aids.sun_rejections < needed:
            return
    sine = np.linalg.norm(np.cross(sun, seen))
    if not sine > _TRIAD_LEAST_SINE:
        return
    attitude = from_matrix(triad(ephemeris.sun_N, model) @ triad(sun, seen).T)
    P = _TRIAD_SIGMA_RAD**2 * (np.eye(3) + (1.0 / (sine * sine) - 1.0) * np.outer(sun, sun))
    start_filter(tuning, memory, covariance, attitude, P, mekf, nav)
    judge_attitude(tuning, covariance, mekf, nav)
    aids.sun_rejections, aids.aligned_s = 0, cycle.time_s
    emit(events, FILTER_ALIGNED)
