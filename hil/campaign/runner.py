"""Takes a campaign, a search or an estimate from its strategy to its finished folder."""

import contextlib
import importlib
import json
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bcvm._errors import InputError
from bcvm.hil.campaign.cluster import fly_on_cluster, require_dask
from bcvm.hil.campaign.folder import FORMAT, CampaignFolder, Journal, open_journal, write_table
from bcvm.hil.campaign.histories import Histories
from bcvm.hil.campaign.junit import junit_xml
from bcvm.hil.campaign.plan import CampaignPlan
from bcvm.hil.campaign.pool import fly_locally, orders_for
from bcvm.hil.campaign.report import campaign_page
from bcvm.hil.campaign.results import Results
from bcvm.hil.campaign.steered.goal import Goal
from bcvm.hil.campaign.steered.report import steered_page
from bcvm.hil.campaign.steered.verdict import steered_summary
from bcvm.hil.campaign.stored_plan import store_plan
from bcvm.hil.campaign.strategy import Strategy
from bcvm.hil.campaign.verdict import summarise
from bcvm.hil.coverage.files import LCOV, PAGE, write_coverage
from bcvm.hil.coverage.findings import FILE, Coverage
from bcvm.hil.coverage.listing import coverage_of
from bcvm.hil.host.cores import usable_cores
from bcvm.hil.host.interrupts import noting_interrupts
from bcvm.hil.record.folder import write_whole
from bcvm.hil.report.coverage_page import write_coverage_page
from bcvm.hil.scenario.tree import Tree

MOST_WORKERS = 1024


class Watcher:
    """Is told how a campaign goes. This one says nothing."""

    def compiling(self, done: int, total: int) -> None: ...

    def note(self, text: str) -> None: ...

    def begin(self, plan: CampaignPlan, folder: Path, done: int) -> None: ...

    def advance(self, done: int, failures: int) -> None: ...


@dataclass(frozen=True)
class Workers:
    """Local processes, or a Dask scheduler's. Local ones that `stay` wait for another campaign."""

    count: int | None
    scheduler: str | None
    stay: bool = False

    def __post_init__(self) -> None:
        count = self.count
        if count is not None and not (isinstance(count, int) and 1 <= count <= MOST_WORKERS):
            raise InputError(f"workers: must be a whole number from 1 to {MOST_WORKERS}.")
        if count is not None and self.scheduler is not None:
            raise InputError("workers: a scheduler has its own. Give one or the other.")
        if self.scheduler is not None:
            require_dask()

    def answers(
        self, strategy: Strategy, runs: int, watcher: Watcher
    ) -> Generator[bytes | None, None, None]:
        orders = orders_for(strategy.plan)
        if self.scheduler is not None:
            return fly_on_cluster(self.scheduler, orders, strategy.next_batch, watcher.note)
        count = min(self.count or usable_cores(), runs)
        return fly_locally(orders, count, strategy.next_batch, self.stay)


def _earlier(strategy: Strategy, folder: CampaignFolder) -> Iterator[Tree]:
    most = strategy.plan.runs
    for batch in folder.batches():
        runs = [*(result["run"] for result in batch["results"]), *map(int, batch.get("points", ()))]
        if any(run >= most for run in runs):
            advice = "Ask for more runs, or name another folder with --out."
            raise InputError(f"{folder.path}: already holds runs past {most:,}. {advice}")
        strategy.count(batch)
        yield batch


def _mark_running(strategy: Strategy, folder: CampaignFolder) -> None:
    """So that a kill leaves no verdict that is out of date."""
    summary = {"format": FORMAT, "campaign": strategy.plan.name, "status": "running"}
    summary |= {"passed": False, "runs": strategy.runs.done, "failures": strategy.runs.failures}
    folder.write_summary(summary | {"wall_seconds": folder.wall_seconds()})
    for stale in (folder.results, folder.signals, folder.junit, folder.report):
        stale.unlink(missing_ok=True)
    for name in (FILE, LCOV, PAGE):
        (folder.path / name).unlink(missing_ok=True)


def _batches(
    strategy: Strategy, journal: Journal, workers: Workers, watcher: Watcher
) -> Generator[Tree, None, None]:
    """Those in the journal, then the rest as they are flown. Ctrl-C or a polite kill ends them."""
    plan, folder, runs = strategy.plan, journal.folder, strategy.runs
    yield from _earlier(strategy, folder)
    store_plan(plan, folder.path)
    watcher.begin(plan, folder.path, runs.done)
    if left := strategy.begin(folder, journal.keep):
        _mark_running(strategy, folder)
        answers = workers.answers(strategy, left, watcher)
        with noting_interrupts() as interrupts, contextlib.closing(answers):
            for line in answers:
                if line is not None:
                    journal.keep(batch := strategy.sift(json.loads(line)))
                    strategy.count(batch)
                    yield batch
                elif interrupts:
                    return
                else:  # the summary needs it, and nothing waits for this process yet
                    importlib.import_module("scipy.special")
                watcher.advance(runs.done, runs.failures)
    if last := strategy.ending():
        journal.keep(last)
        yield last


def _gather(strategy: Strategy, batches: Iterable[Tree], folder: Path) -> Results:
    """With their coverage, if it is measured, which also goes into the folder."""
    plan, merger = strategy.plan, strategy.merger
    if not plan.campaign.coverage:
        return Results(plan, batches)
    results = Results(plan, merger.through(batches))
    results.coverage = coverage_of(merger.tally)
    write_coverage(folder, results.coverage)
    write_coverage_page(folder, plan.name, names_runs=True)
    return results


def _write_report(results: Results, summary: Tree, folder: CampaignFolder) -> None:
    page = steered_page if "command" in summary else campaign_page
    write_whole(folder.report, page(results, summary, folder.path))


def fly(
    prepare: Callable[[], Strategy],
    workers: Workers,
    out: Path | None,
    watcher: Watcher,
    strict: bool = False,
    report: bool = True,
) -> tuple[Results, Tree, CampaignFolder]:
    """`prepare` loads and compiles. If interrupted, the results are of the runs flown so far."""
    started = time.perf_counter()
    strategy = prepare()
    with contextlib.closing(open_journal(strategy.plan, out, strategy.goal)) as journal:
        folder, batches = journal.folder, _batches(strategy, journal, workers, watcher)
        with contextlib.closing(batches):
            results = _gather(strategy, batches, folder.path)
        write_table(results.table, folder.results)
        wall_seconds = folder.wall_seconds() + time.perf_counter() - started
        summary = strategy.summary(results, folder, wall_seconds, strict)
        folder.write_summary(summary)
        write_whole(folder.junit, junit_xml(results, summary, folder.path))
        if report:
            _write_report(results, summary, folder)
        else:  # an earlier one may hold another verdict
            folder.report.unlink(missing_ok=True)
    return results, summary, folder


def report_again(folder: CampaignFolder) -> None:
    """From the journal, so it also serves a campaign that was killed or is still running."""
    results = Results(folder.plan(), folder.batches())
    stored, results.coverage = folder.read_summary(), Coverage.read(folder.path)
    write_coverage_page(folder.path, results.plan.name, names_runs=True)
    past = folder.wall_seconds(), stored.get("notes", []), stored.get("strict", False)
    if goal := folder.header().get("goal"):
        summary = steered_summary(results, Goal(**goal), *past)
    else:
        results.histories = Histories.read(results.plan, folder)
        summary = summarise(results, *past)
    _write_report(results, summary, folder)
