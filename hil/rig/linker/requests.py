"""A link as plain JSON, and the process that carries it out while the flight goes on."""

import importlib
import os
import signal
from pathlib import Path
from typing import Any

from bcvm._errors import RigError
from bcvm.hil.rig.linker.cycle_text import CycleText
from bcvm.hil.rig.linker.machine_code import Inlined, emit_cycle
from bcvm.hil.toolchain import cache
from bcvm.hil.toolchain.build import Unit, build, unit_of

MOST_LINKERS = 4  # for one cache, however many runs ask
_LONGEST_S = 600


def request_for(key: str, cycle: CycleText) -> dict[str, Any]:
    units = (unit_of(call.function, call.kinds) for call in cycle.shortcuts)
    return {
        "key": key,
        "text": cycle.text,
        "constants": [(*place, word) for place, word in cycle.constants.items()],
        "inlined": list(cycle.inlined),
        "shortcuts": [
            (u.function.__module__, u.function.__name__, u.layouts, u.key) for u in units
        ],
    }


def carry_out(request: dict[str, Any], wait: bool) -> None:
    """Put the link in the cache. Without `wait`, leave it to any process that is making it."""
    key = request["key"]
    try:
        with cache.claim(key, wait) as is_ours:
            if is_ours and cache.read_object(key) is None:
                build(
                    Unit(getattr(importlib.import_module(module), name), layouts, unit)
                    for module, name, layouts, unit in request["shortcuts"]
                )
                inlined = [Inlined(*facts) for facts in request["inlined"]]
                constants = {(arena, at): word for arena, at, word in request["constants"]}
                text = request["text"].replace("@ENTRY", f"@{cache.symbol_of(key)}")
                code = emit_cycle(text, inlined, constants, cache.symbol_of(key))
                cache.write_object(key, code)
    except OSError as error:
        problem = f"cannot write compiled code to {cache.cache_folder()}: {error.strerror}"
        raise RigError(problem) from None


def main(orders: dict[str, Any]) -> None:
    """Nobody hears of a failure, since the plain loop flies the same flight."""
    signal.alarm(_LONGEST_S)
    if not Path(orders["folder"]).is_dir():  # a temporary cache, which must not come back
        return
    os.environ["BCVM_CACHE_DIR"] = orders["folder"]
    for number in range(MOST_LINKERS):
        with cache.claim(f"linker{number}", wait=False) as is_free:
            if is_free:
                for request in orders["links"]:
                    carry_out(request, wait=False)
                return
