"""One process's calls, loaded and bound to its memory. Kept light: the flight process runs it."""

import ctypes
import functools
from collections.abc import Callable, Mapping
from typing import TypeAlias

from bcvm._errors import RigError
from bcvm.fsw.core.loop import End, Status
from bcvm.fsw.core.record import WORD_BYTES, Ints
from bcvm.hil.layout.arena import TABLE
from bcvm.hil.toolchain.cache import read_object
from bcvm.hil.toolchain.interpreter import PYTHON, Interpreter
from bcvm.hil.toolchain.library import Bound, PrivateCopies, bind
from bcvm.hil.toolchain.loader import ENTRY, CallTable, load
from bcvm.hil.toolchain.ports import Library

LIBRARY, TARGET = "library:", "target:"
START, LOOP, CYCLE = "start", "loop", "cycle"
"""A process runs the START table once and then LOOP, which walks the CYCLE table."""
THREADS = "threads"
"""Calls that each have a thread of their own beside the loop, the highest priority first."""
TASKS, STATICS = "tasks", "statics"
"""The tasks' table, and one that no listing holds: its call starts their C statics afresh."""
LINKED = "linked"
"""Loops to try before LOOP, once their code is in the cache. Another process may be linking it."""
MISFIT = -2
"""What one returns, having flown nothing, if a word that it takes for constant has changed."""
_CYCLES_BETWEEN_LOOKS = 20_000

Entry: TypeAlias = tuple[str, list[tuple[str, int, str]]]
Listing: TypeAlias = dict[str, list[Entry]]
"""By table: what each call runs, and each argument's arena, offset and name. Plain JSON."""


class _Reload:
    """The STATICS table. Its call is Python, and is made only at the start and after a reset."""

    def __init__(self, copies: PrivateCopies) -> None:
        self.failures = failures = list[RigError | KeyboardInterrupt]()

        def reload(arguments: object) -> int:
            try:
                copies.start_afresh()
            except (RigError, KeyboardInterrupt) as failure:
                failures.append(failure)
            return End.STOPPED if failures else 0

        self._entry, self.table = ENTRY(reload), CallTable(1)
        self.table.append(ctypes.cast(self._entry, ctypes.c_void_p).value or 0, [])


class Program:
    def __init__(self, listing: Listing, blocks: Mapping[str, Ints], status: Status) -> None:
        listing = dict(listing)
        self._awaited = listing.pop(LINKED, [])
        self.linked_from: int | None = None  # the passes that it ran before
        self._unlinked_passes = self._linked = 0
        self._listing, self._blocks, self._status = listing, blocks, status
        self._tables = {name: CallTable(len(calls)) for name, calls in listing.items()}
        self._python = Interpreter(status)
        self.emulators: list[object] = []
        self._bound: dict[str, Bound] = {}
        self._tasks_in_c, self._models_in_c = PrivateCopies(), PrivateCopies()
        self._reload = _Reload(self._tasks_in_c)
        self._tables[STATICS] = self._reload.table
        self._bases = {name: block.ctypes.data for name, block in blocks.items()}
        for name, calls in listing.items():
            for key, places in calls:
                self._append(name, key, places)
        self._tasks_in_c.load()
        self._models_in_c.load()
        self._look_for_link()

    def _append(self, name: str, key: str, places: list[tuple[str, int, str]]) -> None:
        if key.startswith(TARGET):
            self._tables[name].append(*self._emulate(key, places))
            return
        addresses = [
            (self._tables[table].address if arena == TABLE else self._bases[arena])
            + at * WORD_BYTES
            for arena, at, table in places
        ]
        bound = self._bind(key, places, self._tasks_in_c if name == TASKS else self._models_in_c)
        self._tables[name].append(bound.function, [*addresses, *bound.extra])

    def await_link(self, loops: list[Entry]) -> None:
        self._awaited = loops
        self._look_for_link()

    def _look_for_link(self) -> None:
        if ready := [loop for loop in self._awaited if read_object(loop[0]) is not None]:
            self._tables[LINKED], self._linked = CallTable(len(ready)), len(ready)
            for loop in ready:
                self._append(LINKED, *loop)
            self._awaited, self.linked_from = [], self._unlinked_passes

    def _bind(self, key: str, places: list[tuple[str, int, str]], copies: PrivateCopies) -> Bound:
        """A call that stands in two tables is bound once, since it may have a state of its own."""
        if not key.startswith(LIBRARY):
            return Bound(self._load(key, places))
        if (call := f"{key}{places}") not in self._bound:
            digest, symbol, path = key.removeprefix(LIBRARY).split(":", 2)
            arguments = [self._blocks[arena][at:] for arena, at, _ in places]
            self._bound[call] = bind(Library(path, symbol, digest), arguments, copies)
        return self._bound[call]

    def _emulate(self, key: str, places: list[tuple[str, int, str]]) -> tuple[int, list[int]]:
        from bcvm.hil.target.emulator import Emulator
        from bcvm.hil.target.exposed import ExposedEmulator

        words = [self._blocks[arena][at:] for arena, at, _ in places]
        kind = Emulator if len(words) == 3 else ExposedEmulator
        self.emulator = kind(key.removeprefix(TARGET), self._status, *words)
        self.emulators.append(self.emulator)  # each lane's must stay alive
        return self.emulator.function, [self.emulator.address]

    def _load(self, key: str, places: list[tuple[str, int, str]]) -> int:
        if key.startswith(PYTHON):
            return self._python.entry(key, [self._blocks[arena][at:] for arena, at, _ in places])
        return load(key)

    def start(self) -> End:
        self._look_for_link()
        self._models_in_c.start_afresh()
        self._status.calls = len(self._listing[CYCLE])
        for index in range(len(self._listing[START])):
            self._status.call = -1 - index
            if code := self._python.call(self._tables[START], index):
                return End(code)
        return End.PAUSED

    def threads(self) -> list[Callable[[], int]]:
        count = len(self._listing.get(THREADS, ()))
        return [functools.partial(self._tables[THREADS].call, index) for index in range(count)]

    def run(self, passes: int) -> End:
        while self._awaited and passes > 0:
            batch = min(passes, _CYCLES_BETWEEN_LOOKS)
            if (end := self._loop(batch)) is not End.PAUSED:
                return end
            passes, self._unlinked_passes = passes - batch, self._unlinked_passes + batch
            self._look_for_link()
        return self._loop(passes)

    def _loop(self, passes: int) -> End:
        self._status.passes = passes
        codes = (self._python.call(self._tables[LINKED], n) for n in range(self._linked))
        if (code := next((code for code in codes if code != MISFIT), None)) is None:
            code, self.linked_from = self._python.call(self._tables[LOOP], 0), None
        end = End(code)
        if self._reload.failures:
            raise self._reload.failures.pop()
        return end
