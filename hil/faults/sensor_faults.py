"""Spoils one sensor's record in the outgoing frame. The sensor's own state is left alone."""

import math

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import as_bits, as_float, copy_words, words_from
from bcvm.fsw.core.noise import normal
from bcvm.fsw.core.quaternion import Quat, from_turn, multiply, rotate, to_turn
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.core.vector import Vec3, scale
from bcvm.hil.faults.fault import IDLE, Fault, Form, Kind

_SPIKE_EVERY = 10  # cycles


def _spoil(fault: Fault, value: float, period_s: float) -> float:
    kind, size = fault.kind, fault.size
    if kind == Kind.BIAS or (kind == Kind.SPIKE and fault.age % _SPIKE_EVERY == 0):
        return value + size
    if kind == Kind.DRIFT:
        return value + size * (fault.age + 1) * period_s
    if kind == Kind.SCALE:
        return value * size
    if kind == Kind.NOISE:
        return value + size * normal(fault.stream)
    if kind == Kind.SATURATION:
        return math.copysign(size, value)
    if kind == Kind.INVERTED:
        return -value
    return math.nan if kind == Kind.NAN else value


def _load(words: Words) -> Vec3:
    return (as_float(words[0]), as_float(words[1]), as_float(words[2]))


def _store(words: Words, vector: Vec3) -> None:
    words[0], words[1], words[2] = as_bits(vector[0]), as_bits(vector[1]), as_bits(vector[2])


def _spoil_attitude(fault: Fault, attitude: Quat, period_s: float) -> Quat:
    """Errors act on the rotation vector, so that the result is still an attitude."""
    if fault.kind == Kind.MISALIGNED:
        return multiply(attitude, from_turn(scale(fault.direction, fault.size)))
    x, y, z = to_turn(attitude)
    return from_turn(
        (_spoil(fault, x, period_s), _spoil(fault, y, period_s), _spoil(fault, z, period_s))
    )


@service
def spoil_sensor(fault: Fault, memory: Words, cycle: Cycle) -> None:
    """`history` holds the record as it last was without the fault. It is `depth` words long."""
    if fault.age == IDLE:
        return
    record, before = words_from(memory, fault.record), words_from(memory, fault.history)
    words = words_from(memory, fault.offset)
    if fault.age < 0 or cycle.count == 0:
        copy_words(before, record, fault.depth)
    if fault.age < 0:
        return
    if fault.kind == Kind.DROPOUT:
        copy_words(record, before, fault.depth)
        record[0] = 0
    elif fault.kind == Kind.STUCK:  # its time stamps stay fresh
        copy_words(words, words_from(before, fault.offset - fault.record), fault.words)
    elif fault.form == Form.SWITCHES:
        if fault.kind == Kind.INVERTED or fault.age % _SPIKE_EVERY == 0:
            for index in range(fault.words):
                words[index] = words[index] == 0
    elif fault.form == Form.QUATERNION:
        x, y, z = _load(words_from(words, 1))
        w, x, y, z = _spoil_attitude(fault, (as_float(words[0]), x, y, z), cycle.period_s)
        words[0] = as_bits(w)
        _store(words_from(words, 1), (x, y, z))
    elif fault.kind == Kind.MISALIGNED:
        _store(words, rotate(from_turn(scale(fault.direction, -fault.size)), _load(words)))
    else:
        for index in range(fault.words):
            words[index] = as_bits(_spoil(fault, as_float(words[index]), cycle.period_s))
