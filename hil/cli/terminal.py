"""Output for people. Users' text is never read as markup or as a terminal code."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bcvm.hil.cli.narrow_table import NarrowTable
from bcvm.hil.toolchain.build import Progress
from bcvm.hil.verdict import Verdict

_MOST_WARNINGS = 20
_COLOURS = {"pass": "green", "qualified": "yellow", "fail": "red"}

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)
if not out.is_terminal:
    out.width = 160


def plain(text: object) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: object = "", style: str = "", console: Console = out) -> None:
    console.print(plain(text), style=style, soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Table:
    """The first `text_columns` are set left and the rest, being numbers, right."""
    made = NarrowTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        made.add_column(
            header, justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        made.add_row(*(cell if isinstance(cell, Text) else Text(plain(cell)) for cell in row))
    return made


def verdict(passed: bool, text: str = "") -> Text:
    return Text(text or "pass", "green") if passed else Text(text or "FAIL", "bold red")


def say_verdict(verdict: Verdict, detail: str = "") -> None:
    """A command's last word, under its warnings and problems. `detail` ends that line."""
    for text in verdict.warnings[:_MOST_WARNINGS]:
        say(f"Warning: {text}", "yellow")
    if (left := len(verdict.warnings) - _MOST_WARNINGS) > 0:
        say(f"{left:,} more warnings are in the report and in the summary.", "yellow")
    for text in verdict.problems:
        say(f"bcvm: {text}", "red", err)
    say(verdict.headline + detail, f"bold {_COLOURS[verdict.grade]}")


@contextlib.contextmanager
def compile_progress() -> Iterator[Progress]:
    """Shows nothing unless something has to be compiled."""
    from rich import progress

    columns = (
        progress.TextColumn("Compiling"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    bar = progress.Progress(*columns, console=err, transient=True)
    task = bar.add_task("")
    last: tuple[int, int] | None = None

    def show(done: int, total: int) -> None:
        nonlocal last
        if (done, total) == last:  # each compiler process reports every function
            return
        last = done, total
        if done == 0:
            plural = "s" * (total > 1)
            say(f"Compiling {total} function{plural}, for the cache.", console=err)
        if err.is_terminal:
            bar.start()
            bar.update(task, completed=done, total=total)
        elif done == total or (done and done % 10 == 0):
            say(f"  compiled {done} of {total}", console=err)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
