"""Faults inside the flight computer. They follow the recorded uplink, so a replay repeats them."""

from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.noise import random_bits
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import Processor, Stuck
from bcvm.fsw.icd.health import Uplink
from bcvm.hil.assembly.c_statics import BITS_AT, DOWNWARD_AT, SHIFT_AT
from bcvm.hil.faults.fault import Fault, Kind

BIT_FLIPPED = event("bit_flipped", "bit {1:.0f} of {word}", "warning")
_FLIPS_TOLD = 20


@service
def arm_traps(uplink: Uplink, processor: Processor) -> None:
    """Once a fault has acted, an exception in a task is one of its effects, not a broken rig."""
    processor.traps |= uplink.faults != 0


def draw_flip(fault: Fault, memory: Words) -> tuple[int, int]:
    """A word and its bit. `history` lists the `words` to choose from, and `depth` is the bit or -1.

    A word is an offset, or the `Number.code` of a number in C.
    """
    bits = random_bits(fault.stream) & (2**62 - 1)
    word = memory[fault.history + (bits >> 6) % fault.words]
    bit = bits & 63 if fault.depth < 0 else fault.depth
    return word, bit % (word >> BITS_AT & 255 or 64)


def in_memory(word: int, bit: int) -> tuple[int, int]:
    """The offset and the bit at which those lie."""
    at = (word >> SHIFT_AT & 255) + bit
    return word % 2**SHIFT_AT + (at >> 6) * (1 - 2 * (word >> DOWNWARD_AT)), at & 63


@service
def upset_computer(
    fault: Fault, uplink: Uplink, processor: Processor, memory: Words, events: Events
) -> None:
    """A reset or a flip happens once, as a window opens. A reset also ends a hang."""
    change = (uplink.faults >> fault.number & 1) - fault.applied
    fault.applied += change
    if fault.kind == Kind.POWER_LOSS:
        if fault.applied or change:  # no reset helps until the power is back
            processor.stuck, processor.silent_cycles = Stuck.HUNG, 0
            processor.reset_asked = change < 0
        return
    if change == 0:
        return
    processor.steady.is_disturbed |= fault.kind == Kind.OVERRUN or fault.kind == Kind.HANG
    if fault.kind == Kind.OVERRUN:
        memory[fault.offset] += change * round(fault.size * 1e9)
    elif fault.kind == Kind.HANG and change > 0:
        memory[fault.offset] = max(memory[fault.offset], Stuck.HUNG.value)
    elif fault.kind == Kind.HANG:
        if memory[fault.offset] == Stuck.HUNG:
            memory[fault.offset] = 0
        if processor.stuck == Stuck.HUNG:
            processor.stuck = Stuck.NO
    elif fault.kind == Kind.RESET and change > 0:
        processor.reset_asked = 1
    elif fault.kind == Kind.BIT_FLIP and change > 0:
        word, bit = draw_flip(fault, memory)
        offset, at = in_memory(word, bit)
        memory[offset] ^= 1 << at
        fault.age += 1
        if fault.age < _FLIPS_TOLD:
            emit(events, BIT_FLIPPED, float(word), float(bit))
