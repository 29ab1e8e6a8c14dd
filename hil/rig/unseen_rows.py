"""Finds the rows of a log that fall between two cycles, and so escape the requirements."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bcvm.fsw.core.record import Metrics
from bcvm.hil.layout.signals import signals_of
from bcvm.hil.rig.per_rig import bounds_of, per_rig
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.logs.timeline import Placed

if TYPE_CHECKING:
    from bcvm.hil.scenario.logs.log import Log  # Arrow is slow to import


@functools.lru_cache(maxsize=32)
def _first_unseen(log: "Log", column: str, origin_ns: int, cycle_ns: int, fills: bool) -> float:
    """The cycle before which a cell first came and went, if it differs from those shown near it."""
    times, cells = log.times_ns - origin_ns, log.rows[:, log.columns[column]]
    counts = np.append(np.diff(times) > 0, True)  # of rows with one time, the last
    if fills:
        counts = ~np.isnan(cells.view(float))
        counts[counts] = np.append(np.diff(times[counts]) > 0, True)[: counts.sum()]
    cycles, cells = -(-times[counts] // cycle_ns), cells[counts]
    after = cells[np.searchsorted(cycles, cycles, "right") - 1]
    before = np.searchsorted(cycles, cycles, "left") - 1
    unseen = (cycles > 0) & (cells != after) & ((before < 0) | (cells != cells[before]))
    return float(cycles[unseen.argmax()]) if unseen.any() else np.inf


@per_rig
def _judged_columns(rig: Rig) -> dict[str, str]:
    """With a requirement that reads each: in its formula, or in the model of its metric."""
    formulas = rig.formulas.thresholds.items() if rig.formulas else ()
    found = {column: name for name, columns in formulas for column in columns}
    bounded = {rig.metrics[name][0]: name for name in bounds_of(rig) if name in rig.metrics}
    logs = {rig.world.places[name]: name for name in rig.world.logs}
    tables = (table for tables in rig.processes.values() for table in tables.values())
    for places in (call.places for table in tables for call in table):
        scored = (bounded[p] for p in places if p in bounded and issubclass(p.kind or int, Metrics))
        if requirement := next(scored, None):
            for place in (place for place in places if place in logs and place.kind):
                assert place.kind is not None
                for signal in signals_of(place.kind.__mro__[1], ""):  # those that models read
                    found.setdefault(f"{logs[place]}.{signal.name}", requirement)
    return found


def unseen_rows(rig: Rig, name: str, placed: Placed, cycles: int) -> Iterator[str]:
    clock = placed.origin_ns, rig.scenario.settings.cycle_ns, bool(placed.keys.fill_gaps)
    for signal, requirement in _judged_columns(rig).items():
        log, _, column = signal.partition(".")
        is_ours = log == name and column in placed.log.columns
        if is_ours and _first_unseen(placed.log, column, *clock) < cycles:
            yield (
                f"requirement '{requirement}' never saw the values of {column} that came and went"
                " between two cycles. Shorten cycle_s to the least step between rows"
            )
            return
