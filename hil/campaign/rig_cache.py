"""Keeps loaded rigs between runs, because building one costs more than flying a landing.

A run whose plant and software have the form of a kept rig's only rewrites their records in its
memory. That is trusted word by word: the first time a word differs, the rewritten memory is
compared with that of a rig built in full. A rig that fails the comparison is not rewritten again.
Faults are no part of the form: each run's are written into the rig's fault slots.
"""

import contextlib
import functools
import itertools
import operator
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from bcvm._errors import InputError, KeyProblem
from bcvm.fsw.bus.frame import checksum_of
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import Ints, Record
from bcvm.fsw.core.task import Call
from bcvm.fsw.executive.processor import ParameterCheck
from bcvm.fsw.executive.schedule import Software
from bcvm.hil.assembly.task_table import calls_of
from bcvm.hil.assembly.world import devices_of, wire_plant
from bcvm.hil.layout.arena import Place
from bcvm.hil.layout.wiring import Wiring
from bcvm.hil.rig.linking import repays
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.vehicle import plant_of, software_of
from bcvm.hil.scenario.faults import FaultSettings
from bcvm.hil.scenario.load import Loaded
from bcvm.hil.scenario.model import Scenario, vehicle_modules
from bcvm.hil.scenario.tree import KeyPath, Tree, split_key
from bcvm.plant.core.part import Part
from bcvm.plant.core.reuse import Built, reusing

_FIRST_KEPT, _MOST_KEPT = 12, 256  # there is room for more only once dropped forms come again
_USES_BEFORE_LINKING = 16  # so that a form which seldom comes again is never linked
_REWRITTEN_KEYS = (
    "seed",
    "devices",
    "sensors",
    "actuators",
    "models",
    "tasks",
    "faults",
    "commands",
)
_RIG_VALUES = operator.attrgetter(*(n for n in Scenario.model_fields if n not in _REWRITTEN_KEYS))
_NO_WORDS = np.zeros(0, np.int64)


def _prechecked(tree: Tree, settings: BaseModel, paths: list[KeyPath]) -> Tree:
    """The tree with checked settings in place of the tables that no path enters."""
    result = dict(tree)
    for name in tree:
        inside, value = [path[1:] for path in paths if path[0] == name], getattr(settings, name)
        items = list(value.values()) if isinstance(value, dict) else [value]
        if not inside and all(isinstance(item, BaseModel) for item in items):
            result[name] = value
        elif isinstance(value, BaseModel) and all(inside):
            result[name] = _prechecked(tree[name], value, inside)
    return result


_CALL = operator.attrgetter("function", "bind")
_NAME = operator.attrgetter("name")


def _form(side: Part | Software) -> list[Any]:
    """All but the values in its records."""
    form: list[Any] = [list(side.records), list(map(type, side.records.values()))]
    for name, value in vars(side).items():
        if name == "actuators":  # only the planning of faults reads their values
            form.append(list(map(_NAME, value)))
        elif isinstance(value, tuple) and value and isinstance(value[0], Call):
            form.append((name, *map(_CALL, value)))
        elif name not in ("records", "draws"):
            form.append((name, value))
    return form


def _rig_form(settings: Scenario) -> list[Any]:
    tasks = [
        (n, vars(t) | {"parameters": None} if t.code else t) for n, t in settings.tasks.items()
    ]
    return [_RIG_VALUES(settings), tasks, len(settings.commands), settings.fault_commands]


def _words(records: Mapping[str, Record]) -> Ints:
    return np.concatenate([_NO_WORDS, *map(words_of, records.values())])


def _offsets(places: Iterable[Place]) -> Ints:
    return np.array([p.offset + word for p in places for word in range(p.size)], np.int64)


class Prepared:
    """What differs from run to run, worked out without touching any rig."""

    def __init__(self, scenario: Loaded, software: Software | None, parts: Built) -> None:
        self.scenario, self.part = scenario, reusing(parts, lambda: plant_of(scenario))
        self.software = software or software_of(scenario)
        self.plant_words = _words(self.part.records)
        self.flight_words = None if software else _words(self.software.records)
        own = _rig_form(scenario.settings)
        self.form = [own, _form(self.part), None if software else _form(self.software)]

    def as_run_of(self, scenario: Loaded) -> "Prepared":
        """For one that differs only by its faults, on which neither side's records depend."""
        other = Prepared.__new__(Prepared)
        vars(other).update(vars(self), scenario=scenario)
        return other

    def with_faults(self, faults: Iterable[FaultSettings]) -> "Prepared":
        settings = self.scenario.settings.model_copy(update={"faults": tuple(faults)})
        return self.as_run_of(replace(self.scenario, settings=settings))


