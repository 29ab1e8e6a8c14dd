"""Reads a log into one block of words, which every run and process then shares."""

import contextlib
import functools
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bcvm._errors import InputError
from bcvm.fsw.core.record import Floats, Ints
from bcvm.hil.layout.memory import Constants, nameless_file
from bcvm.hil.scenario.logs import cells
from bcvm.hil.scenario.logs.formats import Batch, Source, no_time, source_of
from bcvm.hil.scenario.logs.headings import NS_IN, Heading, heading_of, is_time, time_unit
from bcvm.hil.scenario.spreadsheet import Remarks

MOST_COLUMNS = 10_000
_LEAST_ODD_STEP = 10  # whole numbers this far apart are more likely ticks than seconds
_DAY_S, _SERIAL_OF_1970 = 86_400, 25_569
_SERIALS = 32_874, 73_051  # a spreadsheet's numbers for the years 1990 and 2100
_LOGGING_STEPS_S = np.array([10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600])
_SERIAL_DATES = (
    "its times look like a spreadsheet's serial dates, but were read as seconds."
    ' Give time_unit: "excel" or "s"'
)


@dataclass(frozen=True, eq=False)
class Log:
    """Each row of `block` is a time in nanoseconds, and then a float for each of its cells."""

    block: Constants
    width: int
    columns: dict[str, int]  # the word in a row, of each that holds numbers
    units: dict[str, str]
    texts: tuple[str, ...]  # the names of the others
    usual_step_ns: int  # which nine in ten of the steps between rows do not exceed
    warnings: tuple[str, ...]

    @property
    def rows(self) -> Ints:
        return self.block.words.reshape(-1, self.width)

    @property
    def times_ns(self) -> Ints:
        return self.rows[:, 0]

    @property
    def may_hold_serial_dates(self) -> bool:
        return _SERIAL_DATES in self.warnings


class _Reading:
    def __init__(
        self, path: Path, source: Source, time: str | None, unit: str | None, remarks: Remarks
    ) -> None:
        self._path, self._source, self._remarks = path, source, remarks
        headings = source.headings
        if len(headings) > MOST_COLUMNS:
            raise InputError(f"{path}: has over {MOST_COLUMNS:,} columns. Keep those you need.")
        times = [n for n, heading in enumerate(headings) if is_time(heading, time)]
        if not times:
            raise no_time(path, time, [heading.name for heading in headings])
        exact = [n for n in times if time and headings[n] == heading_of(time)]
        if len(times) > 1 and len(exact) != 1:
            both = " and ".join(headings[n].name for n in times[:2])
            raise InputError(f"{path}: {both} could each be the time. Name one with `time`.")
        self.time = (exact or times)[0]
        self.unit = unit or time_unit(headings[self.time])
        self._numbers, self._latest = cells.Numbers(source.delimiter), cells.NO_TIME
        self.is_dated: bool | None = None
        self.has_number = np.zeros(len(headings), bool)
        self.first_word: dict[int, tuple[int, str]] = {}  # by column: its line, and the cell

    def _at(self, number: int) -> str:
        return f"{self._path}, {self._source.place} {number}"

    def _values(self, batch: Batch, column: int, text: Any | None) -> Floats:
        if text is None:
            if (values := cells.of_binary(batch.columns[column])) is None:
                self.first_word[column] = 0, ""
                return np.full(len(batch.numbers), np.nan)
        else:
            name = self._source.headings[column].name
            values, words = self._numbers.of_text(
                text, lambda index: f"{self._at(batch.numbers[index])}, {name}"
            )
            if words.any() and column not in self.first_word:
                first = int(words.argmax())
                self.first_word[column] = int(batch.numbers[first]), text[first].as_py()
        return np.where(np.isfinite(values), values, np.nan)

    def _times(self, batch: Batch, text: Any | None) -> tuple[Ints, Floats]:
        """In nanoseconds, and as the column shows them."""
        column, name = batch.columns[self.time], self._source.headings[self.time].name
        if self.is_dated is None:
            self.is_dated = cells.has_dates(column, text)
        if self.is_dated:
            times = cells.dates_ns(column, text)
            return times, times / 1e9
        if self.unit == "excel":
            return self._serial_dates(batch, text)
        if self.unit and self.unit not in NS_IN:
            problem = f"'{self.unit}' is no unit of time that bcvm knows. Give time_unit."
            raise InputError(f"{self._path}, {name}: {problem}")
        values, unit_ns = self._values(batch, self.time, text), NS_IN[self.unit or "s"]
        if (late := np.abs(values) > cells.LATEST_NS / unit_ns).any():
            problem = f"{values[late.argmax()]:g} is too large for a time in {self.unit or 's'}"
            mend = 'Give its unit, as in time_unit = "us".'
            raise InputError(f"{self._at(batch.numbers[late.argmax()])}: {problem}. {mend}")
        return cells.times_ns(column if text is None else text, values, unit_ns), values

    def _serial_dates(self, batch: Batch, text: Any | None) -> tuple[Ints, Floats]:
        """As any other dates, to the millisecond, which is the finest that a spreadsheet shows."""
        days = self._values(batch, self.time, text) - _SERIAL_OF_1970
        if (late := np.abs(days) > cells.LATEST_NS / (_DAY_S * 1e9)).any():
            problem = f"{days[late.argmax()] + _SERIAL_OF_1970:g} is no serial date"
            raise InputError(
                f"{self._at(batch.numbers[late.argmax()])}: {problem}. Check time_unit."
            )
        ms = np.rint(days * _DAY_S * 1e3)
        times = np.where(np.isnan(ms), cells.NO_TIME, np.nan_to_num(ms).astype(np.int64) * 10**6)
        return times, ms / 1e3

    def _check_order(self, times: Ints, numbers: Ints) -> None:
        before = np.append(self._latest, times[:-1])
        if (back := times < before).any():
            by_s = (before[at := back.argmax()] - times[at]) / 1e9
            mend = "Sort the rows, add dates past midnight, or cut it where its clock restarts."
            raise InputError(f"{self._at(numbers[at])}: time runs backwards, by {by_s:g} s. {mend}")
        self._latest = times[-1]

    def rows(self) -> Iterator[Ints]:
        for batch in (batch for batch in self._source.batches if len(batch.numbers)):
            texts = list(map(cells.as_text, batch.columns))
            self._numbers.learn([text for text in texts if text is not None])
            rows = np.empty((len(batch.numbers), 1 + len(texts)), np.int64)
            values = rows[:, 1:].view(np.float64)
            rows[:, 0], values[:, self.time] = self._times(batch, texts[self.time])
            for column, text in enumerate(texts):
                if column != self.time:
                    values[:, column] = self._values(batch, column, text)
            timed = rows[:, 0] != cells.NO_TIME
            for number in batch.numbers[~timed].tolist():
                self._remarks(number, "left out, since it has no time")
            if timed.any():
                self._check_order(rows[timed, 0], batch.numbers[timed])
                self.has_number |= ~np.isnan(values[timed]).all(axis=0)
                yield rows[timed]

    def check_filled(self) -> None:
        if self._latest == cells.NO_TIME and self.time in self.first_word:
            number, cell = self.first_word[self.time]
            mend = "Write a number, or an ISO date such as 2024-03-01T12:00:00.5."
            raise InputError(f"{self._at(number)}: '{cell[:40]}' is not a time. {mend}")
        if self._latest == cells.NO_TIME:
            raise InputError(f"{self._path}: has no row with a time below its header.")
        if self.has_number.sum() < 2:
            raise InputError(f"{self._path}: holds no number but its times. Check the export.")


