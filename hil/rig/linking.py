"""Decides whether a cycle is linked into one function, and has that done beside the flight."""

import functools
import hashlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from bcvm._errors import InputError
from bcvm.hil.host.processes import detached_processes, start_detached
from bcvm.hil.layout.arena import Place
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
_LONG_CYCLES = 20_000_000
"""Less flying than this ends before its link would, so the linker takes only idle time from it."""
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


def _key_of(cycle: CycleText) -> str:
    facts = (_linker_source(), cycle.text, list(cycle.inlined))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def linked_loops(
    processes: Iterable[Tables],
    memory: Memory,
    parameters: Collection[Place],
    cycles: int,
    wait: bool = False,
) -> list[list[Entry]]:
    """For each process, the loops that may stand in for its own once they are in the cache.

    The first has the values of `parameters` compiled in, and the last serves any values. So after
    the first flight of a kind, a flight with other values is linked too, and links nothing.
    `cycles` is how many they will fly.
    """
    wait, loops, missing = wait or _rule() == "always", [], []
    for tables in processes:
        texts = (CycleText(tables, memory, kept) for kept in (parameters, ())[not parameters :])
        links = {_key_of(cycle): cycle for cycle in texts}
        loops.append([(key, cycle.bases) for key, cycle in links.items()])
        absent = [key for key in links if cache.read_object(key) is None]
        if wait:
            absent = [key for key in list(links)[:1] if key in absent]
        elif list(links)[-1] not in absent:
            absent = []
        missing += [requests.request_for(key, links[key]) for key in absent]
    if wait:
        for request in missing:
            requests.carry_out(request, wait=True)
        return loops
    missing = [request for request in missing if request["key"] not in _requested]
    if missing and detached_processes() < requests.MOST_LINKERS:
        _requested.update(request["key"] for request in missing)
        orders = {"folder": str(cache.cache_folder()), "links": missing}
        start_detached(requests.__name__, orders, 10 if cycles >= _LONG_CYCLES else 19)
    return loops
