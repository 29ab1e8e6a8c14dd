"""Turns the scenario's monitors, which name signals, into rows that address memory."""

import functools
import math
import sys
from collections.abc import Callable, Mapping

from bcvm._errors import KeyProblem, suggest
from bcvm.fsw.core.machine import as_bits
from bcvm.fsw.core.record import Measurement, Message
from bcvm.fsw.fdir.monitors import (
    WIDEST_SIGNAL,
    Check,
    Monitor,
    Probe,
    Response,
    Window,
    has_float_level,
    rank_of,
    value_of,
)
from bcvm.hil.layout.arena import Place
from bcvm.hil.layout.signals import Signal, signals_of
from bcvm.hil.scenario.fdir import Condition, MonitorSettings


class Directory:
    """Finds signals by name among named records."""

    def __init__(self, places: Mapping[str, Place]) -> None:
        self._places = places

    def _signals(self, record: str) -> tuple[Signal, ...]:
        place = self._places.get(record)
        return signals_of(place.kind, f"{record}.", place.offset) if place and place.kind else ()

    def find(self, name: str, dotted_key: str) -> list[Signal]:
        """One column, or all the components of a field."""
        record, _, field = name.partition(".")
        if found := [s for s in self._signals(record) if name == s.name or field == s.field.name]:
            return found
        every = (signal.name for record in self._places for signal in self._signals(record))
        raise KeyProblem(dotted_key, f"no signal '{name}' here. {suggest(name, every)}")

    def sensor(self, name: str, dotted_key: str) -> Place:
        sensors = {n: p for n, p in self._places.items() if issubclass(p.kind or int, Measurement)}
        if name not in sensors:
            raise KeyProblem(dotted_key, f"'{name}' is not a sensor. {suggest(name, sensors)}")
        return sensors[name]

    def probe(self, name: str, dotted_key: str, widest: int = WIDEST_SIGNAL) -> Probe:
        signals, place = self.find(name, dotted_key), self._places[name.partition(".")[0]]
        if len(signals) > widest:
            raise KeyProblem(dotted_key, f"name one component, such as {signals[0].name}.")
        sensed = issubclass(place.kind or int, Measurement) and signals[0].offset > place.offset
        return Probe(
            offset=signals[0].offset,
            words=len(signals),
            is_float=signals[0].is_float,
            valid=place.offset if sensed else -1,
        )

    def window(self, condition: Condition | None, dotted_key: str) -> Window:
        if condition is None:
            return Window()
        probe = self.probe(condition.signal, f"{dotted_key}.signal", widest=1)
        return Window(probe=probe, **condition.model_dump(exclude={"signal"}, exclude_none=True))


def device_of(settings: MonitorSettings) -> str:
    return settings.device or settings.signal.partition(".")[0]


def _first_where(holds: Callable[[int], bool], low: int, end: int) -> int:
    """Or else `end`. The standard library's bisection takes no range this long."""
    while low < end:
        middle = (low + end) // 2
        low, end = (low, middle) if holds(middle) else (middle + 1, end)
    return low


@functools.lru_cache(maxsize=256)
def _passing_ranks(
    low: float, high: float, is_float: bool, is_age: bool, period_ns: int
) -> tuple[int, int]:
    """The least and the most of those whose values are finite, and within the limits."""

    def value(rank: int) -> float:
        return value_of(rank_of(rank, is_float), is_float, is_age, period_ns)

    most = as_bits(sys.float_info.max) if is_float else 2**63 - 1
    first = _first_where(lambda rank: value(rank) >= low, ~most, most + 1)
    last = _first_where(lambda rank: value(rank) > high, ~most, most + 1) - 1
    return (first, last) if first <= last else (0, -1)


def monitor_from(
    name: str, settings: MonitorSettings, places: Mapping[str, Place], period_ns: int
) -> Monitor:
    where = f"fdir.monitors.{name}"
    directory = Directory({n: p for n, p in places.items() if issubclass(p.kind or int, Message)})
    check, response = Check[settings.check.upper()], Response[settings.response.upper()]
    if check is Check.STALE:
        sensor = directory.sensor(settings.signal.partition(".")[0], f"{where}.signal")
        signal = Probe(valid=sensor.offset)
    else:
        signal = directory.probe(settings.signal, f"{where}.signal")
    high = math.inf if settings.max is None else settings.max
    low = -math.inf if settings.min is None else settings.min
    monitor = Monitor(
        check=check,
        signal=signal,
        against=Probe(),
        when=directory.window(settings.when, f"{where}.when"),
        persistence=settings.persistence,
        recovery=settings.recovery,
        response=response,
    )
    kind = has_float_level(monitor), check is Check.STALE, period_ns
    monitor.low, monitor.high = _passing_ranks(low if check is Check.RANGE else -high, high, *kind)
    if settings.against:
        monitor.against = directory.probe(settings.against, f"{where}.against")
        if monitor.against.words != signal.words:
            problem = f"must have as many components as the signal ({signal.words})."
            raise KeyProblem(f"{where}.against", problem)
    if response is Response.ISOLATE:
        monitor.write_offset = directory.sensor(device_of(settings), f"{where}.device").offset
    if response is Response.SET:
        target = directory.probe(settings.sets, f"{where}.sets", widest=1)
        monitor.write_offset = target.offset
        monitor.write_bits = as_bits(settings.to) if target.is_float else round(settings.to)
    return monitor
