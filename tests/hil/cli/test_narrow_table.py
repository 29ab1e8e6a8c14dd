"""Tables in a terminal that is too narrow for them."""

import io
import random

import pytest
from rich.console import Console

from bcvm.hil.cli import terminal


@pytest.mark.parametrize("seed", range(20))
def test_every_name_and_number_stays_whole_and_on_its_rows_line(seed):
    draw = random.Random(seed)
    headers = ["Metric", *(f"Figure{n}" for n in range(draw.randint(1, 12)))]
    rows = [
        [f"m{n}_" + "x" * draw.randint(1, 20)]
        + [f"{draw.uniform(-9, 9):.{draw.randint(3, 9)}f}" for _ in headers[1:]]
        for n in range(4)
    ]
    screen, width = io.StringIO(), draw.randint(60, 120)
    console = Console(file=screen, width=width, height=50, force_terminal=True, color_system=None)
    console.print(terminal.table(headers, rows))
    lines = screen.getvalue().splitlines()
    assert max(map(len, lines)) <= width
    for name, *cells in (headers, *rows):
        own = [line.split() for line in lines if line.startswith(name)]
        assert [word for words in own for word in words[1:]] == cells
