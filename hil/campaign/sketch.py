"""A signal's distribution over any number of runs, at each point in time, in bounded memory.

Values are single-precision floats, numbered in rising order. A bin holds those whose numbers agree
but for their last `shift` bits, and each point has the least shift that leaves `MOST_BINS` in use.
Bins only ever merge, and hold only integers, so the order of the runs changes nothing.
Unlike bins of one width, these lose little to a wild run. The idea is that of UDDSketch.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bcvm.fsw.core.record import Floats, Ints

MOST_BINS = 512  # one for each sign and exponent, so the values of a bin are evenly spaced
_SIGN, _ALL = 2**31, 2**32 - 1


def _numbers(values: Floats) -> Any:
    """In the order of the values, with NaN last."""
    bits = (np.ascontiguousarray(values, np.float32) + np.float32(0)).view(np.int32)  # no -0
    numbers = (bits ^ (bits >> 31 | np.int32(-_SIGN))).view(np.uint32)
    numbers[np.isnan(values)] = _ALL
    return numbers


def _values(keys: Ints) -> Floats:
    numbers = keys & _ALL
    bits = np.where(numbers >= _SIGN, numbers ^ _SIGN, numbers ^ _ALL)
    return bits.astype(np.uint32).view(np.float32).astype(float)


@dataclass
class Sketch:
    """`shifts` has an entry for each point, and the rest one for each bin, in order.

    A key is a value's number, with its point in the upper 32 bits.
    """

    shifts: Ints
    least: Ints  # key
    most: Ints  # key
    counts: Ints
    totals: Ints  # of the numbers

    @classmethod
    def empty(cls, points: int) -> "Sketch":
        return cls(np.zeros(points, np.int64), *np.zeros((4, 0), np.int64))

    def _merged(self, least: Ints, most: Ints, counts: Ints, totals: Ints) -> list[Ints]:
        points, size = least >> 32, len(self.shifts)
        # How many last bits must go for a bin to join the one before: 33 at a new point.
        apart = np.frexp(np.minimum(least ^ np.append(2**62, least[:-1]), 2**32))[1]
        gaps = np.bincount(points * 34 + apart, minlength=34 * size).reshape(size, 34)
        bins = gaps.sum(axis=1, keepdims=True) - gaps.cumsum(axis=1)  # left by each shift
        self.shifts = np.maximum(self.shifts, (bins > MOST_BINS).sum(axis=1))
        starts = np.flatnonzero(apart > self.shifts[points])
        sums = (np.add.reduceat(column, starts) for column in (counts, totals))
        return [least[starts], np.maximum.reduceat(most, starts), *sums]

    def add(self, values: Any) -> None:
        """A row for each run and a column for each point. NaN is no value."""
        numbers = np.sort(_numbers(values.T), axis=1)
        if not (known := numbers != _ALL).any():
            return
        # No shift ever falls, so values that share a bin now are joined before any wider search.
        coarse, begins = numbers >> self.shifts.astype(np.uint32)[:, None], known.copy()
        begins[:, 1:] &= coarse[:, 1:] != coarse[:, :-1]
        numbers, starts = numbers[known], np.flatnonzero(begins[known])
        points = np.repeat(np.arange(len(known)) << 32, np.count_nonzero(begins, axis=1))
        counts = np.diff(starts, append=len(numbers))
        ends = points | numbers[starts], points | numbers[starts + counts - 1]
        bins = [*ends, counts, np.add.reduceat(numbers, starts, dtype=np.int64)]
        if len(self.least):
            old = self.least, self.most, self.counts, self.totals
            both = [np.concatenate(pair) for pair in zip(old, bins, strict=True)]
            order = np.argsort(both[0], kind="stable")
            bins = [column[order] for column in both]
        self.least, self.most, self.counts, self.totals = self._merged(*bins)

    def runs(self, sign: int | None = None) -> Ints:
        """How many have a value at each point, or a value of that sign."""
        counts = self.counts
        if sign is not None:
            counts = counts * (np.sign(_values(self.least)) == sign)
        edges = np.searchsorted(self.least, np.arange(len(self.shifts) + 1) << 32)
        return np.diff(np.append(0, counts.cumsum())[edges])

    def _mean_places(self, bins: Ints | slice = slice(None)) -> Floats:
        """Where each bin's mean lies, from 0 at its least value to 1 at its most."""
        least, counts = self.least[bins], self.counts[bins]
        above = self.totals[bins] - counts * (least & _ALL)
        return np.asarray(above / counts / np.maximum(self.most[bins] - least, 1))

    def sums(self) -> Floats:
        low, high = _values(self.least), _values(self.most)
        sums = self.counts * (low + self._mean_places() * (high - low))
        return np.bincount(self.least >> 32, sums, len(self.shifts)).astype(float)

    def percentile(self, share: float) -> Floats:
        """By nearest rank. Inside a bin, values follow the power law that has the bin's mean."""
        runs, found = self.runs(), np.full(len(self.shifts), np.nan)
        within = np.maximum(np.ceil(np.round(share * runs / 100, 9)).astype(np.int64), 1)
        ranks, reached = (np.cumsum(runs) - runs + within)[runs > 0], np.cumsum(self.counts)
        at = np.searchsorted(reached, ranks)
        along = 1 - (reached[at] - ranks) / np.maximum(self.counts[at] - 1, 1)
        mean = self._mean_places(at).clip(1e-9, 1 - 1e-9)
        low, high = _values(self.least[at]), _values(self.most[at])
        found[runs > 0] = low + along ** (1 / mean - 1) * (high - low)
        return found
