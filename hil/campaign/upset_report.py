"""A campaign's upsets in words and tables, for the terminal and the HTML report."""

from collections.abc import Mapping
from typing import Any

from bcvm.hil.campaign.upset_runs import Effect
from bcvm.hil.report import page
from bcvm.hil.report.page import Html

_CLASSES = ("Masked", "Detected, recovered", "Silently corrupted", "Lost")
_RISK_HEADERS = ("Memory", "Bits", "Upsets in a flight", "Runs drawn", "Lost, %")
_MEANINGS = (
    "A run that passed is masked if its record is the clean flight's, bit for bit. Otherwise it is"
    " detected if an alarm was raised or the watchdog reset the computer, and else silently"
    " corrupted. A run that failed is lost. An upset belongs to the task whose code or data it hit,"
    " or which was running when it hit a register or the stack."
)
Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


def _percent(share: float) -> str:
    """Only all the runs make 100, and only none 0."""
    return (
        f"{100 * share:.2g}"
        if share < 0.01
        else f"{min(100 * share, 99.9):.1f}"
        if share < 1
        else "100"
    )


def _cell(found: Mapping[str, Any]) -> str:
    if found["share"] is None:
        return "unknown"
    return f"{_percent(found['share'])} ({_percent(found['low'])}–{_percent(found['high'])})"


def upset_tables(upsets: Mapping[str, Any]) -> list[Table]:
    """By kind of memory, and by task."""
    groups = {"Memory": upsets["by_memory"] | {"all": upsets["all"]}, "Task": upsets["by_task"]}
    return [
        (
            (title, "Upsets", *_CLASSES),
            [
                (name, f"{shares['runs']:,}", *(_cell(shares[effect]) for effect in Effect))
                for name, shares in group.items()
            ],
        )
        for title, group in groups.items()
        if upsets["all"]["runs"]
    ]


def upset_lines(upsets: Mapping[str, Any]) -> list[str]:
    confidence, runs = f"{100 * upsets['confidence']:g} % confidence", upsets["all"]["runs"]
    lines = [
        f"Upsets lost {upsets['all']['lost']['runs']:,} of {runs:,} runs."
        f" The shares are percentages, with their intervals at {confidence}."
    ]
    if risk := upsets["risk"]:
        value = "unknown" if risk["value"] is None else f"{risk['value']:.2g}"
        lines.append(
            f"At {risk['upsets_per_bit_day']:g} upsets a bit a day, a flight of"
            f" {risk['flight_s']:.4g} s meets {risk['upsets']:.2g}. Its risk of being lost to"
            f" one is {value} ({risk['low']:.2g} to {risk['high']:.2g} at {confidence})."
        )
    if upsets.get("lanes", 1) > 1:
        lines.append("No upset hits the voter or the lanes' exchange: both are taken to be immune.")
    return lines


def upset_section(summary: Mapping[str, Any]) -> Html:
    if not (upsets := summary.get("upsets")):
        return Html()
    tables = upset_tables(upsets)
    if upsets["risk"]:
        rows = [
            (name, f"{it['bits']:,}", f"{it['upsets']:.2g}", f"{it['runs']:,}", _cell(it["lost"]))
            for name, it in upsets["risk"]["by_memory"].items()
        ]
        tables.insert(1, (_RISK_HEADERS, list(rows)))
    return page.section(
        "Upsets",
        *(page.tag("p", line) for line in upset_lines(upsets)),
        page.tag("p", _MEANINGS, css="note"),
        page.tag("div", page.join(page.table(*table) for table in tables), css="beside"),
    )
