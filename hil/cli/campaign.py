"""bcvm campaign, rerun, shrink and margin, and bcvm bench campaign, coverage and million."""

import contextlib
import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bcvm._errors import InputError
from bcvm.hil.cli import bench, options
from bcvm.hil.rig.mode import Mode

if TYPE_CHECKING:
    from bcvm.hil.campaign.plan import CampaignPlan
    from bcvm.hil.scenario.tree import Tree

app, bench_app = typer.Typer(), typer.Typer()
CampaignName = Annotated[
    str, typer.Argument(metavar="CAMPAIGN", help="A shipped name or a TOML file.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask scheduler's workers.")
]
CampaignOut = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder, or one to resume. Default: under runs/."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A campaign folder.")]
RunNumber = Annotated[int, typer.Argument(metavar="N", min=0, help="The run, counted from 0.")]
Requirement = Annotated[
    str | None, typer.Option(metavar="METRIC", help="Look only at this requirement.")
]


@app.command()
def campaign(
    name: CampaignName,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Replaces the file's.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: CampaignOut = None,
    assignments: options.Assignments = None,
    no_report: options.NoReport = False,
    strict: options.Strict = False,
    coverage: options.Coverage = False,
) -> None:
    """Fly many varied runs and judge them together. Repeat the command to resume it."""
    from bcvm.hil.campaign import runner
    from bcvm.hil.campaign.changes import Changes
    from bcvm.hil.campaign.sampling import Sampling
    from bcvm.hil.cli.campaign_progress import conclude, print_results, watching

    changes = Changes(options.changes_from(assignments), "--set")
    where = runner.Workers(workers, scheduler)
    with watching() as watcher:
        prepare = functools.partial(Sampling, name, runs, watcher.compiling, coverage, changes)
        results, summary, folder = runner.fly(prepare, where, out, watcher, strict, not no_report)
    print_results(results, summary, folder.path)
    raise typer.Exit(conclude(summary, folder))


def _plan_with(path: Path, run: int, kept_source: bool = False) -> tuple["CampaignPlan", bool]:
    """Also whether its code has changed since the campaign."""
    from bcvm.hil.campaign.folder import CampaignFolder
    from bcvm.hil.campaign.identity import code_of
    from bcvm.hil.cli import terminal
    from bcvm.hil.scenario.logs.timeline import has_logs

    folder = CampaignFolder(path)
    plan, found = folder.plan_to_fly(kept_source)
    if run >= plan.runs:
        raise InputError(f"{path}: has no run {run}. Its runs are 0 to {plan.runs - 1}.")
    for line in found.lines:
        terminal.say(line, "yellow" if found.notes else "", terminal.err)
    if changed := folder.header()["code"] != code_of(plan):
        subject = "The code or a log" if has_logs(plan.base.settings) else "The code"
        text = f"{subject} has changed since this campaign, so the run may differ."
        terminal.say(text, "yellow", terminal.err)
    return plan, changed


@app.command()
def rerun(
    path: Folder,
    run: RunNumber,
    mode: options.ModeOption = Mode.FUSED,
    assignments: options.Assignments = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    kept_source: options.KeptSource = False,
    strict: options.Strict = False,
    coverage: options.Coverage = False,
) -> None:
    """Fly one run of a campaign again, with a full record."""
    from bcvm.hil.campaign.folder import CampaignFolder
    from bcvm.hil.campaign.rerun import against_stored, stored_run
    from bcvm.hil.cli.flying import FurtherCheck, fly
    from bcvm.hil.rig.rig import Rig

    plan, changed = _plan_with(path, run, kept_source)
    scenario = plan.scenario(run).changed(options.changes_from(assignments))
    rig = Rig(replace(scenario, name=f"{plan.name}-{run}", coverage=coverage), mode)
    causes = {
        "--set changed the scenario": bool(assignments),
        "the code has changed since": changed,
        "real time also judges deadlines": mode is Mode.REALTIME,
    }
    stored = stored_run(CampaignFolder(path), run)
    cause = next((text for text, holds in causes.items() if holds), "")
    checks: list[FurtherCheck] = [lambda _, outcome: against_stored(stored, outcome, cause)]
    raise typer.Exit(fly(rig, out, not no_report, checks=checks, strict=strict))


def _failure(result: "Tree") -> str:
    from bcvm.hil.campaign.wording import failure

    failed = (failure(name, result["metrics"][name], result) for name in result.get("failed", ()))
    return str(result["problem"]) or ", ".join(failed)


