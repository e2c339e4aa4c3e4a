"""Count the values up to a bin, and find the bin of the n-th value, in one replication's histograms.

Arguments and answers have an entry for each column, and a last one for all queues together.
"""

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.sim.tally import Histograms

_BIN_BITS = 16


class Ranks:
    """The cells are sorted by column and then by bin, and their counts are accumulated in that order."""

    def __init__(self, histograms: Histograms, queues: int) -> None:
        count, cells, amounts = histograms.moments.shape[1], histograms.cells, histograms.amounts
        self._bins = cells // np.uint32(count)
        columns = cells - self._bins * np.uint32(count)
        order = np.argsort(columns.astype(np.uint16), kind="stable")
        self._keys = np.append((columns << np.uint32(_BIN_BITS) | self._bins)[order], np.uint32(0))
        self._first_keys = np.arange(count, dtype=np.int64) << _BIN_BITS
        self._before = _running_total(amounts[order])
        self._before_column = self._before[self._places(self._first_keys)]
        self._before_of_all = _running_total(amounts * (columns < queues))

    def _places(self, keys: Ints) -> Ints:
        return np.searchsorted(self._keys[:-1], keys.astype(np.uint32))

    def through(self, bins: Ints) -> Ints:
        """How many values lie in each of these bins or below it."""
        ends = np.clip(bins + 1, 0, 2**_BIN_BITS - 1)
        own = self._before[self._places(self._first_keys + ends[:-1])] - self._before_column
        return np.concatenate(
            [own, self._before_of_all[self._bins.searchsorted(ends[-1:].astype(np.uint32))]]
        )

    def bins_of(self, ranks: Floats | Ints) -> Ints:
        """The bins of the values with these ranks, from 1. They mean nothing where there are fewer."""
        ranks = ranks.astype(np.int64)
        own = self._keys[self._before.searchsorted(self._before_column + ranks[:-1]) - 1]
        place = int(self._before_of_all.searchsorted(ranks[-1])) - 1
        of_all = self._bins[place] if place < len(self._bins) else 0
        return np.append(own & np.uint32(2**_BIN_BITS - 1), of_all).astype(np.int64)


def _running_total(amounts: Ints) -> Ints:
    """From 0, so it is one longer."""
    total = np.zeros(len(amounts) + 1, np.int64)
    np.cumsum(amounts, dtype=np.int64, out=total[1:])
    return total
