"""A campaign, resolved: what run N is."""

import itertools
import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from bcvm._errors import InputError, KeyProblem
from bcvm.hil.campaign.changes import NO_CHANGES, Changes
from bcvm.hil.campaign.draws import Draw, canonical, chance, draw_of, random_bits
from bcvm.hil.campaign.excuses import Excuse, read_excuse
from bcvm.hil.campaign.fault_matrix import FaultCase, title_of
from bcvm.hil.campaign.keys import check_apart, is_malformed, names_code, takes_integers
from bcvm.hil.campaign.outline import Outline, outline_of
from bcvm.hil.campaign.rows import read_rows, rows_text
from bcvm.hil.campaign.settings import MOST_RUNS, REPEAT, Campaign, Variation, read_campaign
from bcvm.hil.campaign.space import Space
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.faults import UPSET
from bcvm.hil.scenario.load import Loaded, find, load
from bcvm.hil.scenario.own_files import anchored
from bcvm.hil.scenario.text import parse_toml
from bcvm.hil.scenario.tree import Tree, split_key, value_at, with_value

CAMPAIGN_FILE, SCENARIO_FILE, ROWS_FILE = "campaign.toml", "scenario.toml", "rows.csv"
_DEFAULT_RUNS = 100
_FEWEST_REPEATS, _MOST_REPEATS, _RUNS_PER_REPEAT = 10, 100, 10


@dataclass(frozen=True)
class Case:
    """One run: its seed, its values by dotted key, and the faults added to the scenario's own."""

    seed: int
    values: Tree
    faults: list[Tree] = field(default_factory=list)
    excuses: list[list[Excuse]] = field(default_factory=list)  # those that cover each fault

    def changes(self, base: Loaded) -> Tree:
        """Faults come first, so that a variation of one of the scenario's own still holds."""
        added = {"faults": [*base.tree["faults"], *self.faults]} if self.faults else {}
        return {"seed": self.seed} | added | self.values


def load_text(text: str, name: str) -> Loaded:
    """A resolved scenario, loaded as any process would load it from its file."""
    with tempfile.TemporaryDirectory(prefix="bcvm-") as folder:
        (path := Path(folder) / SCENARIO_FILE).write_text(text, "utf-8")
        loaded = load(path)
    return Loaded(name, loaded.settings, loaded.tree, ((name, loaded.tree),))


