"""A telecommand with its names spelt out, and the check that makes one ready for the queue."""

import math
from dataclasses import dataclass
from enum import Enum

from bcvm._errors import suggest
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Record, members_of
from bcvm.fsw.executive.telecommands import Term, check
from bcvm.fsw.icd.packets import Packet, id_of, pack
from bcvm.fsw.icd.packets_ground import TELECOMMANDS, ChangeMode, InjectFault, Result, SetParameter
from bcvm.hil.assembly.computer import Computer
from bcvm.hil.assembly.telecommands import modes_of, parameters_of
from bcvm.hil.rig.mailbox import QueuedCommand
from bcvm.hil.scenario.commands import TelecommandSettings


class Refusal(Exception):
    def __init__(self, result: Result) -> None:
        super().__init__(result.name.lower().replace("_", " "))
        self.result = result


@dataclass(frozen=True)
class Telecommand:
    """A mode; or a parameter and its value; or a fault's kind and target, with `value` its size."""

    mode: str | None = None
    parameter: str | None = None
    kind: str | None = None
    target: str | None = None
    value: float | None = None
    duration_s: float | None = None

    @staticmethod
    def of(given: TelecommandSettings) -> "Telecommand":
        value = given.size if given.value is None else given.value
        return Telecommand(
            given.mode, given.set, given.fault, given.target, value, given.duration_s
        )

    def __str__(self) -> str:
        if self.mode is not None:
            return f"mode {self.mode}"
        if self.parameter is not None:
            return f"set {self.parameter} to {self.value!r}"
        size = "" if self.value is None else f", size {self.value!r}"
        span = "" if self.duration_s is None else f", for {self.duration_s!r} s"
        return f"fault {self.kind} on {self.target}{size}{span}"

    def _record(self) -> Record:
        if self.mode is not None:
            return ChangeMode(mode=id_of(self.mode))
        if self.parameter is not None:
            return SetParameter(parameter=id_of(self.parameter), value=self.value)
        return InjectFault(
            target=id_of(self.target or ""),
            kind=id_of(self.kind or ""),
            size_given=self.value is not None,
            size=self.value or 0.0,
            duration_s=self.duration_s or 0.0,
        )

    def packed(self, sequence: int) -> bytes:
        record = self._record()
        ident = next(ident for ident, kind in TELECOMMANDS.items() if isinstance(record, kind))
        return pack(Packet(ident, sequence, 0, words_of(record)))


def to_queued(dictionary: Term, telecommand: Telecommand) -> QueuedCommand:
    """For a mode or a parameter. The flight software's own check is made here, in no cycle."""
    value, queued = math.nan if telecommand.value is None else telecommand.value, QueuedCommand()
    name, is_mode = telecommand.mode or telecommand.parameter or "", telecommand.mode is not None
    if result := check(dictionary, is_mode, id_of(name), value, queued.change):
        raise Refusal(Result(result))
    return queued


def key_problem(computer: Computer, telecommand: Telecommand, refusal: Refusal) -> tuple[str, str]:
    """The key of a command for which `to_queued` refused it, and the mend."""
    if telecommand.mode is not None:
        return "mode", f"no such mode. {suggest(telecommand.mode, modes_of(computer))}"
    name, parameters = telecommand.parameter or "", parameters_of(computer)
    if refusal.result is Result.UNKNOWN_PARAMETER or name not in parameters:
        return "set", f"no such parameter. {suggest(name, parameters)}"
    kind = parameters[name].field.kind
    if issubclass(kind, Enum):
        members = ", ".join(f"{word} ({m.name})" for word, m in members_of(kind).items())
        return "value", f"{name} takes one of: {members}."
    takes = {bool: "true or false", int: "a whole number, up to 2^53"}.get(kind, "a finite number")
    return "value", f"{name} takes {takes}."
