"""The histograms that a kernel fills, and the replication that reads them."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.model import Scenario
from pollsim.sim import tally
from pollsim.sim.compiled import wide_sums
from pollsim.sim.jit import Records, inlined
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Histograms, Tally

_bin_of = inlined(tally.bin_of)
USE = np.dtype(
    [
        ("measuring", "i8"),
        ("bins", "i8", (tally.KINDS,)),  # in use, for each kind of histogram
        ("exact_bins", "u8", (tally.KINDS,)),  # those of them that hold one value
    ],
    align=True,
)


class Books(NamedTuple):
    use: Records
    counts: Ints  # [kind, bin, column]
    coarse: Records  # [kind, column, word]: a sum and a sum of squares, as `wide_sums` keeps them


def new_books(columns: int, bins: int = 0) -> Books:
    """Without bins, nothing is measured."""
    use = np.zeros(1, USE)
    use["measuring"] = bins > 0
    coarse = np.zeros((tally.KINDS, columns, wide_sums.WORDS), np.uint64)
    return Books(use, np.zeros((tally.KINDS, bins, columns), np.int64), coarse)


@inlined
def record(books: Books, kind: int, column: int, value: int, times: int) -> None:
    """Add a value to a histogram."""
    use = books.use[0]
    if np.uint64(value) < use["exact_bins"][kind]:
        books.counts[kind, np.uint64(value), column] += times
    elif use["measuring"] and times > 0 and value >= 0:
        index = np.uint64(_bin_of(value))
        if index >= np.uint64(use["bins"][kind]):
            use["bins"][kind] = index + np.uint64(1)
            use["exact_bins"][kind] = min(use["bins"][kind], tally.EXACT)
        books.counts[kind, index, column] += times
        if value >= tally.EXACT:
            wide_sums.add(books.coarse[kind, column], value, times)


class CompiledReplication(Replication):
    """Its `state` is a named tuple of arrays, with the field `books`."""

    scenario: Scenario
    state: Any
    _chunk = 4096

    @abstractmethod
    def _totals(self) -> dict[str, Ints]:
        """The counts since slot 0."""

    @abstractmethod
    def _completed(self, histograms: list[Histograms]) -> list[Histograms]:
        """With what the kernel left out of them since measuring began."""

    def _start_measuring(self, until: int) -> None:
        bins = tally.bin_of(max(until, limits.CUSTOMERS_PRESENT)) + 1
        self.state = self.state._replace(books=new_books(len(self.scenario.columns), bins))
        self._before = self._totals()

    def _stop_measuring(self, slots: int) -> Tally:
        books, totals = self.state.books, self._totals()
        histograms = self._completed(
            [
                Histograms(books.counts[kind, :bins].copy(), wide_sums.read(books.coarse[kind]))
                for kind, bins in enumerate(books.use["bins"][0])
            ]
        )
        self.state = self.state._replace(books=new_books(len(self.scenario.columns)))
        counts = {name: totals[name] - self._before[name] for name in tally.COUNTS}
        return Tally(slots, counts, tuple(histograms), self.lengths(), self.scenario.servers)