class CampaignPlan:
    """Grids, CSV rows and the fault matrix cross into `cases`, which the runs take in turn."""

    def __init__(
        self,
        name: str,
        campaign: Campaign,
        base: Loaded,
        rows: list[Tree],
        outline: Outline | None = None,
    ) -> None:
        base = replace(base, coverage=campaign.coverage)
        self.name, self.campaign, self.base, self.rows = name, campaign, base, rows
        self.outline = outline or outline_of(self.rig, campaign)
        self.notes: list[str] = []  # on how its files were read
        self.faults = self.outline.faults
        # Where a search chooses the runs: each one's seed, and then its point in `space`.
        self.points: dict[int, list[Any]] | None = None
        self.draws: list[Draw] = []
        self.grids: dict[str, tuple[Any, ...]] = {}
        self.keys = list(dict.fromkeys(key for row in rows for key in row))
        for spelling, variation in campaign.vary.items():
            key = canonical(spelling)
            if variation.grid:
                self.grids[key] = variation.grid
                self.keys.append(key)
            else:
                nominal = value_at(base.tree, split_key(key))
                self.draws.append(draw_of(key, variation, nominal, takes_integers(base, key)))
                self.keys += self.draws[-1].keys
        self._check()
        self.excuses = [
            read_excuse(text, self.faults, base.settings.bounds)
            for text in dict.fromkeys(campaign.accept.excused)
        ]
        self._covering: dict[int, list[Excuse]] = {}  # by the identity of each of `faults`
        lengths = [n for n in (len(self.faults), len(rows), *map(len, self.grids.values())) if n]
        self.cases = math.prod(lengths)
        self.runs = campaign.runs or (self.cases if lengths else _DEFAULT_RUNS)
        if self.runs > MOST_RUNS:
            raise KeyProblem(
                "runs", f"the cases number over {MOST_RUNS:,}. Make the grids smaller."
            )

    @cached_property
    def rig(self) -> Rig:
        """Built only when asked for, since building it runs users' code."""
        return Rig(self.base, keep_rows=False)

    @cached_property
    def space(self) -> Space:
        return Space(self.campaign, self.rows, self.grids, self.draws, self.faults)

    def _check(self) -> None:
        check_apart(self.keys)
        if self.faults and "faults" in self.keys:
            raise KeyProblem("vary.faults", "would replace the faults of the matrix. Keep one.")
        titles = list(dict.fromkeys(title_of(case.fault) for case in self.faults))
        if len(titles) < self.campaign.faults_per_run > 1:
            raise KeyProblem("faults_per_run", f"the matrix has only {len(titles)} to draw from.")

    @property
    def changed_keys(self) -> list[str]:
        """All that a run changes but its seed."""
        return [*self.keys, "faults"] if self.faults else self.keys

    @property
    def varies_only_seeds(self) -> bool:
        return not self.faults and set(self.keys) <= {"seed"}

    @property
    def repeats(self) -> list[int]:
        """The runs that fly again with another seed: one at random from each equal stretch."""
        if (count := self.campaign.repeats) is None:
            is_listed = self.faults or any(split_key(k)[0] in ("seed", "faults") for k in self.keys)
            count = min(max(self.runs // _RUNS_PER_REPEAT, _FEWEST_REPEATS), _MOST_REPEATS)
            count = 0 if is_listed or self.runs < 2 * count else count
        if not count or self.varies_only_seeds or self.points is not None:
            return []
        count, pick = min(count, self.runs), chance(self.campaign.seed, "+repeats", 0)
        stretches = itertools.pairwise(n * self.runs // count for n in range(count + 1))
        return [first + int(pick(first) * (end - first)) for first, end in stretches]

    def case(self, run: int) -> Case:
        if run >= REPEAT:
            case, seed = self.case(run - REPEAT), random_bits(self.campaign.seed, "", run)
            return replace(case, seed=seed, values=case.values | {"seed": seed})
        if self.points is not None:
            return self._case(self.points[run][0], *self.space.at(self.points[run][1:]))
        seed = self.campaign.seed
        rest, fault = divmod(run, len(self.faults) or 1)
        rest, row = divmod(rest, len(self.rows) or 1)
        values = dict(self.rows[row]) if self.rows else {}
        for key, grid in reversed(self.grids.items()):
            rest, index = divmod(rest, len(grid))
            values[key] = grid[index]
        for draw in self.draws:
            drawn = draw.values(chance(seed, draw.name, run))
            if len(drawn) == 1:
                values[draw.keys[0]] = drawn[0]
            else:
                values.update(zip(draw.keys, drawn, strict=True))
        chosen = self._fault_cases(run, self.faults[fault]) if self.faults else []
        late = chance(seed, "+start", run)
        faults = [(case, late(n) if case.is_spread else 0.0) for n, case in enumerate(chosen)]
        return self._case(random_bits(seed, "", run), values, faults)

    def _case(self, seed: int, values: Tree, chosen: list[tuple[FaultCase, float]]) -> Case:
        """Each fault comes with the share of its `spread_s` that delays it."""
        faults = [case.spread_by(late) for case, late in chosen]
        if upsets := [fault for fault in faults if fault["kind"] == UPSET]:
            for upset in upsets:
                upset["seed"] = seed
            # Unless they are dispersed, the runs strike one flight, whose checkpoints they share.
            seed = seed if self.draws else self.base.settings.seed
        excuses = [self._excuses_of(case) for case, _ in chosen]
        return Case(values.get("seed", seed), values, faults, excuses)

    def _excuses_of(self, case: FaultCase) -> list[Excuse]:
        if (found := self._covering.get(id(case))) is None:
            found = self._covering[id(case)] = [e for e in self.excuses if e.covers(case.fault)]
        return found

    def _fault_cases(self, run: int, first: FaultCase) -> list[FaultCase]:
        pick = chance(self.campaign.seed, "+pair", run)
        chosen, tries = {title_of(first.fault): first}, 0
        while len(chosen) < self.campaign.faults_per_run:
            other = self.faults[int(pick(tries) * len(self.faults))]
            chosen.setdefault(title_of(other.fault), other)
            tries += 1
        return list(chosen.values())

    def levels(self) -> Iterator[tuple[str, list[Any]]]:
        """Each varied key, with the values listed for it, or else a few draws."""
        for draw in self.draws:
            listed = [[value] for value in draw.listed]
            samples = listed or [list(draw.values(chance(0, draw.name, n))) for n in range(16)]
            yield from ((key, [s[index] for s in samples]) for index, key in enumerate(draw.keys))
        yield from ((key, list(grid)) for key, grid in self.grids.items())
        for key in dict.fromkeys(key for row in self.rows for key in row):
            yield key, [row[key] for row in self.rows if key in row]

    def scenario(self, run: int) -> Loaded:
        return self.base.changed(self.case(run).changes(self.base), f"run {run}")

    def files(self) -> dict[str, str]:
        """Texts by file name: a campaign that needs nothing else."""
        own = {
            "scenario": SCENARIO_FILE,
            "runs": self.runs,
            "repeats": len(self.repeats),
            "csv": (self.rows and ROWS_FILE) or None,
        }
        resolved = self.campaign.model_copy(update=own)
        tree = resolved.model_dump(exclude_none=True, exclude={"set"})
        files = {CAMPAIGN_FILE: tomli_w.dumps(tree), SCENARIO_FILE: self.base.to_toml()}
        return files | ({ROWS_FILE: rows_text(self.rows)} if self.rows else {})

    def orders(self) -> dict[str, Any]:
        """What a worker needs, as plain data."""
        return {"name": self.name, "files": self.files(), "rows": self.rows, "gaps": self.base.gaps}

    @classmethod
    def from_orders(cls, orders: Mapping[str, Any]) -> "CampaignPlan":
        files, name = orders["files"], orders["name"]
        campaign = Campaign.model_validate(parse_toml(files[CAMPAIGN_FILE], CAMPAIGN_FILE))
        base = replace(load_text(files[SCENARIO_FILE], name), gaps=orders["gaps"])
        return cls(name, campaign, base, orders["rows"])


def anchored_value(key: str, value: Any, folder: Path) -> Any:
    """With any path to a user's code made absolute, and any file of elements read."""
    if not names_code(key) and not key.endswith(("orbit", "orbit.tle")):
        return value
    return value_at(anchored(with_value({}, split_key(key), value), folder), split_key(key))


def _anchored_variation(key: str, variation: Variation, folder: Path) -> Variation:
    listed = variation.model_dump(include={"choice", "grid"}, exclude_none=True)
    update = {
        word: tuple(anchored_value(key, v, folder) for v in each) for word, each in listed.items()
    }
    return variation.model_copy(update=update)


def _rows(path: Path, base: Loaded, notes: list[str]) -> list[Tree]:
    """A cell of the wrong type is a misreading, so it stops the campaign, not just its run."""
    tables = type(base.settings).model_fields
    stored = path.name == ROWS_FILE and path.with_name("journal.jsonl").exists()
    lines = read_rows(path, lambda name: split_key(name)[0] in tables, notes.append, stored)
    spellings: dict[str, str] = {}
    for key in dict.fromkeys(key for _, row in lines for key in row):
        if (other := spellings.setdefault(canonical(key), key)) != key:
            raise InputError(f"{path}: the columns {other} and {key} are one key. Remove one.")
    integers = {key: takes_integers(base, key) for key in {key for _, r in lines for key in r}}
    seen = set()
    for number, row in lines:
        for key, value in row.items():
            if integers[key] and isinstance(value, float) and value.is_integer():
                row[key] = value = int(value)
            if (form := (key, type(value))) not in seen and is_malformed(base, key, value):
                base.changed({key: value}, f"{path}, line {number}")
            seen.add(form)
    return [
        {canonical(k): anchored_value(k, v, path.parent) for k, v in row.items()}
        for _, row in lines
    ]


def campaign_file(campaign: str | Path) -> Path:
    return campaign if isinstance(campaign, Path) else find(campaign, "campaigns")


def load_plan(
    campaign: str | Path,
    runs: int | None = None,
    coverage: bool | None = None,
    gaps: bool = False,
    changes: Changes = NO_CHANGES,
) -> CampaignPlan:
    """Load a shipped name or a path. `coverage` overrules the file. `gaps` is as in `Loaded`."""
    settings = changes.to_campaign(read_campaign(path := campaign_file(campaign)))
    if runs is not None:
        if isinstance(runs, bool) or not isinstance(runs, int) or not 1 <= runs <= MOST_RUNS:
            raise InputError(f"runs: must be a whole number from 1 to {MOST_RUNS:,}.")
        settings = settings.model_copy(update={"runs": runs})
    try:
        scenario = find(settings.scenario, beside=path.parent)
    except InputError as error:
        raise InputError(f"{path}: scenario: {error}") from None
    loaded = load(scenario).changed(settings.set, f"{path}: set", beside=path.parent)
    loaded = changes.to_scenario(loaded)
    if coverage is None:
        coverage = settings.coverage or settings.accept.coverage is not None
    # While a mistake can still be traced to its file.
    Rig(replace(loaded, coverage=coverage), keep_rows=False)
    name = path.resolve().parent.name if path.name == CAMPAIGN_FILE else path.stem
    base = replace(load_text(loaded.to_toml(), name), gaps=gaps)
    csv = path.parent / Path(settings.csv.replace("\\", "/")).expanduser() if settings.csv else None
    vary = {key: _anchored_variation(key, v, path.parent) for key, v in settings.vary.items()}
    settings = settings.model_copy(update={"vary": vary, "coverage": coverage})
    notes: list[str] = []
    try:
        plan = CampaignPlan(name, settings, base, _rows(csv, base, notes) if csv else [])
    except KeyProblem as error:
        raise InputError(f"{path}: {error}") from None
    changes.check_not_varied(plan.keys, plan.rows, path)
    plan.notes += notes
    return plan
