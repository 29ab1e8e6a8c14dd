"""Shows a campaign as it flies, and its verdict."""

import contextlib
import datetime
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rich import progress

from bcvm.hil.campaign import wording as words
from bcvm.hil.campaign.explain import worst_runs
from bcvm.hil.campaign.folder import CampaignFolder
from bcvm.hil.campaign.plan import CampaignPlan
from bcvm.hil.campaign.results import Results
from bcvm.hil.campaign.runner import Watcher
from bcvm.hil.campaign.upset_report import upset_lines, upset_tables
from bcvm.hil.cli import terminal
from bcvm.hil.cli.flying import print_coverage
from bcvm.hil.coverage.files import PAGE
from bcvm.hil.report.wording import counted
from bcvm.hil.verdict import Verdict

_LOG_EVERY_S, _DRAW_EVERY_S = 10.0, 0.25
_WORST_RUNS = 3


class _Bar(Watcher):
    """A bar on a terminal, and otherwise a line now and then."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._compiling = stack.enter_context(contextlib.ExitStack())
        self._show_compiling = self._compiling.enter_context(terminal.compile_progress())
        columns = (progress.BarColumn(30), progress.TextColumn("{task.description}", markup=False))
        self._bar = progress.Progress(
            *columns, console=terminal.err, transient=True, auto_refresh=False
        )  # with no thread to refresh it, the workers can be forked
        self._stack, self._task = stack, self._bar.add_task("Starting the workers")
        self._first: tuple[float, int] | None = None
        self._runs, self._resumed, self._logged = 0, 0, time.monotonic()
        self._drawn = 0.0

    def compiling(self, done: int, total: int) -> None:
        self._show_compiling(done, total)

    def note(self, text: str) -> None:
        terminal.say(text, "yellow", terminal.err)

    def begin(self, plan: CampaignPlan, folder: Path, done: int) -> None:
        self._compiling.close()
        self._runs, self._resumed = plan.runs, done
        again = f", and {len(plan.repeats):,} again with another seed" * bool(plan.repeats)
        title = f"{plan.name} ({counted(plan.runs, 'run')}{again})", plan.campaign.description
        terminal.say(": ".join(filter(None, title)), "bold")
        if done:
            terminal.say(f"Resuming: {done:,} runs are already in {folder}.")
        if terminal.err.is_terminal:
            self._stack.enter_context(self._bar)

    def advance(self, done: int, failures: int) -> None:
        now = time.monotonic()
        if done == self._resumed:
            return
        since, before = self._first = self._first or (now, done)
        text = f"{done:,} of {self._runs:,} runs, {failures:,} failed"
        if done > before and now > since:
            rate = (done - before) / (now - since)
            left = datetime.timedelta(seconds=round((self._runs - done) / rate))
            text += f", {rate:,.1f} runs/s, {left} left"
        self._bar.update(self._task, completed=done, total=self._runs, description=text)
        if terminal.err.is_terminal and now - self._drawn > _DRAW_EVERY_S:
            self._drawn = now
            self._bar.refresh()
        if not terminal.err.is_terminal and now - self._logged > _LOG_EVERY_S:
            self._logged = now
            terminal.say(text, console=terminal.err)


@contextlib.contextmanager
def watching() -> Iterator[Watcher]:
    with contextlib.ExitStack() as stack:
        yield _Bar(stack)


def conclude(summary: Mapping[str, Any], folder: CampaignFolder) -> int:
    """Prints the last word and where the results are. Returns the exit status."""
    for text in words.remarks(summary):
        terminal.say(text, "dim")
    terminal.say_verdict(verdict := Verdict.stored(summary))
    terminal.say(f"Results: {folder.path}")
    if folder.report.exists():
        terminal.say(f"Report:  {folder.report}")
    if "coverage" in summary:
        terminal.say(f"Coverage: {folder.path / PAGE}")
    if verdict.status != "completed":
        terminal.say("The same command flies the rest.")
    return verdict.exit_status


def print_results(results: Results, summary: Mapping[str, Any], folder: Path) -> None:
    if summary["runs"]:
        terminal.say()
        terminal.out.print(
            terminal.table(words.METRIC_HEADERS, words.metric_rows(results, summary).values())
        )
        terminal.say()
        for line in words.spread_lines(summary):
            terminal.say(f"{line}\n")
    if excuses := words.excuse_rows(summary):
        terminal.out.print(terminal.table(words.EXCUSE_HEADERS, excuses))
        terminal.say()
    if upsets := summary.get("upsets"):
        for table in upset_tables(upsets):
            terminal.out.print(terminal.table(*table))
            terminal.say()
        terminal.say("\n".join([*upset_lines(upsets), ""]))
    for row in worst_runs(results, min(summary["failures"], _WORST_RUNS)):
        facts = filter(None, [words.faults_in(row), words.why(results, row)])
        terminal.say(f"Run {row['run']}{' (excused)' * row['excused']}: {': '.join(facts)}")
        terminal.say(f"  {words.command('rerun', folder, row['run'])}", "dim")
    terminal.say(f"{words.pass_rate(summary)} It took {summary['wall_seconds']:.1f} s.")
    print_coverage(summary)
    if summary["status"] == "completed":
        rows = [
            (*words.acceptance_cells(criterion), terminal.verdict(criterion["passed"]))
            for criterion in summary["acceptance"]
        ]
        terminal.say()
        terminal.out.print(terminal.table((*words.ACCEPTANCE_HEADERS, ""), rows))
        terminal.say()
