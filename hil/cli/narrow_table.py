"""A table that breaks no name or number to fit a terminal. It goes on below itself instead."""

import copy

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Column, Table

_GAP = 3  # between two columns
_LONGEST_FIGURE = 16  # with spaces in it, such as "≤ 0.02" or "not at 23.65 s"


def _widths(column: Column, most: int) -> tuple[int, int]:
    """The least that keeps its words whole, and the one that wraps nothing."""
    lines = [line for cell in column.cells for line in str(cell).splitlines()]
    words = [word for text in (str(column.header), *lines) for word in text.split()]
    if column.justify == "right":
        words += [line for line in lines if len(line) <= _LONGEST_FIGURE]
    least = max([1, *map(cell_len, words)])
    return min(least, most), max(least, *map(cell_len, [str(column.header), *lines]))


class NarrowTable(Table):
    """Each further part repeats the first column."""

    def _part(self, widths: dict[int, int]) -> Table:
        part = copy.copy(self)
        part.columns, part.rows = [], []
        for index, width in widths.items():
            column = self.columns[index]
            part.add_column(column.header, justify=column.justify, overflow="fold", width=width)
        rows = zip(*(self.columns[index].cells for index in widths), strict=True)
        for row, cells in zip(self.rows, rows, strict=True):
            part.add_row(*cells, end_section=row.end_section)
        return part

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        room = options.max_width + _GAP
        sizes = [_widths(column, max(room // 2 - _GAP, 1)) for column in self.columns]
        if not console.is_terminal or sum(whole + _GAP for _, whole in sizes) <= room:
            yield from super().__rich_console__(console, options)
            return
        parts = [{0: sizes[0][0]}]
        for index, (least, _) in enumerate(sizes[1:], 1):
            if sum(width + _GAP for width in (*parts[-1].values(), least)) > room:
                parts.append({0: sizes[0][0]})
            parts[-1][index] = least
        for widths in parts:
            for _ in range(room - sum(width + _GAP for width in widths.values())):
                if wrapped := [index for index, width in widths.items() if width < sizes[index][1]]:
                    widths[min(wrapped, key=widths.__getitem__)] += 1
            if widths is not parts[0]:
                yield ""
            yield from Table.__rich_console__(self._part(widths), console, options)
