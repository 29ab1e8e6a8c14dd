"""Building blocks of self-contained HTML pages. Any plain string given to them stays text."""

import html
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np

from bcvm.hil.verdict import Verdict

COLOURS = ("#1f63b5", "#d9730d", "#2b8a3e", "#8a4fbf", "#0b8f9e", "#a61e4d", "#7a6a00", "#5c6470")
LIMIT_COLOUR = "#c92a2a"
_LONG_ROWS = 60  # a longer table scrolls inside the page


class Html(str):
    """Markup that this package made, and so needs no escaping."""


def escape(content: object) -> Html:
    return content if isinstance(content, Html) else Html(html.escape(str(content)))


def join(parts: Iterable[object]) -> Html:
    return Html("\n".join(map(escape, parts)))


def tag(name: str, *content: object, css: str = "") -> Html:
    style = f' class="{escape(css)}"' if css else ""
    return Html(f"<{name}{style}>{''.join(map(escape, content))}</{name}>")


def section(title: str, *content: object) -> Html:
    return tag("section", tag("h2", title), join(content))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Html:
    """The first `text_columns` are set left and the rest, being numbers, right."""

    def line(kind: str, cells: Sequence[object]) -> Html:
        return tag(
            "tr", *(tag(kind, c, css="" if i < text_columns else "n") for i, c in enumerate(cells))
        )

    lines = [line("th", headers), *(line("td", row) for row in rows)]
    return tag("div", tag("table", join(lines)), css="scroll" + " long" * (len(lines) > _LONG_ROWS))


def verdict(passed: bool, text: str = "") -> Html:
    return tag("span", text or ("pass" if passed else "FAIL"), css="pass" if passed else "fail")


def plain(value: Any) -> Any:
    """JSON-ready data. plotly reads some markup in labels, so text is escaped for it too."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if isinstance(value, int):
        return value
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str) and not isinstance(value, Html):
        return html.escape(value, quote=False)
    return value


def headline(last_word: Verdict) -> Html:
    return tag("span", last_word.headline, css=last_word.grade)


def doubts(last_word: Verdict) -> Html:
    """Its problems and its warnings."""
    problems = (tag("p", text, css="problem") for text in last_word.problems)
    warnings = (tag("p", f"Warning: {text}", css="warning") for text in last_word.warnings)
    return join([*problems, *warnings])


def seek(time_s: float) -> Html:
    """A time that moves the page's cursor when it is clicked."""
    return Html(f'<button class="seek" data-time="{time_s:.12g}">{time_s:.12g}</button>')


def run_button(run: int, content: object) -> Html:
    """A click shows the command for that run, in the page's `rerun_bar`."""
    opening = f'<button class="run" data-run="{run}" title="Run {run}">'
    return Html(f"{opening}{escape(content)}</button>")


def rerun_bar(command: str) -> Html:
    """`command` lacks only the run's number. A point whose text is "run N" leads here too."""
    parts = '<code></code> <button class="copy">Copy</button> <button aria-label="Close">×</button>'
    return Html(
        f'<div id="rerun" role="status" data-command="{escape(command)}" hidden>{parts}</div>'
    )


def data(value: Any, name: str = "") -> Html:
    """JSON for the page's scripts, in which no text can close the element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    named = f' id="{escape(name)}"' if name else ""
    return Html(f'<script type="application/json"{named}>{text}</script>')


def figure_layout(x_title: str, y_title: str, layout: Mapping[str, Any] | None = None) -> Any:
    """What every figure shares, with the entries of `layout` in place of its own."""
    given = dict(layout or {})
    axis = {"gridcolor": "#e9ecef", "zerolinecolor": "#ced4da", "automargin": True}
    axis |= {"exponentformat": "e", "minexponent": 5, "minorloglabels": "complete"}
    return {
        "margin": {"l": 60, "r": 16, "t": 8, "b": 44},
        "height": 320,
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": axis | {"title": {"text": x_title}} | given.pop("xaxis", {}),
        "yaxis": axis | {"title": {"text": y_title}} | given.pop("yaxis", {}),
    } | given


def figure(
    title: str,
    traces: Sequence[Mapping[str, Any]],
    x_title: str,
    y_title: str,
    layout: Mapping[str, Any] | None = None,
    group: str = "",
) -> Html:
    """A zoomable plot of plotly traces. Figures of one `group` zoom their x axes together."""
    whole = figure_layout(x_title, y_title, layout)
    spec = data(plain({"data": traces, "layout": whole, "group": group}))
    return tag("figure", tag("figcaption", title), tag("div", css="plot"), spec)


def limit_line(value: float, label: str, axis: str = "y") -> dict[str, Any]:
    """A dashed line at a limit, for a layout's `shapes`."""
    other = "x" if axis == "y" else "y"
    return {
        "type": "line",
        f"{other}ref": "paper",
        f"{other}0": 0,
        f"{other}1": 1,
        f"{axis}0": value,
        f"{axis}1": value,
        "line": {"color": LIMIT_COLOUR, "dash": "dash", "width": 1.5},
        "name": label,
        "showlegend": True,
    }


def grid(figures: Iterable[Html]) -> Html:
    return tag("div", join(figures), css="grid")


def asset(name: str) -> Html:
    return Html(resources.files(__package__).joinpath(name).read_text("utf-8"))


def page(title: str, *body: object, scripts: Sequence[str] = (), plots: bool = True) -> str:
    from plotly.offline import get_plotlyjs

    head = [
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", title),
        tag("style", asset("page.css")),
    ]
    sources = [get_plotlyjs(), *map(asset, ("page.js", *scripts))] if plots else []
    start = f'<!doctype html>\n<html lang="en">{tag("head", join(head))}<body>'
    # Joined once, since each copy of plotly's megabytes takes a noticeable time.
    pieces = [piece for source in sources for piece in ("\n<script>", source, "</script>")]
    return "".join([start, tag("main", join(body)), *pieces, "</body></html>\n"])