@app.command()
def shrink(
    path: Folder,
    run: RunNumber,
    requirement: Requirement = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file. Default: DIR/shrunk-N.toml.")
    ] = None,
) -> None:
    """Reduce a failing run to the fewest faults and variations that still fail it."""
    import shlex

    from bcvm.hil.campaign.plan import SCENARIO_FILE
    from bcvm.hil.campaign.pool import Worker, orders_for
    from bcvm.hil.campaign.shrink import scenario_text, shrink
    from bcvm.hil.cli import terminal
    from bcvm.hil.record.folder import write_whole

    plan, _ = _plan_with(path, run)
    if out is not None and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"--out {out}: name a new file in a folder that exists.")
    with contextlib.closing(Worker(orders_for(plan))) as worker, terminal.err.status("Shrinking"):
        shrunk = shrink(plan, run, worker, requirement)
    target = out or path / f"shrunk-{run}.toml"
    stored = Path(os.path.relpath((path / SCENARIO_FILE).resolve(), target.resolve().parent))
    write_whole(target, scenario_text(plan, run, shrunk, stored))
    total = len(shrunk.kept) + len(shrunk.dropped)
    terminal.say(f"After {shrunk.trials} trials, {len(shrunk.kept)} of {total} changes are left:")
    for line in shrunk.kept or ["none: the scenario fails with this seed alone"]:
        terminal.say(f"  {line}", "bold")
    terminal.say(f"It still fails: {_failure(shrunk.result)}")
    terminal.say(f"bcvm run {shlex.quote(str(target))} --mode fused")


# Unknown options are let through so that LOW and HIGH can be negative.
@app.command(context_settings={"ignore_unknown_options": True})
def margin(
    scenario: options.ScenarioName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A dotted key that holds a number.")],
    low: Annotated[float, typer.Argument(metavar="LOW", help="Where the search starts.")],
    high: Annotated[float, typer.Argument(metavar="HIGH", help="Where it ends; may be lower.")],
    requirement: Requirement = None,
    seed: options.Seed = None,
    assignments: options.Assignments = None,
) -> None:
    """Find the value of a key at which a requirement first fails. Exits 1 if LOW already does.

    This is not a stability margin: a loop in a limit cycle may pass. For that, use `bcvm loop`.
    """
    from bcvm.hil.campaign.margin import checked_span, find_margin
    from bcvm.hil.campaign.plan import CampaignPlan
    from bcvm.hil.campaign.pool import Worker, orders_for
    from bcvm.hil.campaign.settings import Campaign
    from bcvm.hil.cli import terminal

    loaded = options.load_with(scenario, assignments, seed)
    low, high = checked_span(loaded, key, low, high, requirement)
    plan = CampaignPlan(loaded.name, Campaign(scenario=scenario), loaded, [])
    with terminal.compile_progress() as progress:
        plan.rig.compile(progress)
    with contextlib.closing(Worker(orders_for(plan))) as worker, terminal.err.status("Searching"):
        found = find_margin(worker, key, low, high, requirement)
    if found.fails is None:
        terminal.say(f"{key} passes at all {found.trials} values tried from {low:g} to {high:g}.")
        terminal.say("This judges only the requirements. For stability, use bcvm loop.", "dim")
        return
    if found.passes is not None:
        terminal.say(f"{key} passes from {low:g} to {found.passes:.12g} ({found.trials} runs).")
    terminal.say(f"{key} first fails at {found.fails:.12g}: {_failure(found.result)}", "bold")
    raise typer.Exit(1 if found.passes is None else 0)


@bench_app.command("campaign")
def bench_campaign(
    runs: Annotated[
        int, typer.Option(min=100, help="Landings; a tenth and ten times as many are flown too.")
    ] = 10_000,
) -> None:
    """What a campaign costs beyond its flights, and how it scales with workers and runs."""
    from bcvm.hil.bench.campaign import measure_campaign

    bench.show_ratios(measure_campaign(runs))


@bench_app.command("coverage")
def bench_coverage(
    name: CampaignName,
    runs: Annotated[int | None, typer.Option(min=1, help="Replaces the file's.")] = None,
    pairs: Annotated[int, typer.Option(min=1, max=100, help="Times to fly it each way.")] = 3,
) -> None:
    """What --coverage adds to the time of a campaign, on one worker."""
    from bcvm.hil.bench.campaign import measure_coverage

    bench.show_ratios(measure_coverage(name, runs, pairs))


@bench_app.command("million")
def bench_million(
    runs: Annotated[int, typer.Option(min=100, max=10**7, help="Of the long campaign.")] = 10**6,
    against: Annotated[int, typer.Option(min=100, max=10**6, help="Of the short one.")] = 10**4,
    workers: Annotated[int, typer.Option(min=1, max=1024, help="Processes that fly.")] = 2,
) -> None:
    """A million faulted landings: time, memory, opening the report, and growth with the runs."""
    from bcvm.hil.bench.million import browser, measure_million
    from bcvm.hil.cli import terminal

    if runs <= against:
        raise typer.BadParameter(f"must be above --against ({against:,}).", param_hint="--runs")
    if browser() is None:
        terminal.say("Chromium is not installed, so the report will not be opened.", "yellow")
    bench.show_ratios(measure_million(runs, against, workers))
