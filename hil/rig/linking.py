"""Decides whether a cycle is linked into one function, and has that done beside the flight."""

import functools
import hashlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcvm._errors import InputError
from bcvm.hil.host.processes import start_detached
from bcvm.hil.layout.arena import Arena
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.program import Entry
from bcvm.hil.rig import linker
from bcvm.hil.rig.linker import requests
from bcvm.hil.rig.linker.cycle_text import CycleText
from bcvm.hil.rig.listing import Tables
from bcvm.hil.target import inlining
from bcvm.hil.toolchain import cache

SETTING = "BCVM_LINK"
LEAST_CYCLES = 50_000
"""About where a flight saves the time that it takes to find and load its link."""
_requested: set[str] = set()


def _rule() -> str:
    rule = os.environ.get(SETTING) or "auto"
    if rule not in ("auto", "always", "never"):
        raise InputError(f"{SETTING}: must be auto, always or never, not '{rule[:50]}'.")
    return rule


def repays(cycles: int) -> bool:
    """Whether to link a cycle that will run this many times."""
    return _rule() == "always" or (_rule() == "auto" and cycles >= LEAST_CYCLES)


@functools.cache
def _linker_source() -> list[bytes]:
    files = [*sorted(Path(linker.__file__).parent.glob("*.py")), Path(inlining.__file__)]
    return [path.read_bytes() for path in files]


def linked_loops(
    processes: Iterable[Tables], arenas: Sequence[Arena], wait: bool = False
) -> list[Entry]:
    """For each process, the entry that stands in for its loop once it is in the cache."""
    memory, loops, missing = Memory(arenas), [], []
    for tables in processes:
        cycle = CycleText(tables, memory)
        facts = (_linker_source(), cycle.text, cycle.compiled_in)
        key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        loops.append((key, cycle.bases))
        missing += [requests.request_for(key, cycle)] if cache.read_object(key) is None else []
    if wait or _rule() == "always":
        for request in missing:
            requests.carry_out(request, wait=True)
    elif missing := [request for request in missing if request["key"] not in _requested]:
        _requested.update(request["key"] for request in missing)
        start_detached(requests.__name__, {"folder": str(cache.cache_folder()), "links": missing})
    return loops
