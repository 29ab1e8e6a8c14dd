"""Sends a scenario's commands to a board on a serial line, and hears its answers and events."""

import collections
import contextlib

from bcvm.fsw.core.events import EVENTS_LOST
from bcvm.fsw.core.record import size_of, view
from bcvm.fsw.executive.background import MISSED, OVERRAN
from bcvm.fsw.executive.counted import COUNTED_OVERRUN
from bcvm.fsw.executive.non_finite import NON_FINITE_WRITTEN
from bcvm.fsw.executive.processor import MODELLED_LATE
from bcvm.fsw.icd.packets import Packet, id_of
from bcvm.fsw.icd.packets_ground import ACKNOWLEDGEMENT, EVENT_REPORT, Acknowledgement, EventReport
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.event_log import Event, EventReader
from bcvm.hil.rig.procedure import APPLIED, REFUSED, REQUEST_REFUSED, Step
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.telecommand import Telecommand

# The rig's own computer would bring these to the verdict through its memory.
_DOUBTS = {
    MISSED: "a background task ended late",
    OVERRAN: "a background task ended late",
    MODELLED_LATE: "a cycle ended late",
    COUNTED_OVERRUN: "a task broke its budget",
    NON_FINITE_WRITTEN: "a task wrote a non-finite value",
    EVENTS_LOST: "events were lost",
}


class BoardOperator:
    """The line's thread calls `due` and `hear`. A command's sequence count is its index.

    `awaited` is the index of the command that the board has yet to acknowledge, if there is one.
    """

    def __init__(self, rig: Rig, memory: Memory) -> None:
        steps = rig.procedure.steps(memory) if rig.procedure else []
        self._steps, self._commands = steps, rig.scenario.settings.commands
        self._unsettled = [index for index, step in enumerate(steps) if not step.queued.is_fault]
        self._reader, self._events = EventReader(rig, memory), collections.deque[Event]()
        self._cycle, self._last_mode = 0, Step()
        self._doubts: set[str] = set()
        self.awaited: int | None = None

    def due(self, cycle: int) -> bytes:
        """The telecommand that must be acknowledged before that cycle's sensors are sent."""
        self._cycle = cycle
        if self.awaited is None:
            stamped = (n for n in self._unsettled if self._steps[n].queued.stamp <= cycle)
            self.awaited = next(stamped, None)
        if self.awaited is None:
            return b""
        return Telecommand.of(self._commands[self.awaited]).packed(self.awaited)

    def hear(self, packet: Packet) -> bool:
        """Returns whether it settles the command that was due."""
        kind = packet.ident, len(packet.words)
        if kind == (EVENT_REPORT, size_of(EventReport)):
            self._note(view(EventReport, packet.words), packet.cycle)
        elif kind == (ACKNOWLEDGEMENT, size_of(Acknowledgement)):
            _, sequence, result = packet.words.tolist()
            if sequence == self.awaited:
                self._settle(sequence, result)
                return True
        return False

    def _note(self, report: EventReport, cycle: int) -> None:
        if report.event in _DOUBTS:
            self._doubts.add(_DOUBTS[report.event])
        if report.event == id_of(REQUEST_REFUSED):
            self._last_mode.turned_down |= report.second == self._last_mode.queued.change.bits
        # A board that was built from another scenario may give an index that this one lacks.
        with contextlib.suppress(StopIteration, ValueError, OverflowError):
            self._log(report.event, cycle, report.first, report.second)

    def _settle(self, index: int, result: int) -> None:
        step, self.awaited = self._steps[index], None
        self._unsettled.remove(index)
        step.entered_cycle, step.queued.result = self._cycle, result
        if self._commands[index].mode is not None and not result:
            self._last_mode = step
        self._log(REFUSED if result else APPLIED, self._cycle, float(index), float(result))

    def _log(self, identifier: int, cycle: int, first: float, second: float) -> None:
        self._events.append(self._reader.event(identifier, "flight", cycle, first, second))

    def take_events(self) -> list[Event]:
        return [self._events.popleft() for _ in range(len(self._events))]

    def warnings(self) -> list[str]:
        return [f"on the board, {doubt}: see the events" for doubt in sorted(self._doubts)]
