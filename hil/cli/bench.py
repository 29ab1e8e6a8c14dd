"""bcvm bench ..."""

import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bcvm._errors import InputError
from bcvm.hil.cli.options import (
    Assignments,
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Strict,
    TargetOption,
    load_with,
    with_target,
)
from bcvm.hil.verdict import Verdict

if TYPE_CHECKING:
    from bcvm.hil.bench.measure import Ratio

app = typer.Typer(no_args_is_help=True, help="Measure timing, speed and memory.")
Repeats = Annotated[int, typer.Option(min=1, max=1000, help="Measurements of each figure.")]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _target(ratio: "Ratio") -> str:
    if ratio.at_most is not None:
        return f"≤ {ratio.at_most:g}"
    return "" if ratio.at_least is None else f"≥ {ratio.at_least:g}"


def show_ratios(ratios: Iterable["Ratio"]) -> None:
    """Print the table, and exit with 1 if a target is missed."""
    from bcvm.hil.cli import terminal
    from bcvm.hil.rig.summary import processor

    with terminal.err.status("Measuring"):
        measured = list(ratios)
    rows = [
        (
            r.name,
            f"{_figure(r.ours)} / {_figure(r.against)} {r.unit}".rstrip(),
            _figure(r.value),
            _target(r),
            terminal.verdict(r.met) if _target(r) else "",
        )
        for r in measured
    ]
    terminal.out.print(terminal.table(("", "Measured", "Ratio", "Target", ""), rows))
    terminal.say(processor(), "dim")
    raise typer.Exit(0 if all(ratio.met for ratio in measured) else 1)


def _a_number(value: float | None) -> float | None:
    """NaN passes every check of a range."""
    if value is not None and math.isnan(value):
        raise typer.BadParameter("must be a number.")
    return value


