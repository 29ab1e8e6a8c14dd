"""Finds the parameters that no call can write. A link for one set of values compiles them in."""

from collections.abc import Iterable, Mapping, Sequence

from bcvm.fsw.core.record import Parameters
from bcvm.fsw.core.task import role_of
from bcvm.fsw.executive.dispatch import dispatch
from bcvm.fsw.executive.processor import begin_cycle
from bcvm.fsw.fdir.memory_guards import check_parameters
from bcvm.hil.layout.arena import Place, Wired
from bcvm.hil.toolchain.ports import ports_of
from bcvm.plant.integration.stepping import begin_motion, finish_motion

_MOST_WORDS = 256  # a longer record is a table, whose index is not known anyway
_HARMLESS = {
    (begin_cycle, "parameters"),
    (check_parameters, "parameters"),
    (dispatch, "memory"),
    (begin_motion, "memory"),
    (finish_motion, "memory"),
}
"""Through these, a service only puts back what was there, or mends what another call wrote."""


def _overlap(a: Place, b: Place) -> bool:
    return a.arena == b.arena and a.offset < b.offset + b.size and b.offset < a.offset + a.size


def unwritten_parameters(processes: Iterable[Mapping[str, Sequence[Wired]]]) -> list[Place]:
    """A fault or a telecommand takes a whole arena, so that none of its parameters is here."""
    read: dict[Place, None] = {}
    written: set[Place] = set()
    for call in (call for tables in processes for calls in tables.values() for call in calls):
        is_service = role_of(call.function) == "service"
        for port, place in zip(ports_of(call.function), call.places, strict=True):
            if port.role == "in" or (port.read_only and not is_service):
                if port.holds(Parameters) and not is_service and 0 < place.size <= _MOST_WORDS:
                    read[place] = None
            elif (call.function, port.name) not in _HARMLESS:
                written.add(place)
    return [place for place in read if not any(_overlap(place, other) for other in written)]
