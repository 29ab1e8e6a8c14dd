"""Thinned histories of the watched signals, from which a campaign's statistics come."""

import base64
import math
from collections.abc import Iterable

import numpy as np

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.record import Floats
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue
from bcvm.hil.rig.simulation import Simulation

MOST_POINTS, MOST_WATCHED = 240, 8


def pack(values: Floats) -> str:
    return base64.b64encode(np.clip(values, -1e38, 1e38).astype("<f4").tobytes()).decode()


def unpack(text: str, signals: int) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, signals)


def traced(rig: Rig, checked: Iterable[str] = ()) -> tuple[list[str], int]:
    """The watched signals and those to be `checked`, and the cycles from one point to the next."""
    settings = rig.scenario.settings
    watched = [signal.name for signal in rig.select(settings.watch)[:MOST_WATCHED]]
    return list(dict.fromkeys([*watched, *checked])), math.ceil(settings.cycles / MOST_POINTS)


class Tracer:
    """Flies runs, and gathers the histories of one batch after another."""

    def __init__(self, nominal: Rig, checked: Iterable[str] = ()) -> None:
        self._names, self._every = traced(nominal, checked)
        self._cycle_ns = nominal.scenario.settings.cycle_ns
        self._rig: Rig | None = None
        self._kept: dict[int, Floats] = {}

    def _look_at(self, rig: Rig) -> None:
        found = {signal.name: signal for signal in rig.world.columns()}
        signals = [found.get(name) for name in self._names]
        self._rig, self._offsets = rig, np.array([s.offset if s else 0 for s in signals], np.int64)
        self._whole = [n for n, s in enumerate(signals) if s and not s.is_float]
        self._absent = [n for n, s in enumerate(signals) if s is None]

    def advance(self, simulation: Simulation, until: int = FOREVER) -> None:
        """Fly up to a cycle, with a row for each point. The digest does not depend on the rows."""
        rig, read = simulation.rig, simulation.memory.read
        queue, now = read(rig.queue, RowQueue), read(rig.world.places["cycle"], Cycle).count
        queue.every, last = self._every, min(queue.capacity, MOST_POINTS) * self._every
        if rig.scenario.settings.cycle_ns != self._cycle_ns:
            last = 0
        if last < until:
            simulation.advance(max(last - now, 0))
            queue.capacity, now = 0, max(last, now)
        simulation.advance(until - now)

    def points(self, simulation: Simulation) -> int:
        return simulation.memory.read(simulation.rig.queue, RowQueue).written

    def history(self, simulation: Simulation) -> Floats:
        """A row for each point so far."""
        if (rig := simulation.rig) is not self._rig:
            self._look_at(rig)
        rows = simulation.memory.words(rig.rows).reshape(-1, rig.world.row.size)
        words = rows[: self.points(simulation)].take(self._offsets, axis=1)
        values = words.view(np.float64)
        if self._whole or self._absent:
            values[:, self._whole], values[:, self._absent] = words[:, self._whole], np.nan
        return values

    def note(self, run: int, values: Floats) -> None:
        self._kept[run] = values

    def take(self, wanted: bool) -> list[tuple[int, str]]:
        kept, self._kept = self._kept, {}
        return [(run, pack(values)) for run, values in kept.items() if wanted]
