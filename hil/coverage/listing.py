"""Lists all that there is to cover, by source line, with what runs and comments say of it."""

import ast
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bcvm import fsw
from bcvm.hil.coverage.findings import Coverage, Item, Measure
from bcvm.hil.coverage.mcdc import independence_pairs
from bcvm.hil.coverage.reasons import Reason, reasons_in
from bcvm.hil.coverage.tally import Tally
from bcvm.hil.toolchain.probes.maps import MOST_PATHS, Branch, Decision, FunctionMap

_OUTCOMES = {
    "for": ("runs out", "has an item"),
    "case": ("does not match", "matches"),
    "lambda": ("", "is called"),
}
_Ways = Iterable[tuple[int, ...]]
_FORM = "Write `coverage: never true, REASON`, or likewise never false, never runs or never decides"


def _item(tally: Tally, measure: Measure, ways: _Ways, **more: Any) -> Item:
    item = Item(measure=measure, ways=list(ways), **more)
    if shown := [way for way in item.ways if all(tally.runs[place] for place in way)]:
        best = min(shown, key=lambda way: max(map(tally.rank, way)))
        item.runs = int(min(tally.runs[place] for place in best))
        item.by = tuple(map(tally.named_run, best))
        item.only_in_failure = any(map(tally.only_in_failure, best))
    return item


class _File:
    def __init__(self, tally: Tally, path: str, functions: list[FunctionMap]) -> None:
        self._tally, self._path, self._functions = tally, path, functions
        self.items: list[Item] = []
        self.disproved: list[str] = []
        self.remarks: list[str] = []
        self._decisions: list[Decision] = []
        self._branches: dict[tuple[int, bool], tuple[Branch, Item]] = {}
        self._spans: dict[int, int] = {}  # the last line of what begins on each
        for function in functions:
            self._list(function, tally.functions[function])
        for reason in reasons_in(tally.sources[path]):
            if any(f.line <= reason.line <= f.last_line for f in functions):
                self._apply(reason)
        self.items.sort(key=lambda item: item.line)

    def _add(self, measure: Measure, line: int, ways: _Ways, **more: Any) -> Item:
        self.items.append(_item(self._tally, measure, ways, file=self._path, line=line, **more))
        return self.items[-1]

    def _list(self, function: FunctionMap, first: int) -> None:
        if function.statements:
            entry, end = [(first + function.statements[0].probe,)], function.last_line
            self._add("functions", function.line, entry, text=function.name, last_line=end)
        self._spans.setdefault(function.line, function.last_line)
        for statement in function.statements:
            self._add("lines", statement.line, [(first + statement.probe,)])
            self._spans.setdefault(statement.line, statement.last_line)
        for decision in function.decisions:
            number, words = len(self._decisions), _OUTCOMES.get(decision.kind, ("false", "true"))
            self._decisions.append(decision)
            for branch in decision.branches:
                named = {
                    "decision": number,
                    "text": decision.text,
                    "outcome": words[branch.outcome],
                }
                item = self._add("branches", decision.line, [(first + branch.probe,)], **named)
                self._branches[number, branch.outcome] = branch, item
            for condition, pairs in zip(
                decision.conditions, independence_pairs(decision), strict=True
            ):
                ways = ((first + true, first + false) for true, false in pairs)
                self._add("mcdc", condition.line, ways, decision=number, text=condition.text)
            if decision.conditions and not decision.vectors:
                self.remarks.append(
                    f"{self._path}:{decision.line}: has over {MOST_PATHS} ways to be evaluated, so"
                    " its conditions count as not shown. Give a part of it a name of its own"
                )

    def _between(self, first: int, last: int) -> list[Item]:
        return [item for item in self.items if first <= item.line <= last]

    def _about(self, reason: Reason) -> tuple[list[Item], list[Item]]:
        """The items that the comment says are out of reach, and those that then follow suit."""
        line = reason.line
        if reason.claim == "runs":
            return self._between(line, self._spans[line]) if line in self._spans else [], []
        conditions = [item for item in self.items if item.measure == "mcdc"]
        if reason.claim == "decides":
            return [item for item in conditions if item.line == line], []
        here = (n for n, it in enumerate(self._decisions) if it.line == line and it.branches)
        if (key := (next(here, -1), reason.claim == "true")) not in self._branches:
            return [], []
        branch, item = self._branches[key]
        behind = (
            self._between(max(branch.lines[0], line + 1), branch.lines[1]) if branch.lines else []
        )
        return [item], [*behind, *(it for it in conditions if it.decision == key[0])]

    def _apply(self, reason: Reason) -> None:
        where = f"{self._path}:{reason.written_on}"
        if not reason.claim:
            self.remarks.append(f"{where}: this comment excuses nothing. {_FORM}")
            return
        claimed, following = self._about(reason)
        if not claimed:
            self.remarks.append(
                f"{where}: `never {reason.claim}` fits nothing that begins on line {reason.line}"
            )
        elif reached := [item for item in claimed if item.runs]:
            run = f"run {reached[0].by[0]}" if self._tally.flown > 1 else "the run"
            self.disproved.append(
                f"{where}: {run} disproves this `never {reason.claim}`. Delete the comment"
            )
        else:
            for item in (item for item in (*claimed, *following) if not item.runs):
                item.reason = item.reason or reason.why


def _outside_tasks(path: str, text: str, functions: list[FunctionMap]) -> Iterator[str]:
    """Models and set-up code belong here. So would a helper that its task forgot to call."""
    lines = {function.line for function in functions}
    for top in ast.parse(text).body if path.endswith(".py") else ():
        for node in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(node, ast.FunctionDef) and node.lineno not in lines:
                yield f"{Path(path).name}:{node.name}"


def _own_files_first(function: FunctionMap) -> tuple[bool, str, int, str]:
    is_shipped = Path(function.file).is_relative_to(Path(fsw.__file__).resolve().parent)
    return is_shipped, function.file, function.line, function.digest


def coverage_of(tally: Tally) -> Coverage:
    """It does not depend on the order in which the tally met the runs."""
    by_file = defaultdict(list)
    for function in sorted(tally.functions, key=_own_files_first):
        by_file[function.file].append(function)
    files = [_File(tally, path, functions) for path, functions in by_file.items()]
    tripping = sorted(tally.monitors.items())
    monitors = [_item(tally, "monitors", [(place,)], text=name) for name, place in tripping]
    outside = (_outside_tasks(path, tally.sources[path], each) for path, each in by_file.items())
    return Coverage(
        format=1,
        runs=tally.flown,
        sources={path: tally.sources[path] for path in by_file},
        items=[*(item for file in files for item in file.items), *monitors],
        unmeasured=sorted(tally.unmeasured),
        disproved=[text for file in files for text in file.disproved],
        remarks=[text for file in files for text in file.remarks],
        outside_tasks=list(itertools.chain(*outside)),
    )
