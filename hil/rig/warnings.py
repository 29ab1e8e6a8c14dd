"""What weakens a verdict without changing it.

A warning holds no time or count from the flight, so that a campaign can count equal ones.
"""

import fnmatch
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from bcvm.fsw.core.record import Ints, defaults_of, fields_of
from bcvm.fsw.executive.background import Job
from bcvm.fsw.executive.non_finite import NonFinite
from bcvm.fsw.executive.processor import Processor, Stuck
from bcvm.fsw.executive.release import Executive
from bcvm.fsw.executive.row import Row
from bcvm.fsw.executive.steady import EVERY_ROW, Steady, is_plain, rows_reached
from bcvm.fsw.fdir.monitors import Check, Monitor
from bcvm.hil.assembly.guards import active_monitors
from bcvm.hil.assembly.shipped_devices import Heard
from bcvm.hil.assembly.watchdog import is_dead
from bcvm.hil.faults.scorecard import METRICS as FAULT_METRICS
from bcvm.hil.faults.scorecard import FaultHistory
from bcvm.hil.fmi.part import stale_outputs
from bcvm.hil.layout.arena import Place
from bcvm.hil.layout.memory import Memory
from bcvm.hil.layout.signals import signals_in
from bcvm.hil.rig.beliefs import host_module, mismatches
from bcvm.hil.rig.log_warnings import log_warnings
from bcvm.hil.rig.mode import Mode
from bcvm.hil.rig.per_rig import bounds_of, per_rig
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.row_queue import RowQueue
from bcvm.hil.scenario.devices import Fed, own_sensors, stand_ins
from bcvm.hil.scenario.faults import FaultSettings
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.scenario.own_code import is_users
from bcvm.hil.scenario.tree import KeyPath, value_at
from bcvm.hil.target.from_c.build import warnings_of
from bcvm.hil.target.from_c.program import CSource
from bcvm.hil.toolchain.build import unit_of
from bcvm.hil.toolchain.code_warnings import read_warnings
from bcvm.hil.toolchain.ports import origin_of, runner_of

_NEXT_CYCLE = fields_of(Row)["next_cycle"].offset
_STUCK = fields_of(Processor)["stuck"].offset
_LAST_CHECKED = fields_of(Monitor)["last_cycle"].offset
_ADDED = ("bias", "drift", "noise", "spike", "misaligned", "friction", "seizure")
_STILL_READ = (*Fed.model_fields, "kind", "mounting_deg", "position_m")  # for beliefs and drawings
_HARMLESS_SIZES = dict.fromkeys((*_ADDED, "gust", "mass_shift", "centre_shift"), 0.0)
_HARMLESS_SIZES |= {"scale": 1.0, "degraded": 1.0}


@dataclass(frozen=True)
class FirstNonFinite:
    """`sensed` is a sensor's signal that was already non-finite as the task read it."""

    task: str
    signal: str
    cycle: int
    sensed: str | None

    def __str__(self) -> str:
        passed_on = f", having read a non-finite {self.sensed}" if self.sensed else ""
        wrote = f"task '{self.task}' was the first to write a non-finite value"
        return f"{wrote}, to {self.signal}{passed_on}"


def first_non_finite(
    rig: Rig, memory: Memory, faults: Sequence[FaultHistory]
) -> FirstNonFinite | None:
    """None for a NaN that a fault put in a sensor's record, and that went no further."""
    computer = rig.computer
    found = memory.read(computer.system["non_finite"], NonFinite)
    if found.first_cycle < 0:
        return None
    signal = computer.signal_at(found.word)
    injected = {f.target for f in faults if f.kind == "nan" and f.injected_s is not None}
    if found.in_reading and signal.partition(".")[0] in injected:
        return None
    sensed = computer.signal_at(found.sensed_word) if found.sensed_word >= 0 else None
    task = computer.schedule[found.task].name
    return FirstNonFinite(task, signal, found.first_cycle, sensed)


