"""bcvm compare: lays stored runs over each other."""

from pathlib import Path
from typing import Annotated

import typer

from bcvm._errors import InputError
from bcvm.hil.cli import options

app = typer.Typer()
_MOST_RUNS, _MOST_ROWS = 8, 20


@app.command()
def compare(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Run folders. The first is the reference."),
    ],
    out: options.Out = None,
) -> None:
    """Lay runs over each other: what differs in them, and from what time."""
    from bcvm.hil.cli import terminal
    from bcvm.hil.cli.records import warn_of_lost_rows
    from bcvm.hil.record.folder import check_unused, make_folder, write_whole
    from bcvm.hil.report.comparison import Comparison

    if not 2 <= len(paths) <= _MOST_RUNS:
        raise InputError(f"compare takes 2 to {_MOST_RUNS} run folders, not {len(paths)}.")
    for path in paths:
        if (path / "journal.jsonl").exists():
            advice = "`bcvm rerun` records one of its runs, which you can compare."
            raise InputError(f"{path}: is a campaign, which keeps no telemetry. {advice}")
    if out is not None:
        check_unused(out)
    comparison = Comparison(paths)
    for path in paths:
        warn_of_lost_rows(path)
    for heading, rows in (
        ("Key", comparison.keys),
        ("Software", comparison.versions),
        ("Metric", comparison.metric_rows()),
    ):
        if rows:
            headers = [heading, *map(terminal.plain, comparison.labels)]
            terminal.out.print(terminal.table(headers, rows[:_MOST_ROWS], len(headers)))
            if len(rows) > _MOST_ROWS:
                terminal.say(f"{len(rows) - _MOST_ROWS:,} more are in the report.", "dim")
            terminal.say()
    for run, found in comparison.divergences:
        terminal.say(comparison.sentence(run, found))
    text = comparison.html()
    write_whole(report := make_folder(out, "compare") / "report.html", text)
    terminal.say(f"Report:  {report}")
