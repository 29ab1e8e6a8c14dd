"""The monitor table: each row checks a signal, and responds when a failure persists."""

import math
from enum import IntEnum
from typing import Annotated

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.machine import as_bits, as_float, record_at, words_of
from bcvm.fsw.core.record import Floats, Ints, Record, Shape, size_of, view
from bcvm.fsw.core.task import Words, seldom, service
from bcvm.fsw.executive.inputs import SensorLink
from bcvm.fsw.executive.processor import Processor
from bcvm.fsw.icd.health import Alarm, Health

MONITOR_TRIPPED = event("monitor_tripped", "'{monitor}' tripped, at a value of {1:.4g}", "warning")
MONITOR_CLEARED = event("monitor_cleared", "'{monitor}' cleared")
SAFE_MODE = event("safe_mode", "'{monitor}' called for safe mode", "warning")
WIDEST_SIGNAL = 16
_TRIPS_TOLD = 5  # of each monitor; the alarm bits show them all
_ALL_BUT_SIGN = (1 << 63) - 1
_PASS, _FAIL, _UNKNOWN = 0, 1, 2


class Check(IntEnum):
    RANGE = 0
    RATE = 1
    FROZEN = 2
    STALE = 3
    NON_FINITE = 4
    RESIDUAL = 5


class Response(IntEnum):
    REPORT = 0
    ISOLATE = 1
    SET = 2
    SAFE_MODE = 3
    RESET = 4


class Probe(Record):
    """Where a signal lies in memory."""

    offset: int
    words: int
    is_float: int
    valid: int = -1  # the offset of its sensor's `valid`, which `sample_cycle` follows


class Window(Record):
    """A condition on one signal. With no words, it always holds."""

    probe: Probe
    above: float = -math.inf
    below: float = math.inf


class Monitor(Record):
    check: Check
    signal: Probe
    against: Probe
    when: Window
    low: int  # the least and the most `rank_of` a level that passes
    high: int
    persistence: int
    recovery: int
    response: Response
    write_offset: int  # isolating a sensor is a write too: of 0, to its `valid`
    write_bits: int
    tripped: int
    trips: int
    streak: int  # failures in a row; or passes, while tripped
    level: int  # the latest: a whole number, the bits of a float, or an age in cycles
    last_cycle: int = -1
    last: Annotated[Floats, Shape(WIDEST_SIGNAL)]


def _form_of(monitor: Monitor) -> Monitor:
    """What it checks and how it responds, without its limits or its state."""
    kept = ("check", "signal", "against", "response", "write_offset")
    when = Window(probe=monitor.when.probe)
    return Monitor(when=when, **{name: getattr(monitor, name) for name in kept})


def forms_of(table: Ints) -> tuple[int, ...]:
    """The same for each row of a table. For set-up only."""
    rows = (view(Monitor, row) for row in table.reshape(-1, size_of(Monitor)))
    return tuple(word for row in rows for word in words_of(_form_of(row)).tolist())


class MonitorCount(Record):
    monitors: int


def read(memory: Words, probe: Probe, index: int) -> float:
    word = memory[probe.offset + index]
    return as_float(word) if probe.is_float else float(word)


def _within(memory: Words, probe: Probe, window: Window) -> bool:
    return not probe.words or window.above < read(memory, probe, 0) < window.below


def holds(memory: Words, window: Window) -> bool:
    return _within(memory, window.probe, window)


def _is_valid(memory: Words, probe: Probe) -> bool:
    return probe.valid < 0 or bool(memory[probe.valid] != 0)


def has_float_level(form: Monitor) -> bool:
    is_plain = form.check == Check.RANGE or form.check == Check.NON_FINITE
    return bool(form.signal.is_float) if is_plain else form.check != Check.STALE


def rank_of(level: int, is_float: bool) -> int:
    """In the order of the values, with NaNs outside. So a limit needs no floating point."""
    return level ^ (level >> 63 & _ALL_BUT_SIGN) if is_float else level


def value_of(level: int, is_float: bool, is_age: bool, period_ns: int) -> float:
    """In the unit of the monitor's limits."""
    if is_age:
        return level * period_ns / 1e9
    return as_float(level) if is_float else float(level)


