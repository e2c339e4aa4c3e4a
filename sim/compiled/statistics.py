"""The histograms that a kernel fills, and the replication that turns them into a Tally.

The counts have the shape [kind, bin, column], with the kinds and bins of `sim/tally.py`. A value
that falls into a bin wider than 1 is also added to exact sums, so the moments lose nothing by
binning. A run without histograms has a single bin, which counts the values, and their exact sum.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.model import Scenario
from pollsim.sim import tally
from pollsim.sim.compiled import wide_sums
from pollsim.sim.compiled.controls import started
from pollsim.sim.jit import Records, inlined
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Histograms, Tally

_STEPS_BETWEEN_PAUSES = 2**22
_bin_of = inlined(tally.bin_of)
USE = np.dtype(
    [
        ("histograms", "i8"),  # whether it fills them
        ("sums", "i8"),  # whether it gathers only the number and the sum of the values
        ("bins", "i8", (tally.KINDS,)),  # in use, for each kind of histogram
        ("exact_bins", "u8", (tally.KINDS,)),  # those of them that hold one value
    ],
    align=True,
)


def events_between_pauses(steps_per_event: int) -> int:
    """A kernel pauses about every tenth of a second, so that Ctrl-C is heard.

    `steps_per_event` is the number of entries or servers that one event may have to go through.
    """
    return max(_STEPS_BETWEEN_PAUSES // steps_per_event, 1)


class Statistics(NamedTuple):
    use: Records
    counts: Ints  # [kind, bin, column]
    coarse: Records  # [kind, column, word]: a sum and a sum of squares, as `wide_sums` keeps them


def new_statistics(columns: int, bins: int = 0) -> Statistics:
    """Without bins, nothing is measured. Only the pages that are written to take memory."""
    use = np.zeros(1, USE)
    use["histograms"], use["sums"] = bins > 1, bins == 1
    coarse = np.zeros((tally.KINDS, columns, wide_sums.WORDS), np.uint64)
    return Statistics(use, np.zeros((tally.KINDS, bins, columns), np.int64), coarse)


@inlined
def record(statistics: Statistics, kind: int, column: int, value: int, times: int) -> None:
    """Add a value to a histogram."""
    use = statistics.use[0]
    if np.uint64(value) < use["exact_bins"][kind]:
        statistics.counts[kind, np.uint64(value), column] += times
    elif use["sums"]:
        if times > 0 and value >= 0:
            statistics.counts[kind, 0, column] += times
            wide_sums.add_without_square(statistics.coarse[kind, column], value, times)
    elif use["histograms"] and times > 0 and value >= 0:
        index = np.uint64(_bin_of(value))
        if index >= np.uint64(use["bins"][kind]):
            use["bins"][kind] = index + np.uint64(1)
            use["exact_bins"][kind] = min(use["bins"][kind], tally.EXACT)
        statistics.counts[kind, index, column] += times
        if value >= tally.EXACT:
            wide_sums.add(statistics.coarse[kind, column], value, times)


def _nothing(plan: Plan) -> Histograms:
    none = np.zeros(0, np.int64)
    return Histograms.of(none, none, np.zeros((2, len(plan.scenario.columns)), object))


class CompiledReplication(Replication):
    """Its `state` is a named tuple of arrays, with the field `statistics`."""

    plan: Plan
    scenario: Scenario
    state: Any
    _chunk = 4096

    @abstractmethod
    def _totals(self) -> dict[str, Ints]:
        """The counts since slot 0."""

    @abstractmethod
    def _complete(self, statistics: Statistics) -> None:
        """Enter what the kernel left out since measuring began."""

    def _start_measuring(self) -> None:
        try:
            statistics = self.plan.spare_statistics.pop()
        except IndexError:
            bins = tally.bin_of(2 * limits.RUN_TICKS) + 1 if self.plan.has_histograms else 1
            statistics = new_statistics(len(self.scenario.columns), bins)
        self.state, self._unused_statistics = (
            self.state._replace(statistics=statistics),
            self.state.statistics,
        )
        self._before = self._totals()

    def _stop_measuring(self, slots: int) -> Tally:
        statistics, totals, histograms = self.state.statistics, self._totals(), []
        statistics.use["bins"] += statistics.use["sums"][0]
        self._complete(statistics)
        for counts, coarse, bins in zip(
            statistics.counts, statistics.coarse, statistics.use["bins"][0].tolist(), strict=True
        ):
            if not bins:
                histograms.append(self.plan.once(_nothing))
                continue
            used = counts[:bins].reshape(-1)
            cells = np.flatnonzero(used != 0)
            found = Histograms.of(cells, used[cells], wide_sums.read(coarse))
            histograms.append(found if self.plan.has_histograms else found.without_cells())
            used[cells] = coarse[:] = 0
        statistics.use["bins"] = statistics.use["exact_bins"] = 0
        self.plan.spare_statistics.append(statistics)
        self.state = self.state._replace(statistics=self._unused_statistics)
        counts = {name: totals[name] - self._before[name] for name in totals}
        return Tally(slots, counts, tuple(histograms), self.lengths(), self.scenario.servers)

    def start_controls(self) -> None:
        """From now on, gather control variates."""
        controls = started(self.plan, self._present(), self.now)
        self.state = self.state._replace(controls=controls)

    def advance_to(self, until: int, on_chunk: Callable[[int], None]) -> None:
        """Run to the time `until` in one stretch, not in chunks.

        At the end of a chunk every queue catches up with its source. That changes the sums of the
        control variates, which would then depend on the size of the chunks.
        """
        while not self._advance(until):
            on_chunk(0)
        passed, self.now = until - self.now, until
        on_chunk(passed)

    @abstractmethod
    def _present(self) -> Ints:
        """The customers of each flow."""
