"""Lets the runs of a campaign share the parts whose settings they share."""

import functools
import operator
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeAlias

from bcvm.fsw.core.record import Record
from bcvm.plant.core.part import Part
from bcvm.plant.core.settings import RunSettings

P = ParamSpec("P")
Built: TypeAlias = dict[Any, tuple[tuple[Any, ...], Part]]
_built: ContextVar[Built | None] = ContextVar("built", default=None)


def drawn(run: RunSettings, draw: Callable[[int], Mapping[str, Record]]) -> Part:
    """The records that `draw` makes from the seed. A `reusable` function reads it only so."""
    return Part(draw(run.seed), draws=(draw,))


def reusable(build: Callable[P, Part]) -> Callable[P, Part]:
    """Inside `reusing`, the very same arguments as last time give the same part, drawn anew.

    Only an argument named `run` may differ, in its seed. Nothing else but its timing may be read.
    The records are shared, so a caller that wants another value in one must replace it.
    """
    names = build.__code__.co_varnames[: build.__code__.co_argcount]
    at = names.index("run") if "run" in names else None
    is_named = names[0] == "name"

    @functools.wraps(build)
    def reused(*given: Any, **named: Any) -> Part:
        if (built := _built.get()) is None or named:
            return build(*given, **named)
        key, same = (build, is_named and given[0]), given
        if at is not None:
            run = given[at]
            same = (*given[:at], *given[at + 1 :], run.cycle_s, run.duration_s)
        before, part = built.get(key, ((), None))
        if part and len(same) == len(before) and all(map(operator.is_, same, before)):
            return part if at is None else part.with_records(part.drawn(run.seed))
        built[key] = same, (part := build(*given, **named))
        return part

    return reused


def reusing(built: Built, build: Callable[[], Part]) -> Part:
    """`built` starts empty, and keeps the parts from one call to the next."""
    token = _built.set(built)
    try:
        return build()
    finally:
        _built.reset(token)
