"""Flies a fused run inside this process, for tests, campaigns and stepping."""

import functools
import time

import numpy as np

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.loop import End, Status
from bcvm.fsw.core.record import Floats, Ints
from bcvm.hil.fmi.failure import with_fmu_failure
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.program import Program
from bcvm.hil.rig.event_log import Event, EventReader
from bcvm.hil.rig.linker.parameters import unwritten_parameters
from bcvm.hil.rig.linking import linked_loops
from bcvm.hil.rig.outcome import Outcome, conclude
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue, Taken, take_rows
from bcvm.hil.toolchain.ports import is_in_memory


class Simulation:
    """Telemetry is kept in memory. Thin it with `record.every`, or build the rig without rows."""

    def __init__(self, rig: Rig, start: bool = True) -> None:
        rig.compile()
        self.rig, self.memory = rig, Memory(rig.arenas)
        status = self.memory.read(rig.world.status, Status)
        self._program = Program(rig.listing("fused"), self.memory.blocks, status)
        self.emulators = self._program.emulators
        self._queue = self.memory.read(rig.queue, RowQueue)
        self._no_rows = np.zeros((0, rig.world.row.size), np.int64)
        self._forget()
        if start:
            self.start()

    def _forget(self) -> None:
        self._reader: EventReader | None = None
        self._blocks: list[Ints] = [self._no_rows]
        self._events: list[Event] = []
        self.loop_seconds, self.end = 0.0, End.PAUSED

    def start(self) -> None:
        self.end = self._program.start()

    def link(self, cycles: int = 0, wait: bool = False) -> None:
        """Have the cycle linked for so many `cycles`, and change over once that is done.

        Parameters that still have the rig's own values are taken to be the same in every run.
        """
        processes, first, now = self.rig.processes.values(), Memory(self.rig.arenas), self.memory
        places = unwritten_parameters(processes)
        kept = [at for at in places if np.array_equal(first.words(at), now.words(at))]
        self._program.await_link(linked_loops(processes, first, kept, cycles, wait)[0])

    @property
    def is_linked(self) -> bool:
        """Whether a link is loaded, and has flown all that it was given."""
        return self._program.linked_from is not None

    def state_in(self, memory: Memory) -> list[Ints]:
        rig = self.rig
        # An emulated processor's metrics count on its timings. The host's decide nothing.
        timings = [] if rig.target else [t for c in rig.computers for t in c.task_timings]
        logs = [arena.place for arena in rig.world.constants]
        return memory.all_but(
            rig.rows, *timings, *logs, *(rig.reloader.rooms if rig.reloader else ())
        )

    @functools.cached_property
    def state(self) -> list[Ints]:
        """The live words on which a flight depends, but for the histories of reloaded faults."""
        return self.state_in(self.memory)

    @functools.cached_property
    def _first(self) -> list[Ints]:
        return [words.copy() for words in self.state_in(Memory(self.rig.arenas))]

    @functools.cached_property
    def is_all_in_memory(self) -> bool:
        """A shared library or an FMU may keep a state of its own."""
        tables = self.rig.processes["fused"].values()
        return all(is_in_memory(call.function) for calls in tables for call in calls)

    def copy_state(self) -> Ints:
        """As one run of words."""
        return np.concatenate(self.state)

    def set_state(self, words: Ints) -> None:
        """From `copy_state`, of this simulation or another with its layout."""
        at = 0
        for piece in self.state:
            piece[:] = words[at : (at := at + len(piece))]

    def rewind(self) -> None:
        """Go back to before `start`, keeping the memory and the loaded code."""
        for words, before in zip(self.state, self._first, strict=True):
            words[:] = before
        self._forget()

    def advance(self, cycles: int) -> None:
        """Fly without emptying the queue of rows, which must have room."""
        if self.end is End.PAUSED:
            started = time.perf_counter()
            self.end = self._program.run(cycles)
            self.loop_seconds += time.perf_counter() - started

    def finish(self) -> None:
        """Fly to the end, keeping no more rows."""
        self._queue.capacity = 0
        self.advance(FOREVER)

    def step(self, cycles: int = 1) -> bool:
        """Fly some cycles, and return whether there are more."""
        rig, queue = self.rig, self._queue
        while cycles > 0 and self.end is End.PAUSED:
            # Returning now and then also lets Python notice Ctrl-C.
            batch = min(cycles, queue.capacity * queue.every or FOREVER, 100_000)
            self.advance(batch)
            cycles -= batch
            if queue.capacity:
                taken, rows = self.memory.read(rig.taken, Taken), self.memory.words(rig.rows)
                self._blocks += (
                    block.copy() for block in take_rows(queue, taken, rows, queue.capacity)
                )
                self.events()
        return self.end is End.PAUSED

    def run(self) -> Outcome:
        self.step(FOREVER)
        return self.outcome()

    def outcome(self) -> Outcome:
        stopped = self.end is End.STOPPED
        error = with_fmu_failure("", self.rig.world.places, self.memory) if stopped else ""
        return conclude(self.rig, self.memory, {"fused": self.end}, self.loop_seconds, error)

    def events(self) -> list[Event]:
        self._reader = self._reader or EventReader(self.rig, self.memory)
        self._events += self._reader.take()
        return self._events

    def take_rows(self) -> Ints:
        """Hand over the rows kept so far, and forget them."""
        words = np.concatenate(self._blocks)
        del self._blocks[1:]
        return words

    def telemetry(self) -> dict[str, Floats | Ints]:
        words = np.concatenate(self._blocks)
        floats = words.view(np.float64)
        columns = self.rig.world.columns()
        return {c.name: (floats if c.is_float else words)[:, c.offset] for c in columns}
