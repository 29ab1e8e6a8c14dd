"""Lets the star tracker and the magnetometer vote on a satellite's only gyro.

The gyro carries a fix and a field sample forward for a second. Whatever the next ones differ by is
a rate error, and the sensor that stands alone is blamed. The field cannot show a turn about itself,
and moves by up to 0.3°/s along the orbit.
"""

import math

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.quaternion import (
    IDENTITY,
    Quat,
    conjugate,
    from_turn,
    multiply,
    rotate,
    turn_between,
    unrotate,
)
from bcvm.fsw.core.record import Message, Record, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import DEGREE, Vec3, cross, is_finite, norm, scale, sub, unit
from bcvm.fsw.fdir.smoothing import share_of
from bcvm.fsw.icd.sensors import AttitudeSample, GyroSample
from bcvm.fsw.vehicles.smallsat.direct_attitude import SensorMountings
from bcvm.fsw.vehicles.smallsat.field_tracker import NEVER, FieldEstimate, LastField

_SPAN_S, _LIFE_S, _PARDON_S = 1.0, 3.0, 3.0
_SCALE_ERROR = 0.1  # of the rate: allows for mountings, the magnetometer's bias and sampling


class Witness(Record):
    cycle: int = NEVER  # of the sample that is being carried
    judged_cycle: int = NEVER
    error_deg_s: Vec3


class RateWitnesses(State):
    rate_B_rad_s: Vec3
    fix: Quat = IDENTITY
    direction_B: Vec3
    tracker: Witness
    field: Witness


class RateDoubt(Message):
    """The rate error that each sensor is blamed for. A monitor sets a flag to hide that sensor."""

    gyro_deg_s: float
    tracker_deg_s: float
    magnetometer_deg_s: float
    hide_gyro: int
    hide_tracker: int
    hide_field: int


def _is_due(witness: Witness, sample_cycle: int, cycle: Cycle) -> bool:
    is_recent = (cycle.count - sample_cycle) * cycle.period_s < _LIFE_S - _SPAN_S
    return is_recent and (sample_cycle - witness.cycle) * cycle.period_s >= _SPAN_S


def _turn_since(seen: RateWitnesses, sample_cycle: int, cycle: Cycle) -> Quat:
    """For a late sample."""
    return from_turn(scale(seen.rate_B_rad_s, (cycle.count - sample_cycle) * cycle.period_s))


def _testify(witness: Witness, error_rad: Vec3, cycle: Cycle) -> None:
    span_s, witness.cycle = (cycle.count - witness.cycle) * cycle.period_s, cycle.count
    if span_s <= _LIFE_S and is_finite(error_rad):
        witness.judged_cycle = cycle.count
        witness.error_deg_s = scale(error_rad, 1.0 / (span_s * DEGREE))


def has_testified(witness: Witness, cycle: Cycle) -> bool:
    return (cycle.count - witness.judged_cycle) * cycle.period_s <= _LIFE_S


def _size_deg_s(witness: Witness, cycle: Cycle) -> float:
    """Infinite for a witness with nothing recent to say."""
    return norm(witness.error_deg_s) if has_testified(witness, cycle) else math.inf


def _blame(seen: RateWitnesses, cycle: Cycle, blame: RateDoubt) -> None:
    by_tracker, by_field = _size_deg_s(seen.tracker, cycle), _size_deg_s(seen.field, cycle)
    least = min(by_tracker, by_field)
    if least == math.inf:
        return
    allowed = _SCALE_ERROR * norm(seen.rate_B_rad_s) / DEGREE
    blame.gyro_deg_s = max(least - allowed, 0.0)
    blame.magnetometer_deg_s = 0.0
    if not blame.hide_tracker:
        blame.tracker_deg_s = 0.0
    elif by_tracker < math.inf:  # neither being blind nor one lucky fix clears a tracker
        blame.tracker_deg_s *= 1.0 - share_of(cycle.step_s, _PARDON_S)
    if by_tracker + by_field < math.inf:
        across = norm(cross(seen.tracker.error_deg_s, seen.direction_B))
        blame.tracker_deg_s = max(across - 2.0 * by_field - allowed, blame.tracker_deg_s)
        blame.magnetometer_deg_s = max(by_field - 2.0 * by_tracker - allowed, 0.0)


@task
def vote_on_rate(
    mountings: SensorMountings,
    seen: RateWitnesses,
    cycle: In[Cycle],
    gyro: Out[GyroSample],
    star_tracker: Out[AttitudeSample],
    rate_check: Out[RateDoubt],
) -> None:
    """Runs before navigation. It goes on judging a sensor that it hides."""
    rate = rotate(mountings.gyro, gyro.rate_S_rad_s)
    if gyro.valid and is_finite(rate) and cycle.step_s <= _SPAN_S:
        turn = from_turn(np.add(seen.rate_B_rad_s, rate) * (0.5 * cycle.step_s))
        seen.fix, seen.direction_B = multiply(seen.fix, turn), unrotate(turn, seen.direction_B)
        seen.rate_B_rad_s = rate
    else:
        seen.tracker.cycle = seen.field.cycle = NEVER
    if star_tracker.valid and _is_due(seen.tracker, star_tracker.sample_cycle, cycle):
        fix = multiply(star_tracker.attitude, conjugate(mountings.star_tracker))
        fix = multiply(fix, _turn_since(seen, star_tracker.sample_cycle, cycle))
        _testify(seen.tracker, turn_between(seen.fix, fix), cycle)
        seen.fix = fix
    _blame(seen, cycle, rate_check)
    if rate_check.hide_gyro:
        gyro.valid = 0
    if rate_check.hide_tracker:
        star_tracker.valid = 0
    rate_check.hide_gyro = rate_check.hide_tracker = 0


@task
def witness_by_field(
    seen: RateWitnesses,
    last: In[LastField],
    cycle: In[Cycle],
    field: Out[FieldEstimate],
    rate_check: Out[RateDoubt],
) -> None:
    """Runs after the field's task, which knows the samples that the coils did not disturb."""
    if _is_due(seen.field, last.cycle, cycle):
        direction = unrotate(_turn_since(seen, last.cycle, cycle), unit(last.field_B_tesla))
        _testify(seen.field, sub(direction, seen.direction_B), cycle)
        seen.direction_B = direction
    if rate_check.hide_field:
        field.valid = rate_check.hide_field = 0
