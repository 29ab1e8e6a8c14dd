"""Runs laid over each other: what differs in their scenarios and results, and from when."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bcvm.hil.record.folder import RunFolder
from bcvm.hil.report import page, wording
from bcvm.hil.report.divergence import Difference, Divergence, divergence
from bcvm.hil.report.explorer import SCRIPTS, explorer
from bcvm.hil.report.page import Html
from bcvm.hil.report.panels import Line, Panel, by_unit
from bcvm.hil.report.recording import Recording
from bcvm.hil.verdict import Verdict

ABSENT = "—"
_MOST_NAMED, _MOST_PLOTTED = 3, 4
Row = tuple[str, ...]


def _labels(paths: Sequence[Path]) -> list[str]:
    """The shortest kind of name that tells the folders apart."""
    for labels in ([path.resolve().name for path in paths], list(map(str, paths))):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path} ({n})" for n, path in enumerate(paths, 1)]


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{key}[{index}]")
    else:
        yield key, value


def differing(trees: Sequence[Mapping[str, Any]]) -> list[Row]:
    """Keys that every run has come first."""
    flat = [dict(_leaves(tree)) for tree in trees]
    rows = [
        (
            key,
            *(
                json.dumps(f[key], ensure_ascii=False, default=str) if key in f else ABSENT
                for f in flat
            ),
        )
        for key in dict.fromkeys(key for leaves in flat for key in leaves)
    ]
    return sorted((row for row in rows if len(set(row[1:])) > 1), key=lambda row: ABSENT in row)


def _result(summary: Mapping[str, Any], name: str) -> tuple[Any, bool | None]:
    """A metric's value, or a formula's margin, and whether it passed if it is a requirement."""
    check = summary.get("requirements", {}).get(name)
    if check is None:
        return summary.get("metrics", {}).get(name, ABSENT), None
    value = check.get("value")
    return check.get("margin") if value is None else value, check["passed"]


def _spelt(run: Recording, column: str, value: float) -> str:
    """With every digit, since two values may differ only in the last."""
    if run.is_whole(column):
        return run.telemetry.names(column).get(int(value), str(int(value)))
    return repr(value)


class Comparison:
    """Every other run is compared with the first."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.labels = _labels(paths)
        self.runs = [
            Recording(RunFolder(path), label, len(paths))
            for path, label in zip(paths, self.labels, strict=True)
        ]
        first = self.runs[0]
        self.divergences = [
            (run, divergence(first.telemetry, run.telemetry)) for run in self.runs[1:]
        ]
        self.keys = differing([run.scenario for run in self.runs])
        self.versions = differing([run.summary.get("versions", {}) for run in self.runs])

    def _results(self) -> dict[str, list[tuple[Any, bool | None]]]:
        summaries = [run.summary for run in self.runs]
        names = (
            n for part in ("requirements", "metrics") for s in summaries for n in s.get(part, ())
        )
        return {name: [_result(summary, name) for summary in summaries] for name in names}

    def metric_rows(self) -> list[Row]:
        """Those that differ in value or verdict, with each change from the first run."""
        rows = []
        for name, results in self._results().items():
            if len(set(results)) == 1:
                continue
            cells, base = [], results[0][0]
            for value, passed in results:
                text = ABSENT if value == ABSENT else wording.number(value)
                if value != base and not {value, base} & {None, ABSENT}:
                    text += f" ({value - base:+.3g})"
                cells.append(text + {None: "", True: " pass", False: " FAIL"}[passed])
            rows.append((name, *cells))
        return rows

    def sentence(self, run: Recording, found: Divergence) -> str:
        first = self.runs[0]
        pair = f"{first.label} and {run.label}"
        if not found.rows or not found.columns:
            return f"{pair} share no {'column' if found.rows else 'row'}, so nothing was compared."
        if not found.differences:
            scope = f"the {found.rows:,} rows and {found.columns:,} columns that they share"
            digests = {first.summary.get("digest"), run.summary.get("digest")}
            text = f"{pair} agree in all of {scope}, up to {found.last_s:.9g} s."
            if None in digests:
                return text
            if len(digests) == 1:
                return f"{text} Their digests are equal: they are the same flight."
            return f"{text} Their digests differ, so the flights differ in what is not shared."
        at_s = found.differences[0].first_s
        names = [item.column for item in found.differences if item.first_s == at_s]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        before = "That is their first shared row."
        if found.agreed_s is not None:
            before = f"They last agree at {found.agreed_s:.9g} s."
        return (
            f"{pair} first differ at {at_s:.9g} s, in {', '.join(names[:_MOST_NAMED])}{more}."
            f" {before} They differ in {len(found.differences):,} of the {found.columns:,} columns"
            f" that they share, over {found.rows:,} shared rows."
        )

    def _divergence_html(self, run: Recording, found: Divergence) -> Html:
        first = self.runs[0]

        def row(item: Difference) -> Sequence[object]:
            values = map(_spelt, (first, run), [item.column] * 2, item.values)
            return item.column, page.seek(item.first_s), *values, wording.number(item.largest)

        headers = ("Column", "First differs, s", first.label, run.label, "Largest difference")
        listing = page.table(headers, map(row, found.differences))
        details = page.tag("details", page.tag("summary", "Every column that differs"), listing)
        return page.join(
            [page.tag("p", self.sentence(run, found)), details if found.differences else ""]
        )

    def _divergence_panels(self) -> Iterator[Panel]:
        for run, found in self.divergences:
            if found.differences:
                at_s = found.differences[0].first_s
                names = [item.column for item in found.differences if item.first_s == at_s]
                # A fault's own flag says that the runs differ, but not how.
                columns = by_unit(run, sorted(names, key=lambda n: n.startswith("uplink.")))[0]
                line = Line(at_s, f"first differ, {at_s:.9g} s")
                yield Panel(f"Where {run.label} parts", columns[:_MOST_PLOTTED], times=[line])

    def _table(self, heading: str, rows: Sequence[Row], otherwise: str) -> Html:
        headers = (heading, *self.labels)
        return page.table(headers, rows, len(headers)) if rows else page.tag("p", otherwise)

    def html(self) -> str:
        runs = [
            (
                run.label,
                run.summary["scenario"],
                run.summary["vehicle"],
                page.headline(Verdict.stored(run.summary)),
                f"{run.summary['cycles']:,}",
                run.scenario.get("cycle_s", ""),
                run.summary.get("record", {}).get("every", ""),
                run.summary.get("digest") or "",
            )
            for run in self.runs
        ]
        headers = (
            "Run",
            "Scenario",
            "Vehicle",
            "",
            "Cycles",
            "Cycle, s",
            "Recorded every",
            "Digest",
        )
        metrics = self.metric_rows()
        same = len(self._results()) - len(metrics)
        title = " and ".join(self.labels) if len(runs) == 2 else f"{len(runs)} runs"
        body = [
            page.tag("h1", f"Comparison of {title}"),
            page.section("Runs", page.table(headers, runs, text_columns=4)),
            page.section(
                "Where they first differ", *(self._divergence_html(*p) for p in self.divergences)
            ),
            page.section(
                "What differs in their scenarios",
                self._table("Key", self.keys, "Every key is the same."),
                self._table("Software", self.versions, "The same software flew them."),
            ),
            page.section(
                "What differs in their metrics",
                self._table("Metric", metrics, "Nothing."),
                page.tag("p", f"{same} are the same. Changes are from the first run.", css="note"),
            ),
            explorer(self.runs, list(self._divergence_panels())),
        ]
        return page.page(f"Comparison of {title}", *body, scripts=SCRIPTS)