@seldom
def _tell(index: int, form: Monitor, monitor: Monitor, cycle: Cycle, events: Events) -> None:
    is_age = form.check == Check.STALE
    value = value_of(monitor.level, has_float_level(form), is_age, cycle.period_ns)
    emit(events, MONITOR_TRIPPED if monitor.tripped else MONITOR_CLEARED, float(index), value)


def _check_age(signal: Probe, monitor: Monitor, memory: Words, cycle: Cycle) -> int:
    if _is_valid(memory, signal):
        monitor.last_cycle = memory[signal.valid + 1]
    monitor.level = cycle.count - monitor.last_cycle
    return _FAIL if monitor.level > monitor.high else _PASS


def _check(form: Monitor, monitor: Monitor, memory: Words, cycle: Cycle) -> int:
    signal, check = form.signal, form.check
    if not _within(memory, form.when.probe, monitor.when):
        return _PASS
    if check == Check.STALE:
        return _check_age(signal, monitor, memory, cycle)
    if not (_is_valid(memory, signal) and _is_valid(memory, form.against)):
        return _UNKNOWN
    # A rate is taken between samples. A frozen signal is frozen whatever its time stamps say.
    now = memory[signal.valid + 1] if check == Check.RATE and signal.valid >= 0 else cycle.count
    last_cycle, looks_back = monitor.last_cycle, check == Check.RATE or check == Check.FROZEN
    if looks_back and now <= last_cycle:
        return _UNKNOWN
    monitor.last_cycle, failed, frozen = now, False, True
    for index in range(signal.words):
        level = memory[signal.offset + index]
        if looks_back:
            value = read(memory, signal, index)
            before, monitor.last[index] = monitor.last[index], value
            frozen &= value == before
            if check == Check.RATE:
                value = (value - before) / ((now - last_cycle) * cycle.period_s)
            level = as_bits(value)
        elif check == Check.RESIDUAL:
            level = as_bits(read(memory, signal, index) - read(memory, form.against, index))
        if not failed:
            monitor.level = level
            failed = not monitor.low <= rank_of(level, has_float_level(form)) <= monitor.high
    if looks_back and last_cycle < 0:
        return _UNKNOWN
    return _FAIL if (frozen if check == Check.FROZEN else failed) else _PASS


def _persist(monitor: Monitor, result: int) -> bool:
    """Count a result, and return whether the monitor changed state."""
    if result == _UNKNOWN:
        return False
    monitor.streak = monitor.streak + 1 if result != monitor.tripped else 0
    needed = monitor.recovery if monitor.tripped else monitor.persistence
    if needed == 0 or monitor.streak < needed:
        return False
    monitor.tripped, monitor.streak = 1 - monitor.tripped, 0
    monitor.trips += monitor.tripped
    return True


@service
def run_monitors(
    count: MonitorCount,
    forms: Monitor,
    first: Monitor,
    memory: Words,
    link: SensorLink,
    health: Health,
    processor: Processor,
    cycle: Cycle,
    events: Events,
) -> None:
    """Every check sees this cycle's raw samples: responses follow when all have run.

    `forms` is the table again, of which only the fields of `forms_of` are read. The flight library
    and a linked cycle compile those in, so each row becomes just the code of its own check.
    """
    health.alarms |= int(link.silent_cycles > 0) << Alarm.SENSOR_LINK.value
    alarms = 0
    for index in range(count.monitors):
        form, monitor = record_at(forms, index), record_at(first, index)
        result = _check(form, monitor, memory, cycle)
        if result != _FAIL and not monitor.tripped | monitor.streak:
            continue
        has_changed = _persist(monitor, result)
        alarms |= int(monitor.tripped != 0) << (Alarm.FIRST_MONITOR.value + index)
        if not has_changed:
            continue
        if monitor.trips <= _TRIPS_TOLD:
            _tell(index, form, monitor, cycle, events)
        if monitor.tripped and form.response == Response.RESET:
            processor.halted = processor.reset_asked = 1  # so that the damage is not preserved
        if monitor.tripped and form.response == Response.SAFE_MODE and not health.safe_mode:
            health.safe_mode = 1
            emit(events, SAFE_MODE, float(index), 0.0)
    if not alarms:
        return
    health.alarms |= alarms
    for index in range(count.monitors):
        form, monitor = record_at(forms, index), record_at(first, index)
        writes = form.response == Response.ISOLATE or form.response == Response.SET
        if writes and monitor.tripped:
            memory[form.write_offset] = monitor.write_bits