@per_rig
def _unmatched_names(rig: Rig) -> list[str]:
    settings, warnings = rig.scenario.settings, []
    patterns = [("watch", pattern) for pattern in settings.watch]
    for title, plot in settings.plots.items():
        patterns += [(f"plot '{title}'", pattern) for pattern in plot.signals]
        warnings += [
            f"plot '{title}': the limit '{name}' is not a requirement, so it is not drawn"
            for name in plot.limits
            if plot.signals and name not in settings.requirements
        ]
    names = ["cycle", "time_s", *(signal.name for signal in signals_in(rig.world.recorded))]
    return warnings + [
        f"{where}: '{pattern}' matches no signal"
        + "".join(f". Did you mean {near}?" for near in get_close_matches(pattern[:200], names, 1))
        for where, pattern in patterns
        if not fnmatch.filter(names, pattern)
    ]


def _last_set(scenario: Loaded, path: KeyPath) -> int:
    """The rank of the last file or change that gives a key, or -1. Changes share the top rank."""
    if any(changed[: len(path)] == path[: len(changed)] for _, changed in scenario.changes):
        return len(scenario.sources)
    ranks = (n for n, (_, tree) in enumerate(scenario.sources) if value_at(tree, path) is not None)
    return max(ranks, default=-1)


def _idle_keys(rig: Rig) -> Iterator[str]:
    """Keys that were typed to check something, and cannot."""
    scenario, settings = rig.scenario, rig.scenario.settings
    bounds = bounds_of(rig)
    # A stored scenario has lost its bases, and with them the bounds that its {} dropped.
    stored = len(scenario.sources) == 1 and "format" in scenario.sources[0][1]
    for name in (name for name in settings.requirements if name not in bounds):
        if stored or any(value_at(tree, ("requirements", name)) for _, tree in scenario.sources):
            continue
        if name not in rig.metrics and name not in FAULT_METRICS:
            yield f"requirements.{name} has no bound, and names no metric"
        else:
            yield f"requirements.{name} has no min or max, so it was not judged"
    for key, sensor in () if stored else stand_ins(settings).items():
        table = tuple(key.split("."))
        fed = _last_set(scenario, (*table, "signal"))
        for name in type(sensor).model_fields:
            if name not in _STILL_READ and _last_set(scenario, (*table, name)) >= fed:
                yield f"{key}.{name} has no effect, since its signal stands in for the sensor"
    if "faults_undetected" in bounds and not rig.injection.faults:
        yield "requirements.faults_undetected judged nothing: the scenario has no fault"
    if settings.fdir.enabled:
        return
    if "false_alarms" in bounds and not settings.has_alarms:
        yield "requirements.false_alarms judged nothing: fdir.enabled is false"
    switched_off = _last_set(scenario, ("fdir", "enabled"))
    for name, monitor in settings.fdir.monitors.items():
        if monitor.enabled and _last_set(scenario, ("fdir", "monitors", name)) > switched_off:
            yield f"monitor '{name}' never ran: fdir.enabled is false"


@per_rig
def _stale_outputs(rig: Rig) -> tuple[str, ...]:
    return tuple(stale_outputs(rig.scenario.settings))


@per_rig
def _of_the_compiler(rig: Rig) -> list[str]:
    tables = (table for tables in rig.processes.values() for table in tables.values())
    calls = (*(call for table in tables for call in table), *rig.computer.tasks)
    units = (unit_of(call.function, call.kinds) for call in calls if origin_of(call.function))
    compiled = (unit for unit in units if not runner_of(unit.function))
    found = [text for unit in compiled for text in read_warnings(unit.function, unit.key)]
    for runner in (runner_of(task.function) for task in rig.computer.tasks):
        found += warnings_of(runner) if isinstance(runner, CSource) else []
    return list(dict.fromkeys(found))


def _over_budget(rig: Rig) -> Iterator[str]:
    """A target counts modelled time with its own, and judges the sum."""
    settings = rig.scenario.settings
    for name, task in () if rig.target else settings.tasks.items():
        slots = (slot for slot in rig.computer.schedule if slot.name == name)
        if task.modelled_us and (slot := next(slots, None)):
            budget_us = task.budget_us or slot.budget_us
            if task.modelled_us * settings.executive.slowdown > budget_us:
                yield f"task '{name}' takes longer than its budget_us, by its modelled_us"


