"""A sensor of any value in the plant, made from a scenario's keys alone."""

import functools
from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import as_bits, as_float, copy_words, words_from
from bcvm.fsw.core.noise import Stream, normal, seeded
from bcvm.fsw.core.record import Ints, Measurement, Record, Shape, State, fields_of, size_of
from bcvm.fsw.core.task import Call, In, Words, service
from bcvm.plant.core.continuous import buffer_kind, record_kind
from bcvm.plant.core.part import Part
from bcvm.plant.core.settings import RunSettings

NO_SAMPLE = -1
_WHOLE_BITS = 63
_STAMP_WORDS = size_of(Measurement)
_ROUNDING = 1e-6  # of a sample, so that one due at a cycle's start is not put off to the next

Errors: TypeAlias = tuple[float, float, float]
"""Of one component: its noise, bias and quantum."""


class Pick(State):
    """Where one component comes from. Each place is a word of its source, or else −1."""

    word: int
    is_float: int
    scale: float = 1.0
    component: int
    count: int  # of the sensor's components
    stamp: int = -1  # among the stamps of a log
    valid: int = -1  # where the log holds an earlier run's sample: its `valid`,
    taken: int = -1  # its `sample_cycle`,
    taken_ns: float  # the length of that run's cycle,
    origin_ns: int  # and the time in that run at which this one starts


class Source(NamedTuple):
    record: str
    pick: Pick
    stamps: str = ""  # for a log, the record that says in which cycle each value came


class Sampler(State):
    offset: int  # of the value in its record
    count: int
    is_float: int
    is_picked: int  # that record is filled by Picks, since the signal is not one plain field
    whole: int  # a bit for each component that is an integer
    is_noisy: int  # in any component
    is_quantised: int  # likewise
    samples_per_cycle: float
    depth: int  # the cycles of latency, and one
    taken: int
    stamp: int = NO_SAMPLE  # of the signal, at the last sample
    valid_cycles: int
    stream: Stream


@service
def pick_value(pick: In[Pick], cycle: In[Cycle], source: Words, picked: Words) -> None:
    """`picked` holds the components' values, and then the cycle in which each came."""
    value = as_float(source[pick.word]) if pick.is_float else float(source[pick.word])
    picked[pick.component] = as_bits(value * pick.scale)
    picked[pick.count + pick.component] = cycle.count


@service
def pick_logged(
    pick: In[Pick], cycle: In[Cycle], source: Words, stamps: Words, picked: Words
) -> None:
    pick_value(pick, cycle, source, picked)
    stamp = stamps[pick.stamp]
    if pick.valid >= 0 and not as_float(source[pick.valid]) > 0.0:
        stamp = NO_SAMPLE
    if pick.taken >= 0 and stamp != NO_SAMPLE:
        since_ns = as_float(source[pick.taken]) * pick.taken_ns - pick.origin_ns
        if since_ns / cycle.period_ns < stamp:
            stamp = math.ceil(max(since_ns / cycle.period_ns - _ROUNDING, 0.0))
    picked[pick.count + pick.component] = stamp


