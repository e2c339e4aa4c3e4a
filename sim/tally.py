"""The counts and histograms that a stretch of a replication yields.

Every array has a column for each queue, followed by one for each class. A histogram counts whole
steps. A value v below 4,096 has the bin v to itself. From there on each doubling is cut into 256
equal bins,

    bin = 4096 + 256 k + floor(256 (v / (4096 * 2^k) - 1)),  where k = floor(log2(v / 4096))

so no bin is wider than 0.4% of its values. This is the log-linear layout that HdrHistogram also
uses. The number, the sum and the sum of squares of the values are kept exactly, beside the bins.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.scenarios.arrays import Floats, Ints

COUNTS = ("arrivals", "routed", "losses", "departures", "polls", "found", "busy", "visiting")
"""`routed` counts those of the arrivals that came from a queue, and `found` those who waited at the
polls. `losses` counts those who found no room and those who abandoned. The last two are servers' time."""
FURTHER_COUNTS = ("left", "riding", "all_empty", "setups", "down")
"""The plain kernel does not give these. `left` counts those who waited when a server left. `riding`
is the time in service of the customers of a batch other than its first. `all_empty` is the time with
nobody in the system, and stands in the first column. So does `down`, the servers' time under repair."""
WAIT, SOJOURN, LENGTH, CYCLE, VACATION_AFTER_SERVICE, VACATION_AFTER_NONE, JOURNEY = range(7)
TIME_TO_ABANDON = 7
KINDS = 8
TIMES_OF_CUSTOMERS = (WAIT, SOJOURN, JOURNEY, TIME_TO_ABANDON)

EXACT = 4096
"""Values below this have a bin each. Above it, each doubling is cut into PER_OCTAVE bins."""
PER_OCTAVE = 256
_LEADING_BITS_OF_EXACT = int(np.float64(EXACT).view(np.int64) >> 44)
_SMALL_AMOUNT = 2**17
"""Counts below this are summed as floats, which is still exact. Larger ones use Python's integers."""


def bin_of(value: int) -> int:
    """A float's exponent and leading eight bits count the octaves and their parts."""
    if value < EXACT:
        return value
    return int(np.float64(value).view(np.int64) >> 44) - _LEADING_BITS_OF_EXACT + EXACT


def bin_edges(bins: int) -> Ints:
    """The least value in each bin, and the first value beyond the last."""
    index = np.arange(bins + 1, dtype=np.int64)
    octave, step = np.divmod(np.maximum(index - EXACT, 0), PER_OCTAVE)
    return np.where(index < EXACT, index, (EXACT + step * (EXACT // PER_OCTAVE)) << octave)


@dataclass(frozen=True)
class Histograms:
    """One histogram for each column, of which only the cells that were hit are held.

    A cell is bin * columns + column. `moments[:, column]` holds the number of values, their sum and
    the sum of their squares, as Python's integers, so that no order of adding changes them.
    """

    cells: NDArray[np.uint32]
    amounts: NDArray[Any]
    moments: NDArray[np.object_]

    @classmethod
    def of(cls, cells: Ints, amounts: Ints, coarse: NDArray[np.object_]) -> "Histograms":
        """From ascending cells. `coarse` has the two sums of the values in bins wider than one."""
        count = coarse.shape[1]
        moments = np.vstack([np.zeros((1, count), object), coarse])
        is_large, short_cells = amounts >= _SMALL_AMOUNT, cells.astype(np.uint32)
        bins = short_cells // np.uint32(count)
        columns = (short_cells - bins * np.uint32(count)).astype(np.intp)
        small, exact = amounts * ~is_large * 1.0, int(bins.searchsorted(np.uint32(EXACT)))
        sums = [np.bincount(columns, small, count)]
        for _ in range(2):
            small = small[:exact] * bins[:exact]
            sums.append(np.bincount(columns[:exact], small, count))
        moments += np.array(sums).astype(np.int64).astype(object)
        for place in np.flatnonzero(is_large).tolist():
            value, amount = int(bins[place]) * (place < exact), int(amounts[place])
            moments[:, columns[place]] += np.array(
                [amount, amount * value, amount * value**2], object
            )
        return cls(short_cells, _narrow(amounts), moments)

    def __add__(self, other: "Histograms") -> "Histograms":
        cells, amounts = np.concatenate([self.cells, other.cells]), [self.amounts, other.amounts]
        merged = merge(cells, np.concatenate(amounts, dtype=np.int64))
        return Histograms(merged[0], _narrow(merged[1]), self.moments + other.moments)

    @property
    def bins(self) -> int:
        return int(self.cells[-1]) // self.moments.shape[1] + 1 if len(self.cells) else 0

    @property
    def counts(self) -> Ints:
        """By [bin, column]."""
        table = np.zeros((self.bins, self.moments.shape[1]), np.int64)
        self.add_to(table)
        return table

    def zeros(self) -> Floats:
        """For each column, how many of its values are 0."""
        found, columns = (
            np.zeros(self.moments.shape[1]),
            np.searchsorted(self.cells, self.moments.shape[1]),
        )
        found[self.cells[:columns]] = self.amounts[:columns]
        return found

    def add_to(self, table: NDArray[Any]) -> None:
        np.add.at(table.reshape(-1), self.cells.astype(np.intp), self.amounts.astype(table.dtype))

    def without_cells(self) -> "Histograms":
        return Histograms(self.cells[:0].copy(), self.amounts[:0].copy(), self.moments)

    def sums(self) -> Floats:
        return self.moments.astype(float)


def merge(cells: NDArray[Any], amounts: Ints) -> tuple[NDArray[Any], Ints]:
    """Each cell once, ascending, with the sum of its amounts."""
    order = np.argsort(cells, kind="stable")
    cells = cells[order]
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))[: len(cells)]
    return cells[firsts], np.add.reduceat(amounts[order], firsts) if len(cells) else amounts


def _narrow(amounts: Ints) -> NDArray[Any]:
    """In the smallest signed type that holds them."""
    return amounts.astype(np.min_scalar_type(-1 - int(amounts.max(initial=0))))


@dataclass(frozen=True)
class Tally:
    """The events at the boundaries of a stretch of `slots` steps, which are slots or ticks.

    A wait counts where it ends, as does a sojourn or a cycle, so nothing is cut short at either
    end of the stretch. The length histogram counts steps. `present` is each queue's length at the end.
    """

    slots: int
    counts: dict[str, Ints]
    histograms: tuple[Histograms, ...]
    present: Ints
    servers: int = 1

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(
            self.slots + later.slots,
            {name: self.counts[name] + later.counts[name] for name in self.counts},
            tuple(a + b for a, b in zip(self.histograms, later.histograms, strict=True)),
            later.present,
            self.servers,
        )
