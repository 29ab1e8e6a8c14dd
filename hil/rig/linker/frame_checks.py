"""Finds the frames that nothing can damage on their way. A link skips their second checksum."""

from collections.abc import Sequence
from typing import NamedTuple

from bcvm.fsw.bus.frame import Header, carry, seal
from bcvm.fsw.core.task import Function, Words, service
from bcvm.fsw.executive.background import run_job, spend_slack
from bcvm.fsw.executive.inputs import accept_sensors, take_sensors
from bcvm.fsw.executive.processor import begin_cycle, load_statics, release_commands
from bcvm.fsw.executive.release import close_cycle, open_cycle
from bcvm.hil.assembly.command_latch import accept_commands, latch_commands
from bcvm.hil.faults.bus_faults import spoil_frame
from bcvm.hil.faults.computer_faults import arm_traps, upset_computer
from bcvm.hil.faults.fault import Fault
from bcvm.hil.faults.slots import has_fault_here, spoil_by_slots, upset_by_slots
from bcvm.hil.layout.arena import Wired, field_of, wire
from bcvm.hil.rig.mailbox import obey_command
from bcvm.hil.rig.procedure import note_refused_mode, obey_steps

_ENDS: dict[Function, tuple[Function, Function, str]] = {
    take_sensors: (seal, accept_sensors, "intake"),
    latch_commands: (release_commands, accept_commands, "latch"),
}
"""For each receiver: the sender, what takes a good frame, and the record with `last_cycle`."""
_HARMLESS = (
    carry,
    open_cycle,
    close_cycle,
    begin_cycle,
    load_statics,
    spend_slack,
    run_job,
    arm_traps,
    upset_computer,
    upset_by_slots,
    obey_command,
    obey_steps,
    note_refused_mode,
)


@service
def is_stale(header: Header, last_cycle: Words) -> int:
    """So is a frame that the computer withheld."""
    return int(header.cycle <= last_cycle[0])


@service
def is_acting(fault: Fault) -> int:
    return int(fault.age >= 0)


class Shortcut(NamedTuple):
    """`accept` does just what the receiver would, provided that every guard returns 0."""

    guards: list[Wired]
    accept: Wired


def shortcut_for(calls: Sequence[Wired], index: int) -> Shortcut | None:
    if (ends := _ENDS.get(calls[index].function)) is None:
        return None
    (sender, accept, holder), places = ends, calls[index].arguments
    last_cycle = field_of(places[holder], "last_cycle")
    guards = [wire(is_stale, header=places["header"], last_cycle=last_cycle)]
    for call in reversed(calls[:index]):
        if call.function is sender:
            return Shortcut(guards, wire(accept, **places))
        if call.function is spoil_by_slots:
            guards.append(wire(has_fault_here, **call.arguments))
        elif call.function is spoil_frame:
            guards.append(wire(is_acting, **call.arguments))
        elif call.function not in _HARMLESS:
            break
    return None
