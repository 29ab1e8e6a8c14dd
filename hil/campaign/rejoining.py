"""Flies an upset only until it has rejoined the clean flight.

In that flight the fault is on from the start but never strikes, so it is what a run that rejoins
goes on to fly.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bcvm.fsw.bus.frame import chain
from bcvm.fsw.core.clock import FOREVER, Clock
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events
from bcvm.fsw.core.loop import End, Status
from bcvm.fsw.core.machine import signed
from bcvm.fsw.core.record import Floats, Ints
from bcvm.fsw.executive.release import Timing
from bcvm.fsw.fdir.voter import Voter
from bcvm.hil.assembly.target import Tally, TargetMetrics, Totals
from bcvm.hil.assembly.watchdog import Watchdog
from bcvm.hil.campaign.checkpoints import Checkpoints
from bcvm.hil.campaign.traces import Tracer
from bcvm.hil.faults.fault import Fault, Trigger
from bcvm.hil.faults.scoring import Scoreboard
from bcvm.hil.layout.arena import Place, field_of
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.outcome import Outcome
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.scenario.target import TIMING_ONLY
from bcvm.hil.target.emulator import Report, Spent
from bcvm.hil.target.exposed import ExposedEmulator
from bcvm.hil.target.upsets import Damage, Strike

# What becomes of a word that differs from the clean flight's. Any other value is the last cycle in
# which the clean flight reads it, so that a difference after that cycle is harmless.
_OWN, _PEAK, _WORST = -3, -4, -5
_LOGS = (Events, Status, Clock, Fault, Trigger, Scoreboard, Voter, Report, Spent)
"""Records that tell of the past, or are written before they are read. A run keeps its own."""
_UPSETS = (Watchdog, Damage, Strike)
_TALLIES = (Tally, Totals, Timing, TargetMetrics)
"""What a verdict takes from these only rises, so a run gets its own or the end's, if greater."""


def spare(simulation: Simulation) -> None:
    """Its upsets begin, but never strike."""
    for computer in simulation.rig.computers:
        simulation.memory.read(computer.system["watchdog"], Watchdog).is_spared = 1


def _wired_places(rig: Rig) -> set[Place]:
    calls = (call for calls in rig.processes["fused"].values() for call in calls)
    return {place for call in calls for place in call.places if place.kind}


def _uses(rig: Rig, struck: Sequence[int], last_reads: Ints) -> Iterator[tuple[Place, int | Ints]]:
    """Later ones overrule earlier ones. Every word that none names must be equal."""
    places, arenas = _wired_places(rig), [rig.computers[lane].arena.name for lane in struck]
    for computer in (rig.computers[lane] for lane in struck):
        system = computer.system
        yield computer.onboard, last_reads
        yield computer.padding, -1
        yield from ((system[name], _OWN) for name in ("intact", "first_memory"))
        by_the_rig = system["cycle"], system["processor"], system["stopwatch"], computer.metrics
        yield from ((place, FOREVER) for place in (*by_the_rig, computer.outbox))
    for place in places:
        if place.kind in (*_LOGS, *_UPSETS) or (place.kind in _TALLIES and place.arena in arenas):
            yield place, _OWN
        elif place.kind in _TALLIES:
            yield place, _WORST if place.kind is TargetMetrics else _PEAK
    yield from ((field_of(it, "previous"), FOREVER) for it in places if it.kind is Scoreboard)
    yield field_of(rig.world.course, "started_ns"), _OWN
    yield field_of(rig.queue, "digest"), _OWN
    if lanes := rig.redundancy:
        yield lanes.lanes, FOREVER
        yield from ((place, _OWN) for place in lanes.scratch)


class Shortcut(NamedTuple):
    is_masked: bool  # every row of its record is the clean flight's
    rejoined_cycle: int | None
    rest: Floats  # the end of its history, which it did not fly


def can_be_rejoined(spared: Outcome, faultless: Outcome) -> bool:
    """Later alarms would be credited to the upset, and later overruns added to the run's own."""
    return (
        faultless.status == spared.status == "completed"
        and faultless.cycles == spared.cycles
        and spared.faults[0].detected_s is None
        and not any(spared.metrics[name] for name in ("false_alarms", *TIMING_ONLY))
    )


