"""Takes telecommands from a socket, and answers, logs and records each. It never waits."""

import contextlib
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import size_of, view
from bcvm.fsw.icd.packets import APID_BITS, TELECOMMAND, Packet, pack, unpack
from bcvm.fsw.icd.packets_ground import ACKNOWLEDGEMENT, TELECOMMANDS, Acknowledgement, Result
from bcvm.hil.ground.command_validator import CommandValidator, Posted
from bcvm.hil.ground.journal import journal_line, journal_path
from bcvm.hil.layout.memory import Memory
from bcvm.hil.record.append import AppendFile
from bcvm.hil.record.folder import RunFolder
from bcvm.hil.rig.event_log import Event
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.telecommand import Refusal

MOST_DATAGRAMS = 64  # in one call, so that a flood leaves the recorder its turn
_LONGEST_BYTES = 2048
_REPEAT_S = 2.0  # a sender's last datagram again, sooner than this, is a retry
_SENDERS_REMEMBERED = 1024
_REFUSALS_TOLD = 20  # the counters stay exact


@dataclass
class _Request:
    sender: Any
    datagram: bytes
    packet: Packet
    heard_at: float
    answer: bytes = b""


class Uplink:
    """`copy_to` also gets every acknowledgement."""

    def __init__(
        self,
        rig: Rig,
        memory: Memory,
        folder: RunFolder,
        link: socket.socket,
        copy_to: Callable[[bytes], None],
    ) -> None:
        self._socket, self._copy_to = link, copy_to
        self._validator: CommandValidator[_Request] = CommandValidator(rig, memory)
        self._journal = AppendFile(journal_path(folder))
        self._cycle = memory.read(rig.world.places["cycle"], Cycle)
        self._latest: dict[Any, _Request] = {}
        self._ended = False
        self.counts = dict.fromkeys(("applied", "refused", "repeated", "rejected"), 0)
        self.events: list[Event] = []

    def serve(self) -> None:
        for posted in self._validator.obeyed():
            self._settle(posted, Result(posted.queued.result), posted.queued.effect_cycle)
        for _ in range(MOST_DATAGRAMS):
            try:
                datagram, sender = self._socket.recvfrom(_LONGEST_BYTES)
            except OSError:
                return
            self._take(datagram, sender)

    def close(self) -> None:
        self._ended = True
        try:
            self.serve()
            for posted in self._validator.waiting:
                self._settle(posted, Result.RUN_ENDED, self._cycle.count)
        finally:
            self._journal.close()

    def _take(self, datagram: bytes, sender: Any) -> None:
        packet, now = unpack(datagram), time.monotonic()
        if packet is None or packet.ident & ~APID_BITS != TELECOMMAND:
            self.counts["rejected"] += 1  # and not answered: nothing in it can be trusted
            return
        last = self._latest.pop(sender, None)
        repeated = last is not None and last.datagram == datagram
        if last is not None and repeated and now - last.heard_at < _REPEAT_S:
            self._latest[sender], last.heard_at = last, now
            self.counts["repeated"] += 1
            self._reply(last)
            return
        if len(self._latest) == _SENDERS_REMEMBERED:
            del self._latest[next(iter(self._latest))]
        self._latest[sender] = request = _Request(sender, datagram, packet, now)
        kind, what = TELECOMMANDS.get(packet.ident), f"APID {packet.ident & APID_BITS:#x}"
        try:
            if kind is None or len(packet.words) != size_of(kind):
                raise Refusal(Result.UNKNOWN_COMMAND)
            what = kind.__name__
            telecommand = self._validator.read(view(kind, packet.words))
            what = str(telecommand)
            if self._ended:
                raise Refusal(Result.RUN_ENDED)
            self._validator.post(telecommand, request)
        except Refusal as refusal:
            self._answer(request, what, refusal.result, self._cycle.count)

    def _settle(self, posted: Posted[_Request], result: Result, cycle: int) -> None:
        if posted.queued.stamp < FOREVER:
            self._journal.write(journal_line(posted.queued.stamp, posted.telecommand))
        self._answer(posted.ticket, str(posted.telecommand), result, cycle)

    def _answer(self, request: _Request, what: str, result: Result, cycle: int) -> None:
        counts, packet, time_ns = self.counts, request.packet, cycle * self._cycle.period_ns
        apid, sequence = packet.ident & APID_BITS, counts["applied"] + counts["refused"]
        record = Acknowledgement(apid=apid, sequence_count=packet.sequence, result=result)
        request.answer = pack(Packet(ACKNOWLEDGEMENT, sequence, cycle, words_of(record)), time_ns)
        self._reply(request)
        self._copy_to(request.answer)

        applied = result is Result.APPLIED
        counts["applied" if applied else "refused"] += 1
        if applied or counts["refused"] <= _REFUSALS_TOLD:
            name, level = ("telecommand", "info") if applied else ("telecommand_refused", "warning")
            text = what if applied else f"{what}: {Refusal(result)}"
            values = (float(packet.sequence), float(result))
            self.events.append(Event(name, level, "ground", cycle, time_ns / 1e9, text, values))

    def _reply(self, request: _Request) -> None:
        if request.answer:
            with contextlib.suppress(OSError):
                self._socket.sendto(request.answer, request.sender)