class _Reseeder:
    """Prepares the runs that change only the seed and the faults, by drawing some words anew."""

    def __init__(self, first: Prepared) -> None:
        self._first, records = first, first.part.records
        sizes = [len(words_of(record)) for record in records.values()]
        ends = zip(records, itertools.accumulate(sizes), sizes, strict=True)
        spans = {name: range(end - size, end) for name, end, size in ends}
        self._drawn = first.part.drawn(0)
        offsets = [word for name in self._drawn for word in spans.get(name, ())]
        self._offsets = np.array(offsets, np.int64)

    def prepared(self, scenario: Loaded) -> Prepared:
        run = self._first.as_run_of(scenario)
        drawn = run.part.drawn(scenario.settings.seed)
        run.part, run.plant_words = run.part.with_records(drawn), run.plant_words.copy()
        run.plant_words[self._offsets] = _words(drawn)
        return run

    def gives(self, run: Prepared) -> bool:
        """Not if some record follows the seed without being one of the part's `draws`."""
        fits = len(self._offsets) == len(_words(self._drawn)) and run.form == self._first.form
        return fits and np.array_equal(self.prepared(run.scenario).plant_words, run.plant_words)


class _Side:
    """Where some records lie, and which of their words have been tried."""

    def __init__(
        self, records: Mapping[str, Record], places: Mapping[str, Place], block: Ints
    ) -> None:
        self._block, self._first = block, _words(records)
        self._offsets = _offsets(places[name] for name in records)
        self._note_untried(np.arange(len(self._first)))

    def _note_untried(self, untried: Ints) -> None:
        self._untried, self._as_first = untried, self._first[untried].tobytes()

    def write(self, words: Ints) -> bool:
        """Returns whether a word differs that never has before."""
        self._block[self._offsets], untried = words, self._untried
        if differs := words[untried].tobytes() != self._as_first:
            self._note_untried(untried[words[untried] == self._first[untried]])
        return differs


class _OwnRecords:
    """The parameters and states of users' tasks, which the flight computer makes for itself."""

    def __init__(self, rig: Rig, first: Prepared) -> None:
        self._schedule, self._settings = rig.computer.schedule, first.scenario.settings
        self._given = dict(first.software.records)
        if any(task.code for task in self._settings.tasks.values()):
            self._given |= devices_of(wire_plant(first.part, self._settings.cycle_ns))
        self.first = self._made(self._settings)
        other = self._made(self._settings.model_copy(update={"seed": self._settings.seed ^ 1}))
        self._are_seeded = not np.array_equal(_words(self.first), _words(other))

    def _made(self, settings: Scenario) -> dict[str, Record]:
        wiring = Wiring(self._given)
        calls_of(self._schedule, wiring, settings)
        return {name: record for name, record in wiring.records.items() if name not in self._given}

    def of(self, settings: Scenario) -> dict[str, Record] | None:
        """None if a run's do not fit the places of the first run's, or cannot be made."""
        same = map(operator.is_, settings.tasks.values(), self._settings.tasks.values())
        if all(same) and not self._are_seeded:
            return self.first
        try:
            records = self._made(settings)
        except (KeyProblem, InputError):
            return None
        fits = [*map(type, records.values())] == [*map(type, self.first.values())]
        return records if fits else None


class _Kept:
    def __init__(self, simulation: Simulation, first: Prepared) -> None:
        self.simulation, self.first, self.exact, self.uses = simulation, first, True, 0
        self.may_link = not simulation.rig.target
        self._seed_tried, self._built_part = False, simulation.rig.world.part

    @functools.cached_property
    def own(self) -> _OwnRecords:
        return _OwnRecords(self.simulation.rig, self.first)

    @functools.cached_property
    def _sides(self) -> tuple[_Side, _Side, _Side]:
        rig, blocks = self.simulation.rig, self.simulation.memory.blocks
        flight = rig.computer.places, blocks[rig.computer.arena.name]
        return (
            _Side(self._built_part.records, rig.world.places, blocks[rig.world.arena.name]),
            _Side(self.first.software.records, *flight),
            _Side(self.own.first, *flight),
        )

    def rewrite(self, run: Prepared, own: Mapping[str, Record]) -> bool:
        """Returns whether the result must be compared with a full build."""
        rig, memory = self.simulation.rig, self.simulation.memory
        world, computer = rig.world, rig.computer
        reseeded = run.scenario.settings.seed != self.first.scenario.settings.seed
        untried = reseeded and not self._seed_tried
        self._seed_tried |= reseeded
        plant, flight, tasks = self._sides
        self.simulation.rewind()
        rig.scenario, world.part = run.scenario, run.part
        if rig.procedure:
            try:
                rig.procedure.load(memory, run.scenario.settings)
            except KeyProblem:  # a full build words the refusal
                return True
        untried |= plant.write(run.plant_words)
        if own is not self.own.first:
            untried |= tasks.write(_words(own))
        if run.flight_words is not None:
            untried |= flight.write(run.flight_words)
        if run.flight_words is not None or own is not self.own.first:
            system, words = computer.system, memory.words
            words(system["spare"])[:] = words(computer.parameters)
            words(system["first_state"])[:] = words(computer.state)
            for name in run.software.records.keys() & world.received.keys():
                words(world.received[name])[:] = words(computer.places[name])
            check = checksum_of(words(computer.parameters))
            memory.read(system["expected"], ParameterCheck).check = check
        for other in rig.computers[1:]:
            memory.blocks[other.arena.name][:] = memory.blocks[computer.arena.name]
        return untried

    def equals(self, other: Simulation) -> bool:
        ours, theirs = self.simulation.state, other.state
        same_calls = self.simulation.rig.listing("fused") == other.rig.listing("fused")
        return same_calls and all(map(np.array_equal, ours, theirs))