def about_scenario(rig: Rig) -> Iterator[str]:
    """Those that need no flight."""
    yield from _of_the_compiler(rig)
    if rig.flies_plant:  # the other side alone has no truth to record, judge or compare with
        yield from _unmatched_names(rig)
        yield from _idle_keys(rig)
        yield from _stale_outputs(rig)
    if rig.flies_software:
        yield from _over_budget(rig)
        if rig.scenario.settings.target.bound and not rig.target:
            yield "target.bound: nothing is proven on the host. Name a processor with --target"
        yield from _unflipped_statics(rig)
    if rig.flies_plant and rig.flies_software and not rig.has_stand_in:
        yield from mismatches(rig.scenario.settings)


@per_rig
def _signs_of_work(rig: Rig) -> tuple[Ints, Ints, Ints]:
    """A word of each task and then of each monitor, and its value until that first runs.

    A steady cycle leaves no such sign. The last has the index of each row that one would run.
    """
    computer, monitors = rig.computer, len(active_monitors(rig.scenario.settings.fdir))
    offsets = [place.offset + _NEXT_CYCLE for place in computer.rows]
    offsets += [_monitor_at(rig, index).offset + _LAST_CHECKED for index in range(monitors)]
    idle = [slot.offset for slot in computer.schedule] + [Monitor().last_cycle] * monitors
    steady = np.full(len(offsets), EVERY_ROW)
    for index, slot in enumerate(computer.schedule):
        steady[index] = index if is_plain(slot) else EVERY_ROW
    return np.array(offsets, np.int64), np.array(idle, np.int64), steady


def _monitor_at(rig: Rig, index: int) -> Place:
    first = rig.computer.system["first"]
    return first._replace(offset=first.offset + index * first.size)


def _idle_tasks(rig: Rig, memory: Memory) -> Iterator[str]:
    """Looks at single words, since a view of each record would slow a campaign's short runs."""
    computer, (offsets, idle, steady) = rig.computer, _signs_of_work(rig)
    schedule, reached = computer.schedule, rows_reached(memory.read(computer.steady, Steady))
    is_idle = (memory.blocks[computer.arena.name][offsets] == idle) & (steady >= reached)
    for index in is_idle.nonzero()[0].tolist():
        if index < len(schedule):
            slot = schedule[index]
            yield f"task '{slot.name}' never ran; it is first due in cycle {slot.offset}"
            continue
        name = list(active_monitors(rig.scenario.settings.fdir))[index - len(schedule)]
        monitor = memory.read(_monitor_at(rig, index - len(schedule)), Monitor)
        # A stale check of a sensor that never spoke has no last sample, but it has an age.
        if not (monitor.check == Check.STALE and monitor.level):
            why = "its `when` never held" if monitor.when.probe.words else "it saw no valid sample"
            yield f"monitor '{name}' never checked anything: {why}"


def _unpublished_jobs(rig: Rig, memory: Memory, cycles: int) -> Iterator[str]:
    for index, place in rig.computer.jobs.places.items():
        slot = rig.computer.schedule[index]
        if memory.read(place, Job).kept_cycle < slot.offset < cycles:
            yield f"background task '{slot.name}' never delivered its outputs"


@per_rig
def _met_by_zero(rig: Rig) -> list[tuple[Place, int, str]]:
    """A time of arrival stays zero if the arrival never comes, and zero meets most bounds."""
    found = []
    for name, bound in bounds_of(rig).items():
        place, signal = rig.metrics.get(name, (None, None))
        if not (place and place.kind and signal and signal.is_float and is_users(place.kind)):
            continue
        meets = (bound.min or 0.0) <= 0.0 <= (bound.max or 0.0)
        if meets and signal.field.name not in defaults_of(place.kind):
            warning = (
                f"requirements.{name} passed on 0, which a metric also holds if no model writes it."
                f" Give {place.kind.__name__}.{signal.field.name} a default: math.nan if it may"
                " never be measured, or else 0.0"
            )
            found.append((place, signal.offset, warning))
    return found


def _unflipped_statics(rig: Rig) -> Iterator[str]:
    faults = rig.scenario.settings.all_faults if rig.computer.statics else ()
    if any(fault.kind == "bit_flip" and fault.signal in ("", "state") for fault in faults):
        for name, statics in rig.computer.statics.items():
            if not statics.is_drawn and statics.numbers:
                mend = f"Add tasks.{name}.sources = [] to draw from them too"
                yield f"the bit flips leave out the statics of task '{name}'. {mend}"


