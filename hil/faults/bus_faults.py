"""Faults of a sealed frame on its way. The link carries one frame per cycle."""

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import copy_words, words_from
from bcvm.fsw.core.noise import random_bits
from bcvm.fsw.core.task import Words, service
from bcvm.hil.faults.fault import IDLE, Fault, Kind


def _kept(fault: Fault, memory: Words, cycle: int) -> Words:
    return words_from(memory, fault.history + cycle % fault.depth * fault.words)


@service
def spoil_frame(fault: Fault, memory: Words, cycle: Cycle) -> None:
    """`history` holds the last `depth` frames."""
    if fault.age == IDLE:
        return
    frame = words_from(memory, fault.offset)
    copy_words(_kept(fault, memory, cycle.count), frame, fault.words)
    if fault.age < 0:
        return
    if fault.kind == Kind.CORRUPT:
        bits = random_bits(fault.stream) & (2**62 - 1)
        frame[(bits >> 6) % fault.words] ^= 1 << (bits & 63)
    elif fault.kind == Kind.DROP or cycle.count < fault.depth - 1:
        for index in range(fault.words):
            frame[index] = 0
        frame[1] = -1  # Header.cycle
    elif fault.kind == Kind.DELAY or fault.age % 2 == 0:
        # Every other frame gives way to the one before (duplicate), or to an older one (reorder).
        copy_words(frame, _kept(fault, memory, cycle.count + 1), fault.words)
