"""The errors that all sensors share: mounting, bias, drift, noise, quantisation and range."""

import functools
import math
import struct

import numpy as np

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.noise import Stream, first_vector, normal_vector
from bcvm.fsw.core.quaternion import IDENTITY, Quat, from_turn_deg, multiply, unrotate
from bcvm.fsw.core.record import Measurement, Parameters, Record, State
from bcvm.fsw.core.task import Call, Function
from bcvm.fsw.core.vector import ZERO, Vec3, add, clamp, scale
from bcvm.plant.core.part import Part
from bcvm.plant.core.reuse import drawn
from bcvm.plant.core.settings import RunSettings, Turn, key
from bcvm.plant.sensors.latency import Timed


class SensorSettings(Timed):
    mounting_deg: Turn = key(ZERO, "Rotation vector from the body axes to the sensor's.")
    misalignment_deg: Turn = key(ZERO, "A further turn, which is an error.")


class Errors(Parameters):
    """In the units of the measurement. A quantum of zero does not round."""

    every: int = 1
    mounting: Quat = IDENTITY
    noise: float
    walk: float  # of the bias, per sample
    quantum: float
    limit: float = math.inf


class Wander(State):
    stream: Stream
    bias: Vec3


_WANDER = struct.Struct("q3d")  # its words, which a campaign draws for every run


def take_sample(errors: Errors, cycle: Cycle, sample: Measurement) -> bool:
    """Whether a sample is due. If so it is stamped and marked valid."""
    if errors.every > 1 and cycle.count % errors.every:
        return False
    sample.valid, sample.sample_cycle = 1, cycle.count
    return True


def digitise(errors: Errors, value: float) -> float:
    if errors.quantum > 0.0:
        value = float(np.rint(value / errors.quantum)) * errors.quantum
    return clamp(value, -errors.limit, errors.limit)


def draw_error(errors: Errors, wander: Wander) -> Vec3:
    wander.bias = add(wander.bias, normal_vector(wander.stream, errors.walk))
    return add(wander.bias, normal_vector(wander.stream, errors.noise))


def read_vector(errors: Errors, wander: Wander, true_B: Vec3) -> Vec3:
    """What a three-axis sensor makes of a vector given in body axes."""
    x, y, z = add(unrotate(errors.mounting, true_B), draw_error(errors, wander))
    return (digitise(errors, x), digitise(errors, y), digitise(errors, z))


@functools.lru_cache(maxsize=64)  # a campaign builds the same few for every run
def _errors(every: int, mounting_deg: Vec3, off_deg: Vec3 = ZERO, **figures: float) -> Errors:
    mounting = multiply(from_turn_deg(mounting_deg), from_turn_deg(off_deg))
    return Errors(every=every, mounting=mounting, **figures)


def sensor(
    name: str,
    measure: Function,
    sample: Measurement,
    settings: SensorSettings,
    run: RunSettings,
    ideal: bool,
    *,
    unit: float = 1.0,
    bias: Vec3 = ZERO,
    bias_sigma: float = 0.0,
    walk_per_root_s: float = 0.0,
    noise: float = 0.0,
    quantum: float = 0.0,
    limit: float = math.inf,
    **parameters: Record,
) -> Part:
    """Fit `measure(errors, wander, sample, ...)` under a name. `unit` turns the figures into SI.

    An ideal sensor keeps its rate and nominal mounting, and loses every error. The caller adds the
    latency, after any further errors of its own.
    """

    def draw(seed: int) -> dict[str, Record]:
        further, position = first_vector(seed, name, 0.0 if ideal else bias_sigma)
        first = ZERO if ideal else scale(add(bias, further), unit)
        _WANDER.pack_into(words_of(wander := Wander()).data, 0, position, *first)
        return {f"{name}_wander": wander}

    every = settings.cycles_between(run.cycle_s)
    errors = (
        _errors(every, settings.mounting_deg)
        if ideal
        else _errors(
            every,
            settings.mounting_deg,
            settings.misalignment_deg,
            noise=noise * unit,
            walk=walk_per_root_s * unit * math.sqrt(run.cycle_s * every),
            quantum=quantum * unit,
            limit=limit * unit,
        )
    )
    bind = {argument: f"{name}_{argument}" for argument in ("errors", "wander", *parameters)}
    return (
        Part({name: sample, bind["errors"]: errors}, sense=(Call(measure, sample=name, **bind),))
        + drawn(run, draw)
        + Part({bind[argument]: record for argument, record in parameters.items()})
    )
