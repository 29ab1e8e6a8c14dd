"""Moves rows and events from a run's memory to its folder, outside the cycle."""

import contextlib
import json
import math
import time
from collections.abc import Iterable, Mapping

from bcvm._errors import RigError
from bcvm.hil.layout.memory import Memory
from bcvm.hil.record.append import AppendFile
from bcvm.hil.record.folder import RunFolder
from bcvm.hil.record.telemetry import TelemetryWriter
from bcvm.hil.rig.event_log import Event, EventReader
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue, Taken, block_rows, take_rows

_RESTS_S = 0.001, 0.008
_LONGEST_HOLD_S = 0.25  # the most telemetry that a kill of the rig itself can lose


class Recorder:
    def __init__(
        self, rig: Rig, memory: Memory, folder: RunFolder, pids: Mapping[str, int]
    ) -> None:
        self._queue, self._rows = memory.read(rig.queue, RowQueue), memory.words(rig.rows)
        self._taken = memory.read(rig.taken, Taken)
        self._reader, self._unseen = EventReader(rig, memory), list[Event]()
        world = rig.world
        self._block = block_rows(self._queue, rig.scenario.settings.cycles)
        self._telemetry = TelemetryWriter(folder.telemetry, world.columns(), world.part.actuators)
        self._telemetry.lay_out(self._block)  # Arrow is slow at that, so it is done before the run
        self._events = AppendFile(folder.events)
        self._written_at = time.monotonic()
        self._seen = self._written_at, 0
        text = f"{rig.scenario.name} in {rig.mode.value} mode"
        self._log("info", "run_started", source="rig", cycle=0, time_s=0.0, text=text, pids=pids)

    def _log(self, level: str, event: str, **facts: object) -> None:
        line = json.dumps(facts | {"event": event, "level": level}, allow_nan=False, default=repr)
        self._events.write(f"{line}\n".encode())

    def note(self, events: Iterable[Event]) -> None:
        for event in events:
            self._unseen.append(event)
            self._log(
                event.level,
                event.name,
                source=event.source,
                cycle=event.cycle,
                time_s=event.time_s,
                text=event.text,
                values=[value if math.isfinite(value) else None for value in event.values],
            )

    def take(self, everything: bool = False) -> list[Event]:
        """Write what is worth writing, and return the events not returned before."""
        self.note(self._reader.take())
        now = time.monotonic()
        overdue = everything or now - self._written_at > _LONGEST_HOLD_S
        for block in take_rows(self._queue, self._taken, self._rows, self._block, not overdue):
            self._written_at = now
            self._telemetry.write(block)
        return [] if everything else self.unseen()

    def rest_s(self) -> float:
        """How long until a block of rows is ready. Each look takes a core from a lockstep run."""
        now, written = time.monotonic(), self._queue.written
        rows_per_s = (written - self._seen[1]) / (now - self._seen[0])
        self._seen = now, written
        wanted = self._block - (written - self._taken.rows)
        return min(max(wanted / rows_per_s if rows_per_s else 0.0, _RESTS_S[0]), _RESTS_S[1])

    def unseen(self) -> list[Event]:
        events, self._unseen = self._unseen, []
        return events

    def drain(self) -> str:
        """Write all that is left. Returns what went wrong, if anything did."""
        try:
            self.take(everything=True)
        except RigError as error:
            return str(error)
        return ""

    def close(self, outcome: Outcome) -> None:
        level = "info" if outcome.passed else "error"
        text = "; ".join([outcome.status, *outcome.problems])
        with contextlib.suppress(RigError):
            facts = {"cycle": outcome.cycles, "text": text, "passed": outcome.passed}
            self._log(level, "run_ended", source="rig", **facts)
        self._telemetry.close()
        self._events.close()
