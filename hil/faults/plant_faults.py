"""Faults of actuators and of the vehicle itself."""

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import as_bits, as_float
from bcvm.fsw.core.task import Words, service
from bcvm.hil.faults.fault import IDLE, Fault, Kind


@service
def spoil_actuator(fault: Fault, memory: Words, cycle: Cycle) -> None:
    """Changes a drive level after the device's limits and before its physics."""
    if fault.age == IDLE:
        return
    level = as_float(memory[fault.offset])
    if fault.kind == Kind.DELAYED:
        memory[fault.history + cycle.count % fault.depth] = memory[fault.offset]
        level = as_float(memory[fault.history + (cycle.count + 1) % fault.depth])
    elif fault.kind == Kind.STUCK_ON:
        level = fault.size
    else:
        level = 0.0 if fault.kind == Kind.STUCK_OFF else level * fault.size
    if fault.age >= 0:
        memory[fault.offset] = as_bits(level)


@service
def shift_plant(fault: Fault, memory: Words) -> None:
    """Adds to a number or a vector while it acts: friction, wind, mass or the centre of mass."""
    change = int(fault.age >= 0) - fault.applied
    if change:
        fault.applied += change
        for index in range(fault.words):
            step = change * fault.size * (fault.direction[index] if fault.words == 3 else 1.0)
            memory[fault.offset + index] = as_bits(as_float(memory[fault.offset + index]) + step)
