"""Estimate quantiles, tail probabilities and whole distributions from a run's histograms.

The histograms of all replications are pooled into one distribution function F. A tail probability
is 1 - F(t), with the jackknife's interval from `estimates.py`. The quantile at the level p is the
middle of the bin in which F reaches p. If w is the half-width of F at that bin, the quantile's
interval is

    from F^-1(p - w) to F^-1(p + w)

as in Woodruff (1952). The reported half-width is the longer of its two sides.

Pooled counts have the shape [bin, column], and counts for the jackknife [replication, column]. The
columns are the queues, then the classes, and last all queues together. `sim/tally.py` defines the
bins.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.derived.services import is_served_in_one_go
from pollsim.scenarios.measures import ALL, COUNT_DISTRIBUTIONS, Tail
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.ticks import Steps
from pollsim.sim import tally
from pollsim.sim.tally import Histograms, Tally
from pollsim.validation.estimation.ranks import Ranks
from pollsim.validation.rows import SIMULATION, Pmf, PmfKey, times_of

KINDS = {
    "wait": tally.WAIT,
    "sojourn": tally.SOJOURN,
    "length": tally.LENGTH,
    "cycle": tally.CYCLE,
    "journey": tally.JOURNEY,
}
_VACATIONS = {
    "vacation_after_service": tally.VACATION_AFTER_SERVICE,
    "vacation_after_none": tally.VACATION_AFTER_NONE,
}
_TAIL_POINTS = 24
_MOST_KEPT_COLUMNS = 200
_FEWEST_BEYOND = 3
"""A quantile gets an interval only if at least this many values lie beyond it."""
_UNEVEN_SHARE, _UNEVEN_DEVIATIONS = 0.1, 8
"""Neighbouring bins are uneven if they differ by this share plus this many standard deviations."""


class Shapes:
    """The histograms of all replications of a run.

    With many queues the tallies drop some kinds of histogram, and `pooled` holds the sums of those.
    `half_width` turns an estimate's values with each replication left out into its half-width.
    """

    def __init__(
        self,
        scenario: Scenario,
        tallies: Sequence[Tally],
        steps: Steps,
        pooled: Mapping[int, Ints],
        half_width: Callable[[Floats], Floats],
    ) -> None:
        self._scenario, self._tallies, self._steps, self._given = scenario, tallies, steps, pooled
        self._queues, self._columns = len(scenario.queues), len(scenario.columns)
        self._half_width = half_width
        self._last_below: dict[int, Floats] = {}
        self._last_ranked: dict[int, list[Ranks]] = {}
        self._level_widths: dict[tuple[int, float | None], Floats] = {}

    def _each(self, kind: int) -> list[Histograms]:
        return [one.histograms[kind] for one in self._tallies]

    def _pooled(self, kind: int) -> Floats | Ints:
        """counts[bin, column] over all replications; as floats, where ticks could overflow."""
        if kind in self._given:
            return self._given[kind]
        table = np.zeros((max(each.bins for each in self._each(kind)), self._columns))
        for each in self._each(kind):
            each.add_to(table)
        return table

    def _with_all(self, values: Floats | Ints) -> Floats:
        every = values[..., : self._queues].sum(axis=-1, keepdims=True)
        return np.concatenate([values, every], axis=-1, dtype=float)

    def _below(self, kind: int) -> Floats:
        """Cumulative counts. With many queues they are large, so only the last kind's are kept."""
        if kind not in self._last_below:
            self._last_below.clear()
            table = self._with_all(self._pooled(kind))
            self._last_below[kind] = np.cumsum(table, axis=0, out=table)
        return self._last_below[kind]

    def _counts(self, kind: int) -> Floats:
        """By [replication, column]."""
        return self._with_all(np.array([each.moments[0] for each in self._each(kind)], float))

    def _bins(self, count: int, of_times: bool = True) -> tuple[Ints, Ints]:
        """The least and the greatest value that can occur in each of the first bins."""
        edges, lattice = tally.bin_edges(count), self._steps.lattice if of_times else 1
        return -(-edges[:-1] // lattice) * lattice, (edges[1:] - 1) // lattice * lattice

    def _ranked(self, kind: int) -> Iterable[Ranks]:
        """Each replication's. Those of the last kind are kept, unless they would take much memory."""
        each = (Ranks(histograms, self._queues) for histograms in self._each(kind))
        if self._columns > _MOST_KEPT_COLUMNS:
            return each
        if kind not in self._last_ranked:
            self._last_ranked = {kind: list(each)}
        return self._last_ranked[kind]

    def _through(self, kind: int, bins: Ints) -> Floats:
        """By [replication, column]: how many values lie in that column's bin or below it."""
        return np.array([each.through(bins) for each in self._ranked(kind)], float)

    def _share_width(self, inside: Floats, counts: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._half_width((inside.sum(axis=0) - inside) / (counts.sum(axis=0) - counts))

    def estimate(self, tail: Tail) -> tuple[Floats, Floats]:
        kind = KINDS[tail.time]
        if tail.level is not None:
            return self._quantiles(kind, tail.level)
        (beyond, in_doubt), counts = self._exceeding(kind, tail.exceeding or 0), self._counts(kind)
        with np.errstate(divide="ignore", invalid="ignore"):
            width = self._share_width(beyond, counts) + in_doubt / counts.sum(axis=0)
            return beyond.sum(axis=0) / counts.sum(axis=0), width

    def _exceeding(self, kind: int, time: float) -> tuple[Floats, Floats]:
        """How many values exceed a time, by [replication, column]; and by column, how many are in doubt.

        Where the service is a constant b and a doubt remains, the waits settle it: a sojourn exceeds
        the time if its wait exceeds the time less b, and short waits have far finer bins.
        """
        beyond, in_doubt = self._by_own_bins(kind, time)
        if kind != tally.SOJOURN or not in_doubt.any():
            return beyond, in_doubt
        by_wait = cache(partial(self._by_own_bins, tally.WAIT))
        served = self._counts(kind) / np.maximum(self._counts(tally.WAIT), 1)
        for flow in self._scenario.flows:
            queue, service = self._scenario.queues[flow.queue], flow.customers.service.constant
            if service is not None and is_served_in_one_go(self._scenario, queue):
                late, doubt = by_wait(max(time - service, 0))
                late = late if time >= service else self._counts(tally.WAIT)
                column = flow.column
                beyond[:, column] = late[:, column] * served[:, column]
                in_doubt[column] = doubt[column] * (time >= service)
        for each in (beyond, in_doubt):  # a queue's classes, and then all queues, add up anew
            for index, queue in enumerate(self._scenario.queues):
                if queue.classes:
                    own = [flow.column for flow in self._scenario.flows if flow.queue == index]
                    each[..., index] = each[..., own].sum(axis=-1)
            each[..., -1] = each[..., : self._queues].sum(axis=-1)
        return beyond, in_doubt

    def _by_own_bins(self, kind: int, time: float) -> tuple[Floats, Floats]:
        """What `_exceeding` returns, from the histogram of this kind alone.

        The time falls inside a bin, whose values are taken to be evenly spread. If that bin and its
        neighbours differ by more than chance, this is not safe, and its values count as in doubt.
        """
        steps = int(min(time / self._steps.length * (1 + 1e-12), 2.0**61))
        index, lattice = tally.bin_of(steps), self._steps.lattice
        least, greatest = (np.append(0, ends)[-3:] for ends in self._bins(index + 2))
        # The number of possible values in the bin and in its two neighbours.
        sizes = np.maximum((greatest - least) // lattice + 1, 1)
        share = min(max(greatest[1] // lattice - steps // lattice, 0) / sizes[1], 1)
        through = [
            self._through(kind, np.full(self._columns + 1, index + n)) for n in (-2, -1, 0, 1)
        ]
        within = through[2] - through[1]
        even = np.diff(through, axis=0).sum(axis=1) * sizes[1] / sizes[:, None]
        most = even.max(axis=0)
        allowed = _UNEVEN_SHARE * most + _UNEVEN_DEVIATIONS * np.sqrt(most)
        is_uneven = (0 < share < 1) & (np.ptp(even, axis=0) > allowed)
        in_doubt = is_uneven * within.sum(axis=0) * max(share, 1 - share)
        return self._counts(kind) - through[2] + share * within, in_doubt

    def _quantiles(self, kind: int, level: float) -> tuple[Floats, Floats]:
        """The quantile of each column, and the half-width of Woodruff's interval."""
        below, counts = self._below(kind), self._counts(kind)
        total = counts.sum(axis=0)
        if not len(below):
            return np.full(len(total), np.nan), np.full(len(total), np.nan)
        found = _bin_at(below, total, level)
        # The steps on both sides of the quantile.
        width = np.maximum(
            *(self._share_width(self._through(kind, b), counts) for b in (found, found - 1))
        )
        self._level_widths[kind, level] = width
        least, greatest = self._bins(len(below) + 1)
        low = least[_bin_at(below, total, level - width)]
        high = greatest[_bin_at(below, total, level + width)]
        value = np.where(total > 0, (least[found] + greatest[found]) // 2, np.nan)
        # With too few values beyond the quantile, the data put no upper bound on it.
        bounded = (total * (1 - level) >= _FEWEST_BEYOND) & np.isfinite(width)
        width = np.where(bounded, np.maximum(value - low, high - value), np.nan)
        return times_of(value, self._steps.length), times_of(width, self._steps.length)

    def width_of_level(self, tail: Tail) -> Floats:
        """For a quantile that has been estimated: the half-width of the chance of exceeding it."""
        return self._level_widths[KINDS[tail.time], tail.level]

    def of_each(self, tail: Tail) -> Floats:
        """By [replication, column]."""
        kind = KINDS[tail.time]
        counts = self._counts(kind)
        if tail.level is None:
            with np.errstate(divide="ignore", invalid="ignore"):
                return self._exceeding(kind, tail.exceeding or 0)[0] / counts
        wanted = np.ceil(tail.level * counts - 1e-10).clip(1)
        found = [each.bins_of(n) for each, n in zip(self._ranked(kind), wanted, strict=True)]
        least, greatest = self._bins(int(np.max(found)) + 1)
        middles = np.where(counts > 0, ((least + greatest) // 2)[found], np.nan)
        return np.asarray(times_of(middles, self._steps.length))

    def pooled_tail(self, name: str) -> list[tuple[float, float, float]]:
        """Over all queues: some evenly spaced t, each with P(X > t) and its half-width."""
        each = [one.counts[:, : self._queues].sum(axis=1) for one in self._each(KINDS[name])]
        below, total = self._below(KINDS[name])[:, -1], self._counts(KINDS[name])[:, -1:]
        last = int(np.searchsorted(below, (1 - 1e-4) * below[-1]))
        bins = range(0, last + 1, -(-(last + 1) // _TAIL_POINTS))
        beyond = np.array([[counts[b + 1 :].sum() for b in bins] for counts in each])
        ends = times_of(self._bins(len(below))[1], self._steps.length)[bins].tolist()
        return list(
            zip(
                ends,
                beyond.sum(axis=0) / total.sum(),
                self._share_width(beyond, total),
                strict=True,
            )
        )

    def distributions(self) -> dict[PmfKey, Pmf]:
        """The observed distributions. A bin that holds several values stands at its middle."""
        self._last_below.clear()
        self._last_ranked.clear()
        found = {}
        for name, kind in (KINDS | _VACATIONS).items():
            counts, of_times = self._pooled(kind), name not in COUNT_DISTRIBUTIONS
            least, greatest = self._bins(len(counts), of_times)
            middles = times_of((least + greatest) // 2, self._steps.length if of_times else 1)
            columns = {queue: counts[:, i] for queue, i in self._scenario.columns.items()}
            if name != "length":
                columns[ALL] = counts[:, : self._queues].sum(axis=1)
            for queue, column in columns.items():
                if len(seen := np.flatnonzero(column)):
                    found[SIMULATION, queue, name] = Pmf(
                        middles[seen], column[seen] / column[seen].sum()
                    )
        return found


def _bin_at(below: Floats, total: Floats, levels: Floats | float) -> Ints:
    return np.asarray((below < np.clip(levels * total, 1e-9, total) - 1e-10).sum(axis=0))
