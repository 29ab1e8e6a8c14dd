"""The strategy of `bcvm campaign`: every run that the plan defines, in order."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from bcvm.hil.campaign.changes import NO_CHANGES, Changes
from bcvm.hil.campaign.folder import CampaignFolder, write_table
from bcvm.hil.campaign.histories import Histories
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.preflight import preflight
from bcvm.hil.campaign.results import Results
from bcvm.hil.campaign.settings import REPEAT
from bcvm.hil.campaign.strategy import Strategy
from bcvm.hil.campaign.verdict import summarise
from bcvm.hil.scenario.tree import Tree
from bcvm.hil.toolchain.build import Progress

_LEAST_SAVE_S, _SAVING_SHARE = 5.0, 0.02
_OF_REPEATS = ("passed", "status", "metrics")


class Sampling(Strategy):
    def __init__(
        self,
        campaign: str | Path,
        runs: int | None,
        compiling: Progress | None = None,
        coverage: bool = False,
        changes: Changes = NO_CHANGES,
    ) -> None:
        plan = load_plan(campaign, runs, coverage or None, changes=changes)
        super().__init__(plan, preflight(plan, str(campaign), compiling))
        self._journalled, self._repeated = np.zeros(plan.runs, bool), set[int]()
        self._left = np.zeros(0, np.int32)
        self._histories = Histories(plan)
        self._next_save = time.monotonic() + _LEAST_SAVE_S

    def count(self, batch: Tree) -> None:
        self.runs.count(batch)
        self._journalled[[result["run"] for result in batch["results"]]] = True
        self._repeated.update(result["run"] for result in batch.get("repeats", ()))

    def begin(self, folder: CampaignFolder, keep: Callable[[Tree], None]) -> int:
        """A kill loses the last few seconds of the histories, so those runs are flown again."""
        self._folder, self._histories = folder, Histories.read(self.plan, folder)
        done = self._journalled & (self._histories.taken if self._histories.signals else True)
        repeats = [REPEAT + run for run in self.plan.repeats if run not in self._repeated]
        self._left = np.append(np.flatnonzero(~done), repeats).astype(np.int32)
        return len(self._left)

    def next_batch(self, workers: int) -> Tree | None:
        """Batches shrink toward the end, so that the workers finish together."""
        size = self.runs.batch_size(len(self._left) / (2 * workers))
        runs, self._left = self._left[:size].tolist(), self._left[size:]
        return {"runs": runs, "traced": bool(self._histories.signals)} if runs else None

    def sift(self, answer: Tree) -> Tree:
        """Each run's history would make the journal ten times as large, so it is summed up here."""
        histories, results, repeats = dict(answer.pop("histories", ())), [], []
        for result in answer["results"]:
            if (run := result["run"]) >= REPEAT:
                repeats.append(
                    {key: result.get(key) for key in _OF_REPEATS} | {"run": run - REPEAT}
                )
                continue
            self._histories.add(run, result["passed"], histories.get(run, ""))
            if not self._journalled[run]:
                results.append(result)
        if self._histories.signals and (now := time.monotonic()) > self._next_save:
            self._histories.save(self._folder)
            self._next_save = now + max((time.monotonic() - now) / _SAVING_SHARE, _LEAST_SAVE_S)
        return answer | {"results": results} | ({"repeats": repeats} if repeats else {})

    def summary(
        self, results: Results, folder: CampaignFolder, wall_seconds: float, strict: bool
    ) -> Tree:
        results.histories = self._histories
        if not self._histories.signals:
            return summarise(results, wall_seconds, self.notes, strict)
        self._histories.sort_in()  # from here on they are only read
        with ThreadPoolExecutor(1) as beside:  # the workers have gone, so a core is free
            saved = beside.submit(self._histories.save, folder)
            write_table(self._histories.table(), folder.signals)
            summary = summarise(results, wall_seconds, self.notes, strict)
            saved.result()
        return summary
