"""The traced signals against time, over all of a campaign's runs, and the file that keeps them."""

import base64
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bcvm._errors import InputError
from bcvm.fsw.core.record import Floats
from bcvm.hil.campaign.folder import CampaignFolder, write_table
from bcvm.hil.campaign.plan import CampaignPlan
from bcvm.hil.campaign.sketch import Sketch
from bcvm.hil.campaign.traces import MOST_POINTS, pack, unpack
from bcvm.hil.scenario.tree import Tree

PERCENTILES = {"min": 0, "p1": 1, "p5": 5, "median": 50, "p95": 95, "p99": 99, "max": 100}
_FORMAT, _MOST_FAILED, _WAITING_RUNS = 1, 8, 2048
_JOURNALLED_RUNS = 200  # earlier releases kept the histories of these, and of a few that failed
_BINS = ("least", "most", "counts", "totals")


class Histories:
    """Takes each run once, in any order, and comes to the same figures."""

    def __init__(self, plan: CampaignPlan) -> None:
        self.signals = plan.outline.signals
        self.step_s = plan.outline.every * plan.base.settings.cycle_s
        self.taken = np.zeros(plan.runs, bool)
        self.failed: dict[int, Floats] = {}  # the first few, with a column for each signal
        self.spoilt = np.zeros(
            len(self.signals), np.int64
        )  # runs in which each turned or stayed NaN
        self.extremes: Floats | None = None  # of all runs, where the rest is only of the first
        self._sketches = [Sketch.empty(MOST_POINTS) for _ in self.signals]
        self._waiting: list[Floats] = []

    def _note_failure(self, run: int, values: Floats) -> None:
        self.failed = dict(sorted((self.failed | {run: values}).items())[:_MOST_FAILED])

    def add(self, run: int, passed: bool, text: str) -> None:
        """`text` is from `pack`, and empty for a run that was never flown."""
        if self.taken[run]:
            return
        self.taken[run] = True
        if text:
            self._waiting.append(values := unpack(text, len(self.signals)))
            if not passed:
                self._note_failure(run, values)
            if len(self._waiting) >= _WAITING_RUNS:
                self.sort_in()

    def sort_in(self) -> None:
        if not (waiting := self._waiting):
            return
        self._waiting = []
        lengths = np.array([len(values) for values in waiting])
        stack = np.full((len(waiting), MOST_POINTS, len(self.signals)), np.nan, np.float32)
        for layer, values in zip(stack, waiting, strict=True):
            layer[: len(values)] = values
        for n, sketch in enumerate(self._sketches):
            sketch.add(values := np.ascontiguousarray(stack[:, :, n]))
            known = ~np.isnan(values)
            since_first = lengths - known.argmax(axis=1)
            self.spoilt[n] += np.count_nonzero(known.sum(axis=1) < since_first)

    def sketch(self, signal: str) -> Sketch:
        self.sort_in()
        return self._sketches[self.signals.index(signal)]

    def statistics(self, signal: str) -> dict[str, Any]:
        """Columns with a row for each point, up to the last that any run reached."""
        sketch = self.sketch(signal)
        runs = sketch.runs()
        columns = {"time_s": np.arange(len(runs)) * self.step_s, "runs": runs}
        columns["mean"] = sketch.sums() / np.where(runs, runs, np.nan)
        columns |= {name: sketch.percentile(share) for name, share in PERCENTILES.items()}
        if self.extremes is not None:
            columns["min"], columns["max"] = self.extremes[:, :, self.signals.index(signal)]
        points = np.flatnonzero(~np.isnan(columns["max"])).max(initial=-1) + 1
        return {name: column[:points] for name, column in columns.items()}

    def table(self) -> Any:
        parts = ((signal, self.statistics(signal)) for signal in self.signals)
        return pa.concat_tables(
            pa.table({"signal": pa.array([signal] * len(part["runs"]), pa.string())} | part)
            for signal, part in parts
        )

    def _identity(self, folder: CampaignFolder) -> list[Any]:
        header = folder.header()
        return [header["cases"], header["code"], self.signals]

    def save(self, folder: CampaignFolder) -> None:
        self.sort_in()
        facts = {
            "format": _FORMAT,
            "identity": self._identity(folder),
            "taken": base64.b64encode(zlib.compress(np.packbits(self.taken).tobytes())).decode(),
            "failed": [[run, pack(values)] for run, values in self.failed.items()],
            "spoilt": self.spoilt.tolist(),
            "shifts": [sketch.shifts.tolist() for sketch in self._sketches],
            "bins": [len(sketch.least) for sketch in self._sketches],
        }
        least, most, counts, totals = (
            np.concatenate([getattr(sketch, name) for sketch in self._sketches]) for name in _BINS
        )
        small = [least, most - least, counts, totals - counts * (least & 2**32 - 1)]
        table = pa.table(small, _BINS, metadata={"histories": json.dumps(facts)})
        options = {"use_dictionary": False, "column_encoding": {"least": "DELTA_BINARY_PACKED"}}
        write_table(table, folder.signal_bins, store_schema=True, **options)

    def _load(self, path: Path, identity: list[Any]) -> None:
        with path.open("rb") as file:
            table = pq.ParquetFile(file).read(use_threads=False)
        facts = json.loads(table.schema.metadata[b"histories"])
        if facts["format"] != _FORMAT:
            raise InputError(f"{path}: format {facts['format']} is from a later bcvm. Upgrade.")
        bits = np.frombuffer(zlib.decompress(base64.b64decode(facts["taken"])), np.uint8)
        taken = np.flatnonzero(np.unpackbits(bits))
        if facts["identity"] != identity or (taken >= len(self.taken)).any():
            return
        least, spans, counts, above = (table[name].to_numpy() for name in _BINS)
        columns = least, least + spans, counts, above + counts * (least & 2**32 - 1)
        parts = (np.split(column, np.cumsum(facts["bins"])[:-1]) for column in columns)
        self._sketches = list(map(Sketch, np.array(facts["shifts"]), *parts))
        self.failed = {run: unpack(text, len(self.signals)) for run, text in facts["failed"]}
        self.taken[taken], self.spoilt = True, np.array(facts["spoilt"])

    def _add_journalled(self, batches: Iterable[Tree]) -> None:
        for batch in (batch for batch in batches if "traces" in batch):
            traces: Mapping[str, Any] = batch["traces"]
            if self.extremes is None:
                self.extremes = np.full((2, MOST_POINTS, len(self.signals)), np.nan)
            low, high = self.extremes
            for edge, key, widen in ((low, "low", np.fmin), (high, "high", np.fmax)):
                values = unpack(traces[key], len(self.signals))
                edge[: len(values)] = widen(edge[: len(values)], values)
            passed = {result["run"]: result["passed"] for result in batch["results"]}
            for run, text in traces["runs"]:
                if run < _JOURNALLED_RUNS:
                    self.add(run, passed[run], text)
                else:
                    self._note_failure(run, unpack(text, len(self.signals)))

    @classmethod
    def read(cls, plan: CampaignPlan, folder: CampaignFolder) -> "Histories":
        """Empty if the file is damaged, or is of other signals: flying again makes it anew."""
        histories = cls(plan)
        if not histories.signals:
            return histories
        try:
            histories._load(folder.signal_bins, histories._identity(folder))
        except FileNotFoundError:
            histories._add_journalled(folder.batches())
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, zlib.error):
            return cls(plan)
        return histories
