"""Checks telecommands against a run, and posts those that pass."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bcvm._errors import KeyProblem
from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Record, view
from bcvm.fsw.executive.telecommands import Term
from bcvm.fsw.icd.packets import id_of
from bcvm.fsw.icd.packets_ground import ChangeMode, InjectFault, Result, SetParameter
from bcvm.hil.assembly.telecommands import dictionary_of
from bcvm.hil.ground.dictionary import Vocabulary
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.mailbox import QueuedCommand, Tally
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.telecommand import Refusal, Telecommand, to_queued
from bcvm.hil.scenario.faults import MOST_FAULTS, FaultSettings
from bcvm.plant.core.settings import LONGEST_RUN_S

T = TypeVar("T")


@dataclass
class Posted(Generic[T]):
    telecommand: Telecommand
    queued: QueuedCommand  # a live view
    ticket: T


def _by_id(names: Iterable[str]) -> dict[int, str]:
    return {id_of(name): name for name in names}


def _known(table: dict[Any, T], key: object, otherwise: Result) -> T:
    if key not in table:
        raise Refusal(otherwise)
    return table[key]


class CommandValidator(Generic[T]):
    """A refused telecommand raises Refusal and changes nothing. `T` is the poster's own note."""

    def __init__(self, rig: Rig, memory: Memory) -> None:
        assert rig.mailbox is not None
        self._rig, self._memory, self._mailbox = rig, memory, rig.mailbox
        self._vocabulary = known = Vocabulary(rig)
        self._modes, self._parameters = _by_id(known.modes), _by_id(known.parameters)
        self._targets, self._kinds = _by_id(known.targets), _by_id(known.kinds)
        self._dictionary = view(Term, dictionary_of(rig.computer))
        self._posted = memory.read(rig.mailbox.posted, Tally)
        self.waiting: deque[Posted[T]] = deque()

    def read(self, record: Record) -> Telecommand:
        """Give the names in a packet's record back their spelling."""
        if isinstance(record, ChangeMode):
            return Telecommand(mode=_known(self._modes, record.mode, Result.UNKNOWN_MODE))
        if isinstance(record, SetParameter):
            name = _known(self._parameters, record.parameter, Result.UNKNOWN_PARAMETER)
            return Telecommand(parameter=name, value=record.value)
        assert isinstance(record, InjectFault)
        if record.size_given not in (0, 1):
            raise Refusal(Result.BAD_VALUE)
        return Telecommand(
            target=_known(self._targets, record.target, Result.UNKNOWN_TARGET),
            kind=_known(self._kinds, record.kind, Result.UNKNOWN_KIND),
            value=record.size if record.size_given else None,
            duration_s=record.duration_s or None,
        )

    def post(self, telecommand: Telecommand, ticket: T, stamp: int = FOREVER) -> None:
        posted = self._posted
        if len(self.waiting) == posted.capacity:
            raise Refusal(Result.BUSY)
        queued = self._to_queued(telecommand)
        queued.stamp, place = stamp, self._mailbox.queue[posted.count % posted.capacity]
        self._memory.words(place)[:] = words_of(queued)
        self.waiting.append(Posted(telecommand, self._memory.read(place, QueuedCommand), ticket))
        posted.count += 1

    def obeyed(self) -> Iterator[Posted[T]]:
        """Those that the flight computer has passed since the last call."""
        lanes, place = self._rig.redundancy, self._mailbox.obeyed
        places = [lanes.in_lane(n, place) for n in lanes.voting_now(self._memory)] if lanes else []
        passed = min(self._memory.read(tally, Tally).count for tally in places or [place])
        for _ in range(len(self.waiting) - (self._posted.count - passed)):
            yield self.waiting.popleft()

    def _to_queued(self, telecommand: Telecommand) -> QueuedCommand:
        if telecommand.mode is None and telecommand.parameter is None:
            return self._fault(telecommand)
        return to_queued(self._dictionary, telecommand)

    def _fault(self, telecommand: Telecommand) -> QueuedCommand:
        rig, size, duration_s = self._rig, telecommand.value, telecommand.duration_s
        target = _known(self._vocabulary.targets, telecommand.target, Result.UNKNOWN_TARGET)
        if telecommand.kind not in [kind.name.lower() for kind in target.kinds]:
            raise Refusal(Result.UNKNOWN_KIND)
        if duration_s is not None and not 0 < duration_s <= LONGEST_RUN_S:
            raise Refusal(Result.BAD_DURATION)
        if (number := len(rig.injection.faults)) >= MOST_FAULTS:
            raise Refusal(Result.NO_ROOM)
        try:
            # The real start comes with the stamp. This one seeds each bit flip differently.
            keys = {"size": size, "duration_s": duration_s, "start_s": float(number)}
            fault = FaultSettings.model_validate(
                {"kind": telecommand.kind, "target": telecommand.target, **keys}
            )
            plan = rig.injection.planner.plan(fault, number)
        except (KeyProblem, ValueError):
            raise Refusal(Result.BAD_VALUE) from None
        if not self._mailbox.fault_slots.fill(self._memory, plan):
            raise Refusal(Result.NO_ROOM)
        rig.scorecard.admit(self._memory, fault)
        return QueuedCommand(is_fault=True, lead_cycles=plan.trigger.lead_cycles)