def _listeners(rig: Rig) -> dict[str, Place]:
    places = rig.world.places.items()
    return {name.removesuffix("_heard"): place for name, place in places if place.kind is Heard}


def _silent_sensors(rig: Rig, memory: Memory, cycles: int) -> Iterator[str]:
    settings = rig.scenario.settings
    for name, sensor in own_sensors(settings.sensors).items():
        if settings.cycle_at(sensor.latency_s) >= cycles:
            yield f"sensor '{name}' never gave a sample: the run ended within its latency_s"
    for name, place in _listeners(rig).items():
        if not memory.words(place).item(0):
            yield f"sensor '{name}' never gave a valid sample. Check its range, view and latency_s"


def _is_read(rig: Rig, sensor: str) -> bool:
    place = rig.computer.places[sensor]
    return any(place in task.places for task in rig.computer.tasks) or any(
        signal.partition(".")[0] == sensor
        for monitor in active_monitors(rig.scenario.settings.fdir).values()
        for signal in (monitor.signal, monitor.against, monitor.when.signal if monitor.when else "")
    )


def _why_harmless(rig: Rig, fault: FaultSettings) -> str:
    if fault.size is not None and fault.size == _HARMLESS_SIZES.get(fault.kind):
        return f"its size is {fault.size:g}"
    on_sensor = fault.target in rig.world.sent and fault.target in rig.computer.places
    if on_sensor and rig.flies_software and not _is_read(rig, fault.target):
        return f"no task or monitor reads {fault.target}"
    return ""


def never_happened(
    rig: Rig, memory: Memory, cycles: int, faults: Sequence[FaultHistory]
) -> Iterator[str]:
    """What the scenario asked for and a flight that is over did not do."""
    settings = rig.scenario.settings
    if cycles <= 1 < settings.cycles:
        yield "the run ended in its first cycle, so next to nothing was flown"
    if memory.read(rig.queue, RowQueue).dropped:
        yield "the disk fell behind, so rows of telemetry were dropped"
    for number, (fault, history) in enumerate(zip(rig.injection.faults, faults, strict=False)):
        if history.injected_s is None and fault.target in rig.scorecard.outside:
            why = "the computer is another program, and no alarm showed that it acted"
            yield f"fault {fault.title} never began: {why}"
        elif history.injected_s is None and number < len(settings.fault_commands):
            yield f"fault {fault.title} never began: its command came too late, or never"
        elif history.injected_s is None:
            late = fault.when is None or settings.cycle_at(fault.start_s) >= cycles
            why = "the run ended before its start_s" if late else "its `when` never held"
            yield f"fault {fault.title} never began: {why}"
        elif why := _why_harmless(rig, fault):
            yield f"fault {fault.title} tested nothing: {why}"
    if rig.procedure:
        sides = rig.flies_plant, rig.flies_software
        yield from rig.procedure.problems(memory, settings, cycles, *sides)
    if rig.flies_plant:
        for place, offset, warning in _met_by_zero(rig):
            if memory.words(place).item(offset) == 0:
                yield warning
        yield from _silent_sensors(rig, memory, cycles)
        yield from log_warnings(rig, memory, cycles)
    if rig.redundancy and not rig.redundancy.voting_now(memory):
        yield "the run ended with no lane obeyed, since no two agreed: see the events"
    struck = rig.struck_lanes(memory)
    if len(struck) == len(rig.computers) and all(is_dead(it, memory) for it in rig.computers):
        yield "the run ended with the computer stopped by an upset. Only FDIR's watchdog resets it"
    if 0 in struck:  # its memory is as before the upset, and says no more
        return
    if rig.flies_software:
        yield from _idle_tasks(rig, memory)
        yield from _unpublished_jobs(rig, memory, cycles)
        if memory.words(rig.computer.system["processor"]).item(_STUCK) == Stuck.TRAPPED:
            yield "the run ended with the computer stopped by an exception in a task"
        if rig.mode is Mode.REALTIME and not memory.read(rig.computer.executive, Executive).paced:
            yield "no cycle was flown in real time, so the timing requirements judged nothing"
    if own := getattr(host_module(settings.vehicle), "never_happened", None):
        yield from own(rig, memory)