@service
def sample_signal(
    sampler: Sampler, cycle: In[Cycle], source: Words, errors: Words, line: Words, sample: Words
) -> None:
    """`line` holds the record as it was in each of the last `depth` cycles.

    A sample stands until its signal is renewed. One that turns invalid keeps its last numbers.
    """
    words, depth = _STAMP_WORDS + sampler.count, sampler.depth
    newest = words_from(line, words * (cycle.count % depth))
    if depth > 1:
        copy_words(newest, words_from(line, words * ((cycle.count - 1) % depth)), words)
    due = math.floor(cycle.count * sampler.samples_per_cycle + _ROUNDING) + 1
    if due > sampler.taken:
        sampler.taken, oldest, stamp = due, cycle.count, 0 if sampler.is_picked else cycle.count
        for index in range(sampler.count, 2 * sampler.count * sampler.is_picked):
            oldest, stamp = min(oldest, source[index]), max(stamp, source[index])
        newest[0] = oldest != NO_SAMPLE
        if newest[0]:
            is_new, sampler.stamp = stamp != sampler.stamp, stamp
            for index in range(sampler.count if is_new else 0):
                word, own = source[sampler.offset + index], words_from(errors, 3 * index)
                noise, bias, quantum = as_float(own[0]), as_float(own[1]), as_float(own[2])
                value = as_float(word) if sampler.is_float else float(word)
                value += bias + (noise * normal(sampler.stream) if sampler.is_noisy else 0.0)
                if sampler.is_quantised and quantum > 0.0:
                    value = float(np.rint(value / quantum)) * quantum
                is_whole = index < _WHOLE_BITS and sampler.whole >> index & 1
                newest[_STAMP_WORDS + index] = round(value) if is_whole else as_bits(value)
                newest[1] = stamp if sampler.samples_per_cycle == 1.0 else cycle.count
    sampler.valid_cycles += newest[0]
    copy_words(sample, words_from(line, words * ((cycle.count + 1) % depth)), words)


@functools.cache
def _words_kind(length: int) -> type[State]:
    return record_kind("Buffer", State, {"words": Annotated[Ints, Shape(length)]})


def whole_words(rows: Sequence[Sequence[int]]) -> State:
    words = np.array(rows, np.int64).ravel()
    return _words_kind(len(words))(words=words)


def signal_sensor(
    name: str,
    kind: type[Record],
    sources: Sequence[Source],
    errors: Sequence[Errors],
    rate_hz: float | None,
    latency_s: float,
    run: RunSettings,
) -> Part:
    """Writes the record `name`, which the caller adds, with one number from each of `sources`."""
    readings = (field for n, field in fields_of(kind).items() if n not in fields_of(Measurement))
    whole = [field.kind is not float for field in readings for _ in range(field.size)]
    sampler = Sampler(
        count=len(errors),
        whole=sum(is_whole << index for index, is_whole in enumerate(whole[:_WHOLE_BITS])),
        is_noisy=any(noise for noise, _, _ in errors),
        is_quantised=any(quantum for _, _, quantum in errors),
        samples_per_cycle=rate_hz * run.cycle_s if rate_hz else 1.0,
        depth=run.cycle_at(latency_s) + 1,
        stream=seeded(run.seed, name),
    )
    # A shipped sensor for which it stands in has NAME_errors and NAME_line.
    bind = {
        "sampler": f"{name}_sampler",
        "errors": f"bcvm_{name}_errors",
        "line": f"bcvm_{name}_line",
    }
    records: dict[str, Record] = {
        bind["sampler"]: sampler,
        bind["errors"]: buffer_kind(3 * len(errors))(words=np.ravel(errors)),
        bind["line"]: buffer_kind(sampler.depth * size_of(kind))(),
    }
    first, calls = sources[0], []
    source, sampler.offset, sampler.is_float = first.record, first.pick.word, first.pick.is_float
    found = [
        (it.record, it.pick.word, it.pick.is_float, it.pick.scale, it.stamps) for it in sources
    ]
    if found != [(source, sampler.offset + n, sampler.is_float, 1, "") for n in range(len(found))]:
        source, sampler.offset, sampler.is_float = f"bcvm_{name}_picked", 0, 1
        records[source], sampler.is_picked = buffer_kind(2 * len(sources))(), 1
        for index, (record, pick, stamps) in enumerate(sources):
            records[at := f"bcvm_{name}_pick_{index}"] = pick
            pick.component, pick.count = index, len(sources)
            names = {"pick": at, "source": record, "picked": source}
            calls += [
                Call(pick_logged, stamps=stamps, **names) if stamps else Call(pick_value, **names)
            ]
    return Part(records, sense=(*calls, Call(sample_signal, source=source, sample=name, **bind)))