def _check_writable(option: str, path: Path | None) -> None:
    """Before measuring, which may take long."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"{option} {path}: name a file in a folder that exists.")


@app.command()
def timing(
    scenario: ScenarioName,
    seed: Seed = None,
    assignments: Assignments = None,
    target: TargetOption = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="With --target: also prove a bound on every path.")
    ] = False,
    slowdown: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=1e6,
            callback=_a_number,
            help="Judge a processor this many times slower. Default: executive.slowdown.",
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, max=1000, help="Replays of every cycle.")] = 5,
    trials: Annotated[
        int, typer.Option(min=1, max=100, help="Measure this many times, and show the spread.")
    ] = 1,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fail if slower than this baseline.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1e6,
            callback=_a_number,
            help="Percent allowed over the baseline. Default: 25, or 0 on a target.",
        ),
    ] = None,
    save_baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write or replace a baseline.")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
    strict: Strict = False,
) -> None:
    """Each task's execution time against its budget, with the host's noise removed."""
    from bcvm.hil.bench.baseline import baseline_of, compare, read_baseline
    from bcvm.hil.bench.budgets import concluded, judge
    from bcvm.hil.cli import bench_timing
    from bcvm.hil.record.folder import RunFolder, check_unused
    from bcvm.hil.rig.rig import Rig

    loaded = load_with(scenario, with_target(assignments, target), seed)
    if bound and not loaded.settings.processor:
        raise InputError(
            "--bound: is read from a processor's machine code. Name one with --target."
        )
    loaded = loaded.changed({"target.bound": True}) if bound else loaded
    if loaded.settings.executive.lanes > 1 and not loaded.settings.processor:
        mend = "Name a processor with --target, or add --set executive.lanes=1."
        raise loaded.refuse("executive.lanes", f"lanes are timed only on a target. {mend}")
    _check_writable("--save-baseline", save_baseline)
    if out is not None:
        check_unused(out)
    if loaded.settings.processor:
        if slowdown is not None:
            raise InputError("--slowdown: on a target, give --set target.clock_mhz=N instead.")
        from bcvm.hil.cli.bench_target import time_on_target

        against = (baseline, tolerance or 0.0)
        raise typer.Exit(time_on_target(loaded, against, save_baseline, out, not no_report, strict))
    earlier = read_baseline(baseline) if baseline else None
    taped = Rig(loaded.changed({"record.every": 1}), timed_cycles=loaded.settings.cycles)
    slowdown = slowdown or loaded.settings.executive.slowdown
    result = judge(taped, bench_timing.measure(taped, repeats, trials, slowdown), slowdown)
    allowed = 25.0 if tolerance is None else tolerance
    result = concluded(result, compare(result, earlier, allowed) if earlier else None, strict)
    bench_timing.show(result)
    folder = RunFolder.claim(out, f"{loaded.name}-timing", loaded.to_toml())
    bench_timing.store(result, folder, report=not no_report)
    if save_baseline:
        bench_timing.write_json(save_baseline, baseline_of(result))
    raise typer.Exit(Verdict.stored(result).exit_status)


@app.command("target")
def target_speed(repeats: Repeats = 9) -> None:
    """How much faster than real time a counted landing runs on each emulated processor."""
    from bcvm.hil.bench.target_speed import measure_target_speed

    show_ratios(measure_target_speed(repeats))


@app.command()
def jitter(
    scenario: ScenarioName = "bench_wheels",
    assignments: Assignments = None,
    duration: Annotated[
        float, typer.Option(min=0.5, max=3600, callback=_a_number, help="Seconds for each run.")
    ] = 10,
    soak: Annotated[
        float | None,
        typer.Option(
            min=0.5, max=86400, callback=_a_number, help="Seconds for the run that is judged."
        ),
    ] = None,
) -> None:
    """Release error, latency and missed deadlines in real time, beside a loop that only spins."""
    from bcvm.hil.bench.jitter import plan, targets
    from bcvm.hil.cli import bench_jitter

    loaded = load_with(scenario, assignments)
    runs = bench_jitter.measure(plan(loaded, duration, soak))
    bench_jitter.show(runs, loaded.settings.executive.privileges)
    show_ratios(targets(runs[0]))


@app.command()
def peer(
    repeats: Repeats = 5,
    elodin: Annotated[
        str | None,
        typer.Option(metavar="PYTHON", help="The python of another environment, which has Elodin."),
    ] = None,
) -> None:
    """One closed loop here and in Basilisk or Elodin: agreement, speed, start-up and memory."""
    from bcvm.hil.bench.peer import compare_histories, installed_peers, measure_peer
    from bcvm.hil.cli import terminal

    for other in (peers := installed_peers(elodin)):
        with terminal.err.status("Flying both"):
            agreements = compare_histories(other)
        headers = (f"Against {other.name}", "Peak", "Largest difference", "Limit", "")
        rows = [
            (
                f"{a.name}, {a.unit}",
                *(f"{value:.3g}" for value in (a.peak, a.difference, a.limit)),
                terminal.verdict(a.met),
            )
            for a in agreements
        ]
        terminal.out.print(terminal.table(headers, rows))
        terminal.say()
        if not all(agreement.met for agreement in agreements):
            terminal.say("The two do not fly alike, so no speeds are compared.", "bold red")
            raise typer.Exit(1)
    show_ratios(ratio for other in peers for ratio in measure_peer(other, repeats))


@app.command()
def rig(repeats: Repeats = 5) -> None:
    """The rig's own costs: compilation, start-up, the process boundary, memory and injection."""
    from bcvm.hil.bench.injection import measure_injection
    from bcvm.hil.bench.rig import measure_rig

    show_ratios(itertools.chain(measure_rig(repeats), measure_injection(repeats)))


@app.command()
def arrays(repeats: Repeats = 5) -> None:
    """A Kalman filter in numpy beside the same in loops, and a run's time after an edit."""
    from bcvm.hil.bench.arrays import measure_arrays

    show_ratios(measure_arrays(repeats))
