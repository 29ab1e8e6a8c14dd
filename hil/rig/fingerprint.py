"""Fingerprints of the code that flew. They depend on its source, not on Python or on its path."""

import functools
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from bcvm.fsw.core.record import defaults_of
from bcvm.hil.layout.arena import Wired
from bcvm.hil.rig.per_rig import per_rig
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.own_code import is_users
from bcvm.hil.toolchain.build import unit_of
from bcvm.hil.toolchain.ports import Library, is_single, runner_of
from bcvm.hil.toolchain.reach import reach_of

_PACKAGES = ("fsw", "plant", "hil")
_PRESENTATION = (
    "cli",
    "report",
    "bench",
    "design",
    "matrix",
)  # no result depends on these


def fingerprint(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


@functools.cache
def bcvm_source() -> str:
    """Of bcvm's own source and data."""
    root = Path(__file__).parents[2]
    files: list[tuple[str, ...]] = [(path.name,) for path in root.glob("*.py")]
    for package in _PACKAGES:
        for folder, inner, names in os.walk(root / package):
            parts = Path(folder).parts[len(root.parts) :]
            skipped = ("__pycache__", *(_PRESENTATION if parts == ("hil",) else ()))
            inner[:] = [name for name in inner if name not in skipped]
            files += [(*parts, name) for name in names if name.endswith((".py", ".csv"))]
    contents = (Path(root, *parts).read_bytes() for parts in sorted(files))
    return fingerprint([hashlib.sha256(content).digest() for content in contents])


def _code_of(calls: Iterable[Wired]) -> str:
    """Changes whenever the code does, or the starting values that a user's records declare."""
    facts = []
    for call in calls:
        if isinstance(runner := runner_of(call.function), Library):
            code = f"{runner.digest}:{runner.symbol}"
        else:
            code = reach_of(call.function).source_digest + " single" * is_single(call.function)
        starts = [defaults_of(kind) for kind in call.kinds if kind and is_users(kind)]
        facts.append((code, unit_of(call.function, call.kinds).layouts, starts))
    return fingerprint(facts)


@per_rig
def flight_code_of(rig: Rig) -> str:
    return _code_of(rig.computer.tasks)


def code_fingerprints(rig: Rig) -> dict[str, str]:
    world = rig.world
    plant = (*world.sensing, *world.driving, *world.judging, *world.moving)
    logs = [arena.constants.digest for arena in world.constants]
    return ({"logs": fingerprint(logs)} if logs else {}) | {
        "flight_code": flight_code_of(rig),
        "plant_code": _code_of((*plant, *world.handling)),
    }


def fingerprints(rig: Rig) -> dict[str, str]:
    """`flight_setup` is of the parameters and state that were worked out before cycle 0."""
    computer = rig.computer
    setup = [computer.arena.image(part).tobytes() for part in (computer.parameters, computer.state)]
    return code_fingerprints(rig) | {"flight_setup": fingerprint(setup), "bcvm_code": bcvm_source()}
