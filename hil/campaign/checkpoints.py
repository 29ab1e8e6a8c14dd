"""Lets runs that differ only by their faults share the flight until one of those begins.

An idle fault writes nothing outside its slot. So any such run can leave a checkpoint for the rest,
and a run's control, which has fewer faults, is one of them.
"""

from collections.abc import Callable

import numpy as np

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.loop import End
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Floats, Ints
from bcvm.hil.campaign.traces import Tracer
from bcvm.hil.faults.fault import Trigger
from bcvm.hil.faults.reloading import Reloader
from bcvm.hil.rig.simulation import Simulation

_MOST_CHECKPOINTS = 200


class Checkpoints:
    """A flight's state at multiples of `every` cycles, each as its differences from the first."""

    def __init__(self, cycles: int) -> None:
        self.every = -(-cycles // _MOST_CHECKPOINTS)
        self._changes: dict[int, tuple[Ints, Ints]] = {}

    def keep(self, cycle: int, state: Ints) -> None:
        if not self._changes:
            self._first, changed = state, np.zeros(0, np.int64)
        else:
            changed = np.flatnonzero(state != self._first)
        self._changes[cycle] = changed, state[changed]

    def latest(self, cycle: int) -> int:
        """Up to that cycle, or else 0."""
        return max((kept for kept in self._changes if kept <= cycle), default=0)

    def at(self, cycle: int) -> Ints:
        state, (changed, words) = self._first.copy(), self._changes[cycle]
        state[changed] = words
        return state


def _start_of(trigger: Trigger) -> tuple[int, bytes]:
    return trigger.start_cycle, words_of(trigger.when).tobytes()


class SharedFlight:
    """The flight without faults, as far as its runs have flown it."""

    def __init__(self, cycles: int) -> None:
        self._cycles, self._checkpoints = cycles, Checkpoints(cycles)
        self._history: Floats = np.zeros((0, 0))  # up to the last checkpoint
        self._onsets: dict[tuple[int, bytes], int] = {}  # of the conditions that have been flown

    def _idle_cycles(self, trigger: Trigger) -> int:
        if trigger.start_cycle == FOREVER:  # a command may start it at any time
            return 0
        known = self._onsets.get(_start_of(trigger)) if self._onsets else None
        return (trigger.start_cycle if known is None else known) - trigger.lead_cycles

    def _note_onset(self, simulation: Simulation, reloader: Reloader) -> None:
        """Of a lone fault, whose `when` held in this flight and not in one that another spoilt."""
        faults = simulation.rig.injection.faults
        if len(faults) == 1 and faults[0].when and len(self._onsets) < _MOST_CHECKPOINTS:
            flown = simulation.memory.read(simulation.rig.injection.triggers[0], Trigger)
            if flown.onset_cycle >= 0:
                self._onsets[_start_of(reloader.triggers[0])] = flown.onset_cycle

    def fly(
        self, simulation: Simulation, tracer: Tracer, onward: Callable[[Simulation], object]
    ) -> Floats:
        """Takes a run that has yet to start to just before its first fault, for `onward` to finish.

        Returns its history, as if it had flown whole.
        """
        reloader, checkpoints = simulation.rig.reloader, self._checkpoints
        simulation.start()  # even if it then resumes, since a link that is ready takes over here
        if not (reloader and simulation.is_all_in_memory):
            onward(simulation)
            return tracer.history(simulation)
        idle = min(map(self._idle_cycles, reloader.triggers), default=FOREVER)
        parting = min(idle, self._cycles) // checkpoints.every * checkpoints.every
        if resumed := checkpoints.latest(parting):
            with reloader.keeping_faults(simulation.memory):
                simulation.set_state(checkpoints.at(resumed))
        skipped = shared = tracer.points(simulation)
        if resumed < parting and idle < self._cycles:
            tracer.advance(simulation, parting)
            if simulation.end is End.PAUSED:
                checkpoints.keep(parting, simulation.copy_state())
                shared = tracer.points(simulation)
        onward(simulation)
        self._note_onset(simulation, reloader)
        history = tracer.history(simulation)
        if skipped:
            history[:skipped] = self._history[:skipped]
        if shared > len(self._history):
            self._history = history[:shared]
        return history
