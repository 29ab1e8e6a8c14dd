"""Finds a scenario, follows its bases, applies changes and checks the result."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError, create_model

from bcvm._errors import InputError, KeyProblem, suggest
from bcvm.hil.scenario.completion import Completion, paths_in
from bcvm.hil.scenario.devices import with_device_default
from bcvm.hil.scenario.find_source import Found, find_source
from bcvm.hil.scenario.logs.timeline import cycles_in, has_logs, logs_of
from bcvm.hil.scenario.model import FORMAT, Scenario, model_for, vehicle_names
from bcvm.hil.scenario.own_files import anchored, named_files, relocated, with_default_parameters
from bcvm.hil.scenario.problems import explain
from bcvm.hil.scenario.shipped_tasks import with_beliefs, without_stale_beliefs
from bcvm.hil.scenario.text import read_toml
from bcvm.hil.scenario.tree import KeyPath, Tree, merged, split_key, value_at, with_value
from bcvm.plant.core.settings import LONGEST_RUN_S, MOST_CYCLES

LONGEST_BASE_CHAIN = 16


def shipped(kind: str) -> dict[str, Path]:
    """The files in configs/KIND by name. A wheel keeps that folder inside this package."""
    package = Path(__file__).resolve().parents[1]
    root = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return dict(sorted((path.stem, path) for path in (root / kind).glob("*.toml")))


def find(name: str, kind: str = "scenarios", beside: Path = Path()) -> Path:
    """A shipped name, or else a path."""
    names = shipped(kind)
    if name in names:
        return names[name]
    for spelling in (name, name.replace("\\", "/")):
        try:
            if (path := beside / Path(spelling).expanduser()).exists():
                return path
        except (OSError, ValueError, RuntimeError):
            continue
    problem = f"'{name[:200]}' is neither a file nor one of the shipped {kind}."
    raise InputError(f"{problem} {suggest(name, names)}")


@functools.cache
def _passing(vehicle: str, checked: frozenset[str]) -> type[Scenario]:
    """The vehicle's keys, of which those `checked` are taken as they are."""
    fields: dict[str, Any] = dict.fromkeys(checked, (Any, ...))
    model = model_for(vehicle)
    return create_model("Scenario", __base__=model, **fields) if checked else model


@dataclass(frozen=True)
class Loaded:
    """A checked scenario, with where each of its values came from."""

    name: str
    settings: Scenario
    tree: Tree
    sources: tuple[tuple[str, Tree], ...]  # files, the last one winning
    changes: tuple[tuple[str, KeyPath], ...] = ()
    debug: bool = False  # run tasks as plain Python, in this process
    notes: tuple[str, ...] = ()  # of code that is not where, or as, a stored scenario left it
    checked: frozenset[str] = frozenset()  # tables of `tree` that hold settings, already checked
    coverage: bool = False  # fly tasks with probes
    gaps: bool = False  # which, for a search, also note how near each comparison came

    def origin_of(self, path: KeyPath) -> str:
        for origin, changed in reversed(self.changes):
            if changed[: len(path)] == path[: len(changed)]:
                return origin
        found = (name for name, tree in self.sources[::-1] if value_at(tree, path) is not None)
        return next(found, self.sources[-1][0])

    def tree_for(self, dotted_key: str) -> Tree:
        """`tree` holds the defaults of the vehicle's keys. This also has that of a device's key."""
        return with_device_default(self.tree, split_key(dotted_key))

    def refuse(self, dotted_key: str, problem: str) -> InputError:
        return InputError(f"{self.origin_of(split_key(dotted_key))}: {dotted_key}: {problem}")

    def changed(
        self, changes: Mapping[str, Any], origin: str = "--set", beside: Path = Path()
    ) -> "Loaded":
        """The scenario with dotted keys set to new values. Tables merge as they do in a file.

        A new path to code starts from the folder `beside`.
        """
        tree, paths = without_stale_beliefs(self.tree, changes), []
        for dotted_key, value in changes.items():
            paths.append(path := split_key(dotted_key))
            if path[0] in ("base", "vehicle"):
                raise InputError(f"{origin}: {path[0]}: name another scenario instead.")
            if len(path) > 4 and path[2] == "parameters" and value_at(tree, path[:4]) is None:
                tree = with_default_parameters(tree)  # one component of a default is changed
            elif len(path) > 3:
                tree = with_device_default(tree, path)
            if isinstance(value, dict):
                paths += paths_in(path, value)
                if isinstance(old := value_at(tree, path), dict) and path[0] != "requirements":
                    value = merged(old, value)
            try:
                tree = with_value(tree, path, value)
            except InputError as error:
                raise InputError(f"{origin}: {error}") from None
        notes = (*self.changes, *[(origin, path) for path in paths])
        checked = self.checked.difference([path[0] for path in paths])
        return self._checked(with_beliefs(anchored(tree, beside)), notes, checked)

    def with_source(self, found: Found) -> "Loaded":
        return self._checked(relocated(self.tree, found.moves), self.changes, self.checked)

    def _checked(
        self, tree: Tree, changes: tuple[tuple[str, KeyPath], ...], checked: frozenset[str]
    ) -> "Loaded":
        completion = Completion([tree for _, tree in self.sources], [at for _, at in changes])
        try:
            settings = _passing(tree["vehicle"], checked).model_validate(completion.of(tree))
        except ValidationError as error:
            origin_of = replace(self, changes=changes).origin_of
            raise explain(error, model_for(tree["vehicle"]), origin_of, tree) from None
        kept = self.debug, self.notes, checked, self.coverage, self.gaps
        loaded = Loaded(self.name, settings, tree, self.sources, changes, *kept)
        return loaded._ending_with_logs() if has_logs(settings) else loaded

    def _gives_duration(self) -> bool:
        changed = any(path == ("duration_s",) for _, path in self.changes)
        return changed or any("duration_s" in tree for _, tree in self.sources)

    def _ending_with_logs(self) -> "Loaded":
        """The run lasts as long as they do, unless somebody gave it less."""
        settings = self.settings
        with contextlib.suppress(KeyProblem):  # building the rig says what is wrong
            cycles = max(cycles_in(logs_of(settings), settings.cycle_ns), 1)
            if cycles > settings.cycles and self._gives_duration():
                return self
            duration_s = cycles * settings.cycle_ns / 1e9
            if cycles > MOST_CYCLES or duration_s > LONGEST_RUN_S:
                mend = "Check the log's time_unit, or give duration_s."
                raise self.refuse("models", f"a run of {duration_s:g} s is too long. {mend}")
            settings = settings.model_copy(update={"duration_s": duration_s})
        return replace(self, settings=settings)

    def to_toml(self) -> str:
        """Every key with its value. Loading this text repeats the run."""
        resolved = with_default_parameters(self.settings.model_dump(exclude_none=True))
        if has_logs(self.settings):  # as it was given, so that it suits a campaign's other logs too
            del resolved["duration_s"]
            resolved |= {"duration_s": self.tree["duration_s"]} if self._gives_duration() else {}
        first = {name: resolved[name] for name in ("format", "vehicle", "description")}
        return tomli_w.dumps(first | resolved)