def _names(path: Path, headings: list[Heading]) -> list[str]:
    """Columns that differ only in their unit get that in their name."""
    counts = Counter(heading.name for heading in headings)
    names = [n if counts[n] == 1 or not n else heading_of(f"{n} {u} ").name for n, u in headings]
    if twice := next((name for name, count in Counter(names).items() if name and count > 1), ""):
        raise InputError(f"{path}: two columns are named {twice}. Rename or remove one.")
    return names


def _usual_step_ns(path: Path, times: Ints, has_unit: bool) -> int:
    steps = np.diff(times)
    if not len(steps := steps[steps > 0]):
        raise InputError(f"{path}: ends at once, since it has only one time. Give it more rows.")
    usual = int(np.quantile(steps, 0.9, method="higher"))
    if not has_unit and usual >= _LEAST_ODD_STEP * 10**9 and not (steps % 10**9).any():
        problem = f"its times are whole numbers about {usual // 10**9:,} apart, with no unit"
        raise InputError(f'{path}: {problem}. Give time_unit: "s", "ms", "us" or "ns".')
    return usual


def _may_be_serial_dates(first_ns: int, step_ns: int) -> bool:
    """Seconds since midnight are as large, but their steps are seldom so fine, or one of these."""
    as_days_s = step_ns / 1e9 * _DAY_S
    is_usual = as_days_s < 8 or (np.abs(as_days_s / _LOGGING_STEPS_S - 1) < 0.02).any()
    return bool(is_usual and _SERIALS[0] <= first_ns / 1e9 < _SERIALS[1])


@functools.lru_cache(maxsize=8)
def _read(path: Path, time: str | None, unit: str | None, stamp: tuple[int, ...]) -> Log:
    remarks = Remarks()
    with contextlib.ExitStack() as stack:
        source = source_of(path, time, remarks, stack)
        reading, names = _Reading(path, source, time, unit, remarks), _names(path, source.headings)
        store = stack.enter_context(os.fdopen(nameless_file(), "wb"))
        for rows in reading.rows():
            store.write(rows.data)
        reading.check_filled()
        store.flush()
        block, width = Constants(store.fileno()), 1 + len(names)
    texts = [n for n in reading.first_word if not reading.has_number[n]]
    for column, (number, cell) in reading.first_word.items():
        if column not in (*texts, reading.time) and names[column]:
            text = f"'{cell[:40]}' is no number. Such cells of {names[column]} are read as gaps"
            remarks(number, text)
    times, has_unit = block.words[::width], bool(reading.unit or reading.is_dated)
    step_ns = _usual_step_ns(path, times, has_unit)
    doubts = [_SERIAL_DATES] * (not has_unit and _may_be_serial_dates(int(times[0]), step_ns))
    return Log(
        block,
        width,
        {name: 1 + n for n, name in enumerate(names) if name and n not in texts},
        {name: it.unit for name, it in zip(names, source.headings, strict=True) if it.unit},
        tuple(names[n] for n in texts),
        step_ns,
        (*remarks.worded(path, source.place), *doubts),
    )


def read_log(path: Path, time: str | None = None, unit: str | None = None) -> Log:
    """A file is read again only once it has changed."""
    try:
        if not path.is_file():
            mend = "A path starts from the file that names it."
            raise InputError(f"there is no file {path}. {mend}")
        stat = path.stat()
        return _read(path, time, unit, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
    except OSError as error:
        raise InputError(f"{path}: cannot be loaded: {error.strerror or error}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not a text file. Save it as UTF-8.") from None