class SparedFlight:
    """For the runs that differ only in their one upset, and give it the same target."""

    def __init__(self, tracer: Tracer, cycles: int) -> None:
        self._tracer, self._checkpoints = tracer, Checkpoints(cycles)
        self._masks: dict[tuple[int, ...], tuple[Ints, Ints, Ints, Ints]] = {}

    def record(self, simulation: Simulation) -> None:
        """Flies one that has just started, and has the upset from cycle 0."""
        spare(simulation)
        emulator = next(it for it in simulation.emulators if isinstance(it, ExposedEmulator))
        counter = simulation.memory.words(simulation.rig.world.places["cycle"])
        queue = simulation.memory.read(simulation.rig.queue, RowQueue)
        digests = [queue.digest]
        with emulator.noting_reads(counter) as (self._code_reads, self._data_reads):
            while simulation.end is End.PAUSED:
                if (cycle := len(digests) - 1) % self._checkpoints.every == 0:
                    self._checkpoints.keep(cycle, simulation.copy_state())
                self._tracer.advance(simulation, cycle + 1)
                digests.append(queue.digest)
        self._checks = [signed((b - chain(a, 0)) % 2**64) for a, b in itertools.pairwise(digests)]
        self._last, self._history = simulation.copy_state(), self._tracer.history(simulation)

    def _mask(self, simulation: Simulation, struck: tuple[int, ...]) -> tuple[Ints, ...]:
        """Each word's use; and the indices of the run's own words, its peaks and its worsts."""
        if struck not in self._masks:
            memory = Memory(simulation.rig.arenas)
            for piece in simulation.state_in(memory):  # not the logs, which every memory shares
                piece[:] = FOREVER
            for place, use in _uses(simulation.rig, struck, self._data_reads):
                memory.words(place)[:] = use
            uses = np.concatenate(simulation.state_in(memory))
            chosen = uses == _OWN, uses <= _PEAK, uses == _WORST
            own, peaks, worsts = map(np.flatnonzero, chosen)
            self._masks[struck] = uses, own, peaks, worsts
        return self._masks[struck]

    def _is_quiet(self, simulation: Simulation, lane: int, cycle: int) -> bool:
        """Whether nothing outside a struck lane's memory will act on it."""
        system, read = simulation.rig.computers[lane].system, simulation.memory.read
        damage, watchdog = read(system["damage"], Damage), read(system["watchdog"], Watchdog)
        if damage.pending or damage.stop or damage.float_control or watchdog.silent_cycles:
            return False
        return all(self._code_reads[flip // 32] < cycle for flip in damage.flipped[: damage.flips])

    def _skip_to_end(self, simulation: Simulation, cycle: int) -> bool:
        """If it has rejoined."""
        struck = tuple(simulation.rig.struck_lanes(simulation.memory))
        if not struck or not all(self._is_quiet(simulation, lane, cycle) for lane in struck):
            return False
        uses, own, peaks, worsts = self._mask(simulation, struck)
        state, clean = simulation.copy_state(), self._checkpoints.at(cycle)
        if (uses[state != clean] >= cycle).any() or (state[worsts] < clean[worsts]).any():
            return False
        last = self._last.copy()
        last[own], last[peaks] = state[own], np.maximum(state[peaks], last[peaks])
        simulation.set_state(last)
        simulation.end = End.COMPLETED
        return True

    def _chained(self, digest: int, first: int, end: int) -> int:
        return functools.reduce(chain, self._checks[first:end], digest)

    def finish(self, simulation: Simulation) -> Shortcut:
        """Leaves one whose upset has yet to begin as if it had flown to its end."""
        rig, every, cycles = simulation.rig, self._checkpoints.every, len(self._checks)
        settings, queue = rig.scenario.settings, simulation.memory.read(rig.queue, RowQueue)
        onset = min(settings.cycle_at(settings.faults[0].start_s), cycles)
        self._tracer.advance(simulation, onset)
        before, cycle = queue.digest, onset // every * every
        for tries in itertools.count():
            self._tracer.advance(simulation, cycle := cycle + every * (1 + tries // 4))
            points = queue.written
            if simulation.end is not End.PAUSED:
                cycle = simulation.memory.read(rig.world.places["cycle"], Cycle).count
                break
            if cycle < cycles and self._skip_to_end(simulation, cycle):
                is_masked = queue.digest == self._chained(before, onset, cycle)
                queue.digest = self._chained(queue.digest, cycle, cycles)
                return Shortcut(is_masked, cycle, self._history[points:])
        is_masked = queue.digest == self._chained(before, onset, cycle)
        return Shortcut(is_masked, None, self._history[:0])
