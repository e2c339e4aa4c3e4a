"""What a stretch of a replication yields: counts and histograms, in a column for each queue.

The columns of the classes follow those of the queues.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pollsim.scenarios.arrays import Floats, Ints

COUNTS = ("arrivals", "routed", "losses", "departures", "polls", "busy", "visiting")
"""`routed` counts those of the arrivals that came from a queue. The last two are servers' time."""
WAIT, SOJOURN, LENGTH, CYCLE, VACATION_AFTER_SERVICE, VACATION_AFTER_NONE, JOURNEY = range(7)
KINDS = 7

EXACT = 4096
"""Values below this have a bin each. Above it, each doubling is cut into PER_OCTAVE bins."""
PER_OCTAVE = 256
_LEADING_BITS_OF_EXACT = int(np.float64(EXACT).view(np.int64) >> 44)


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
    """One histogram for each queue, with exact moments.

    `counts[bin, queue]`; `coarse[:, queue]` holds the sum and the sum of squares of the values
    that fell in bins wider than one, as Python's integers, so no order of adding changes them.
    """

    counts: Ints
    coarse: NDArray[np.object_]

    def __add__(self, other: "Histograms") -> "Histograms":
        longer, shorter = sorted((self.counts, other.counts), key=len, reverse=True)
        counts = longer.copy()
        counts[: len(shorter)] += shorter
        return Histograms(counts, self.coarse + other.coarse)

    def sums(self) -> Floats:
        """For each queue: the number of values, their sum, and the sum of their squares."""
        exact = self.counts[:EXACT].astype(float)
        values = np.arange(len(exact), dtype=float)
        powers = np.array([values @ exact, values**2 @ exact]) + self.coarse.astype(float)
        return np.vstack([self.counts.sum(axis=0), powers])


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
            {name: self.counts[name] + later.counts[name] for name in COUNTS},
            tuple(a + b for a, b in zip(self.histograms, later.histograms, strict=True)),
            later.present,
            self.servers,
        )