def _follow_bases(path: Path) -> list[tuple[str, Tree]]:
    sources: list[tuple[str, Tree]] = []
    seen: list[Path] = []
    while True:
        seen.append(path.resolve())
        tree = anchored(read_toml(path), path.parent)
        sources.insert(0, (str(path), tree))
        if isinstance(version := tree.get("format"), int) and version > FORMAT:
            raise InputError(f"{path}: format: this bcvm reads up to {FORMAT}. Upgrade it.")
        base = tree.pop("base", None)
        if base is None:
            return sources
        if not isinstance(base, str):
            raise InputError(f"{path}: base: must be a shipped name or a path, in quotes.")
        try:
            following = find(base, beside=path.parent)
        except InputError as error:
            raise InputError(f"{path}: base: {error}") from None
        if following.resolve() in seen:
            circle = " -> ".join(item.name for item in (*seen, following))
            raise InputError(f"{path}: base: the bases form a circle ({circle}). Break it.")
        if len(seen) >= LONGEST_BASE_CHAIN:
            raise InputError(f"{path}: base: more than {LONGEST_BASE_CHAIN} files in the chain.")
        path = following


@functools.cache
def _defaults(vehicle: str) -> Tree:
    return model_for(vehicle)().model_dump(exclude_none=True)


def _over(base: Tree, tree: Tree) -> Tree:
    result = merged(base, tree)
    bounds = tree.get("requirements"), base.get("requirements")
    if isinstance(bounds[0], dict) and isinstance(bounds[1], dict):  # a bound replaces whole
        result["requirements"] = bounds[1] | bounds[0]
    return result


def load(
    scenario: str | Path, changes: Mapping[str, Any] | None = None, origin: str = "--set"
) -> Loaded:
    """Load a shipped name or a path, with `changes` to dotted keys."""
    path = scenario if isinstance(scenario, Path) else find(scenario)
    sources, notes = _follow_bases(path), list[str]()
    for index, (name, tree) in enumerate(sources):
        if Path(name).name == "scenario.toml" and Path(name).with_name("summary.json").exists():
            found = find_source(Path(name).parent, named_files(tree))
            sources[index] = name, relocated(tree, found.moves)
            notes += found.notes
    return replace(_merged(path, sources), notes=tuple(notes)).changed(changes or {}, origin)


def load_as_stored(path: Path) -> Loaded:
    """A folder's scenario, with its code named where that was when it flew. Runs none of it."""
    return _merged(path, _follow_bases(path)).changed({})


def _merged(path: Path, sources: list[tuple[str, Tree]]) -> Loaded:
    vehicle = next((tree["vehicle"] for _, tree in sources[::-1] if "vehicle" in tree), None)
    if vehicle is None:
        keys = sources[-1][1].keys()
        if "scenario" in keys:
            raise InputError(f"{path} is a campaign. Fly it with `bcvm campaign`.")
        advice = 'Begin the file with a line such as base = "lander"; `bcvm list` has the names.'
        if keys & {"models", "body", "devices"}:
            advice += ' For a vehicle of your own, begin it with vehicle = "custom".'
        raise InputError(f"{path}: base: is missing. {advice}")
    if vehicle not in vehicle_names():
        raise InputError(f"{path}: vehicle: unknown. {suggest(str(vehicle), vehicle_names())}")
    tree = functools.reduce(_over, (tree for _, tree in sources), _defaults(vehicle))
    name = path.resolve().parent.name if path.name == "scenario.toml" else path.stem
    return Loaded(name, Scenario(), with_beliefs(tree), tuple(sources))