class RigCache:
    """Readies about `runs` runs of `base` that change only the seed and `keys`."""

    def __init__(self, base: Loaded, keys: Iterable[str], runs: int = 1) -> None:
        paths, settings = [split_key(key) for key in keys], base.settings
        tree = _prechecked(base.tree, settings, paths)
        checked = frozenset(name for name in tree if tree[name] is getattr(settings, name))
        self._base = replace(base, tree=tree, checked=checked - {"seed", *(p[0] for p in paths)})
        onboard = vehicle_modules(settings.vehicle)[0].Onboard.model_fields.keys()
        varied = any(path[0] in onboard and path[0] != "seed" for path in paths)
        self._software = None if varied else software_of(base)
        self._parts: Built = {}
        self._has_faults = False
        self._cycles = runs * settings.cycles
        self._kept: deque[_Kept] = deque()
        self._dropped: deque[list[Any]] = deque(maxlen=_MOST_KEPT)
        self._room, self._readied = _FIRST_KEPT, 0
        self.full_builds = 0

    def checked(self, changes: Tree, origin: str) -> Loaded:
        return self._base.changed(changes, origin)

    @functools.cached_property
    def _reseeder(self) -> _Reseeder | None:
        first, other = (
            Prepared(self.checked({"seed": seed}, "seed"), self._software, {}) for seed in (1, 2)
        )
        return reseeder if (reseeder := _Reseeder(first)).gives(other) else None

    def prepared(self, scenario: Loaded) -> Prepared:
        changed = scenario.changes[len(self._base.changes) :]
        if all(path[0] in ("seed", "faults") for _, path in changed) and self._reseeder:
            return self._reseeder.prepared(scenario)
        run = Prepared(scenario, self._software, self._parts)
        # Now, while both are at hand. The later comparison then finds the very same objects.
        if self._kept and run.form == (latest := self._kept[0].first.form):
            run.form = latest
        return run

    def prepare(self, changes: Tree, origin: str) -> Prepared:
        return self.prepared(self.checked(changes, origin))

    def _build(self, run: Prepared, reloads_faults: bool) -> Simulation:
        self.full_builds += 1
        scenario = run.with_faults(()).scenario if reloads_faults else run.scenario
        part = plant_of(scenario)  # anew, so that a comparison also covers the reuse of parts
        rig = Rig(scenario, part=part, timed_cycles=0, reloads_faults=reloads_faults)
        rig.scenario = run.scenario
        return Simulation(rig, start=False)

    def _rewritten(self, run: Prepared, reloads_faults: bool) -> Simulation:
        for kept in self._kept:
            if kept.first.form != run.form or (own := kept.own.of(run.scenario.settings)) is None:
                continue
            if not kept.exact:
                return self._build(run, reloads_faults)
            if kept.rewrite(run, own):
                kept.exact = False  # and so it stays, if the run cannot be built
                built = self._build(run, reloads_faults)
                kept.exact = kept.equals(built)
                return built
            kept.uses += 1
            if kept.may_link and kept.uses % _USES_BEFORE_LINKING == 0:
                self._consider_linking(kept)
            return kept.simulation
        return self._keep(_Kept(self._build(run, reloads_faults), run))

    def _consider_linking(self, kept: _Kept) -> None:
        if repays(cycles := self._cycles * kept.uses // self._readied):
            kept.simulation.link(cycles)
            kept.may_link = False

    def _keep(self, kept: _Kept) -> Simulation:
        if self._room < _MOST_KEPT and kept.first.form in self._dropped:
            self._room += 1
        self._kept.appendleft(kept)
        if len(self._kept) > self._room:
            self._dropped.append(self._kept.pop().first.form)
        return kept.simulation

    def ready(self, run: Prepared) -> Simulation:
        """A simulation yet to be started, good until the next call."""
        settings = run.scenario.settings
        self._readied += 1
        if not self._has_faults and settings.all_faults:  # those kept so far have no slots
            self._has_faults = True
            self._kept.clear()
        simulation = self._rewritten(run, self._has_faults)
        if reloader := simulation.rig.reloader:
            with contextlib.suppress(KeyProblem):  # a full build words the refusal
                if reloader.load(simulation.memory, settings):
                    return simulation
            return self._build(run, reloads_faults=False)
        return simulation
