"""Zero crossings: each ends the run, or is handled by a model and lets the flight go on."""

import functools
import math
from enum import IntEnum

from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.machine import as_bits, copy_words, words_of
from bcvm.fsw.core.record import Metrics, Parameters, Record, State, fields_of, size_of, view
from bcvm.fsw.core.task import Call, In, Words, service
from bcvm.plant.core.continuous import Crossing, Instant, buffer_kind, record_kind
from bcvm.plant.core.part import Ending, Part
from bcvm.plant.integration.steps import Crossings, Failure, fail

CROSSED = event("crossing", "a zero crossing ended the run, {0:.6f} s after the start")
SHORTEST_GAP_S = 1e-4  # between crossings that come ever sooner, as the bounces of a ball do


class Side(IntEnum):
    UNKNOWN = 0
    BELOW = 1
    RISEN = 2  # from below to exactly zero
    ABOVE = 3


class CrossingWatch(State):
    handlers: int  # the calls that handle it; with none it ends the run
    event: int
    side: int  # a Side
    armed: int  # it has been able to cross
    sank: int  # it was below zero before that, and has no handler
    undefined: int  # its value has been NaN
    due: int  # it has crossed, and is not yet handled
    count: int
    last_s: float = -math.inf
    gap_s: float = math.inf
    shrinking: int  # how many gaps in a row were shorter than the one before


class MetricCount(Parameters):
    words: int


class Withheld(State):
    words: int
    released: int


@service
def arm_crossing(crossing: In[Crossing], watch: CrossingWatch) -> None:
    if crossing.value > 0.0:
        watch.side, watch.armed = Side.ABOVE.value, 1
    elif crossing.value == 0.0 and watch.side == Side.BELOW.value:
        watch.side, watch.armed = Side.RISEN.value, 1
    elif crossing.value < 0.0 and watch.side == Side.UNKNOWN.value and watch.handlers:
        watch.side = Side.BELOW.value
    elif crossing.value < 0.0 and not (watch.armed or watch.handlers):
        watch.sank = 1


@service
def watch_crossing(
    crossing: In[Crossing],
    instant: In[Instant],
    watch: CrossingWatch,
    crossings: Crossings,
    figures: Words,
    events: Events,
) -> None:
    value, side = crossing.value, watch.side
    if math.isnan(value):
        watch.undefined = 1
        fail(crossings, Failure.UNDEFINED_CROSSING)
    elif (side == Side.ABOVE.value and value <= 0.0) or (side == Side.RISEN.value and value < 0.0):
        watch.side, watch.due, watch.count = Side.UNKNOWN.value, 1, watch.count + 1
        crossings.reached, figures[0] = 1, as_bits(instant.time_s)
        if watch.handlers:
            figures[1] = watch.count
        else:
            crossings.ends_run = 1
        emit(events, watch.event, instant.time_s, watch.count if watch.handlers else 0)
    else:
        arm_crossing(crossing, watch)
        crossings.rose |= side < Side.RISEN.value <= watch.side


@service
def begin_handling(instant: In[Instant], watch: CrossingWatch, crossings: Crossings) -> None:
    if not watch.due:
        crossings.skip = watch.handlers
        return
    gap_s, watch.last_s = instant.time_s - watch.last_s, instant.time_s
    watch.shrinking = watch.shrinking + 1 if gap_s < 0.999 * watch.gap_s else 0
    watch.gap_s, watch.due, crossings.fresh = gap_s, 0, 1
    if watch.shrinking > 2 and gap_s < SHORTEST_GAP_S:
        fail(crossings, Failure.CHATTER)


@service
def end_handling(ending: In[Ending], crossings: Crossings) -> None:
    crossings.ends_run |= ending.reached != 0


@service
def withhold_metrics(watch: In[CrossingWatch], count: MetricCount, metrics: Words) -> None:
    """Figures of a landing that never came must not meet a requirement."""
    if not watch.count:
        for index in range(count.words):
            metrics[index] = as_bits(math.nan)


@service
def release_metrics(withheld: Withheld, start: Words, metrics: Words) -> None:
    if not withheld.released:
        withheld.released = 1
        copy_words(metrics, start, withheld.words)


def withheld(name: str, start: Record) -> dict[str, Record]:
    """Metrics whose floats are NaN until the call from `releasing` gives them their start."""
    kind, words = type(start), words_of(start)
    figures = view(kind, words.copy())
    for field in (field for field in fields_of(kind).values() if field.kind is float):
        setattr(figures, field.name, math.nan)
    kept, state = view(buffer_kind(len(words)), words), Withheld(words=size_of(kind))
    return {name: figures, f"{name}_start": kept, f"{name}_withheld": state}


def releasing(name: str) -> Call:
    return Call(release_metrics, withheld=f"{name}_withheld", start=f"{name}_start", metrics=name)


@functools.cache
def figures_kind(name: str, handled: bool) -> type[Metrics]:
    fields = {f"{name}_time_s": float} | ({f"{name}_count": int} if handled else {})
    return record_kind("CrossingTime", Metrics, fields)


def zero_crossing(name: str, value: Call, handlers: tuple[Call, ...] = ()) -> Part:
    """`value` writes the record NAME_crossing, and `handlers` run at each instant that it crosses.

    The value is also taken before each step, since a command or an event may have raised it.
    """
    bind, figures = {"crossing": f"{name}_crossing", "watch": f"{name}_watch"}, f"{name}_time_s"
    watch = CrossingWatch(event=CROSSED)
    if handlers:
        begin = Call(begin_handling, watch=bind["watch"])
        handlers = (begin, *handlers, Call(end_handling))
        watch.handlers, watch.side = len(handlers) - 1, Side.BELOW
        watch.event = event(f"{name}_crossing", "number {1:.0f}, {0:.6f} s after the start")
    records = {bind["crossing"]: Crossing(), bind["watch"]: watch}
    records[figures] = figures_kind(name, bool(handlers))(**{figures: math.nan})
    arming = (value, Call(arm_crossing, **bind))
    watching = (value, Call(watch_crossing, figures=figures, **bind))
    return Part(records, loads=arming, after_step=watching, on_event=handlers, observe=arming)
