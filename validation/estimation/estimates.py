"""From the tallies of independent replications to estimates with Student-t intervals.

A measure is a function of sums over all replications, so short runs add no ratio bias. Its
standard error comes from the jackknife over replications, which for a plain average is the usual
one.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.measures import (
    ALL,
    COUNT_DISTRIBUTIONS,
    MEASURES,
    QUANTILES,
    SERVER_MEASURES,
    unit_factor,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.ticks import Steps
from pollsim.sim import tally
from pollsim.sim.tally import Tally
from pollsim.validation.estimation.infinite import infinite_rows
from pollsim.validation.rows import SIMULATION, Pmf, PmfKey, Row, finite, times_of

Measures = dict[str, Floats]
"""Each measure's value for every queue, for every class and, last, for all queues together."""

_KINDS = {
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
FEW = 20
"""An interval cannot rest on fewer customers or losses."""


def t_quantile(confidence: float, replications: int) -> float:
    return float(special.stdtrit(replications - 1, (1 + confidence) / 2))


class Sample:
    """The replications of one run. `totals` counts time in steps, and all else in the unit.

    No half-width in its rows is less than what `end_effects` holds for that measure.
    """

    def __init__(
        self, scenario: Scenario, tallies: Sequence[Tally], confidence: float, steps: Steps
    ) -> None:
        self.scenario, self.tallies, self._steps = scenario, tallies, steps
        self._queues = len(scenario.queues)
        self.duration = tallies[0].slots * steps.length
        self._t = t_quantile(confidence, len(tallies))
        self.end_effects: Measures = {}
        each = [sums_of(one) for one in tallies]
        self._each = {name: np.array([sums[name] for sums in each]) for name in each[0]}
        self.totals = {name: values.sum(axis=0) for name, values in self._each.items()}
        self._whole = measures_of(self.totals, steps.length)
        self.left_out = measures_of(
            {k: self.totals[k] - v for k, v in self._each.items()}, steps.length
        )

    def _pooled(self, kind: int) -> Floats:
        """counts[bin, column] over all replications; as floats, since ticks could overflow."""
        tables = [one.histograms[kind].counts for one in self.tallies]
        pooled = np.zeros((max(map(len, tables)), len(self.scenario.columns)))
        for counts in tables:
            pooled[: len(counts)] += counts
        return pooled

    def _bins(self, count: int, of_times: bool = True) -> tuple[Ints, Ints]:
        """The least and the greatest value that can occur in each of the first bins."""
        edges, lattice = tally.bin_edges(count), self._steps.lattice if of_times else 1
        return -(-edges[:-1] // lattice) * lattice, (edges[1:] - 1) // lattice * lattice

    def estimate(self, function: Callable[[Measures], Floats]) -> tuple[Floats, Floats]:
        """The value and half-width of a function of the measures, which sit on the last axis."""
        return function(self._whole), self.half_width(function(self.left_out))

    def half_width(self, left_out: Floats) -> Floats:
        """From the values of an estimate with each replication left out in turn."""
        with np.errstate(invalid="ignore"):
            spread = np.std(left_out - left_out[0], axis=0)
        return np.asarray(self._t * spread * np.sqrt(len(left_out) - 1))

    def width_factor(self, confidence: float) -> float:
        """What turns a half-width into one at this level."""
        return t_quantile(confidence, len(self.tallies)) / self._t

    def rows(self, measures: Sequence[str] = MEASURES) -> list[Row]:
        columns = {
            name: self._quantiles(QUANTILES[name])
            if name in QUANTILES
            else (
                self._whole[name],
                np.maximum(self.half_width(self.left_out[name]), self.end_effects.get(name, 0)),
            )
            for name in measures
            if self._has(name)
        }
        infinite, rows = infinite_rows(self.scenario, SIMULATION), []
        for queue, i in (self.scenario.columns | {ALL: -1}).items():
            for name, (values, widths) in columns.items():
                if not self._belongs_to(name, i):
                    continue
                if (queue, name) in infinite:
                    rows.append(infinite[queue, name])
                elif name == "loss":
                    rows.append(self._loss(i, queue, values[i], widths[i]))
                else:
                    width = np.nan if self._is_scant(name, i) else widths[i]
                    rows.append(_row(queue, name, values[i], width))
        return rows

    def _has(self, measure: str) -> bool:
        if measure in ("cycle_mean", "cycle_cv"):
            return self.scenario.empty_cycle > 0
        if measure == "journey_mean":
            return self.scenario.traffic.is_routed
        return self.scenario.has_polls or measure not in SERVER_MEASURES

    def _belongs_to(self, measure: str, column: int) -> bool:
        """A class has no visits, and a journey counts where it began."""
        if measure == "journey_mean" and column >= 0:
            flows = (flow for flow in self.scenario.flows if column in (flow.queue, flow.column))
            return any(flow.customers.arrivals.type != "none" for flow in flows)
        return column < self._queues or measure not in SERVER_MEASURES

    def _is_scant(self, measure: str, index: int) -> bool:
        """Whether so few customers were seen that their spread says nothing."""
        few = self.totals["departures"][index] < FEW and not self.scenario.is_deterministic
        return few and measure.startswith(("wait", "sojourn", "journey"))

    def _loss(self, index: int, name: str, value: float, half_width: float) -> Row:
        losing = self.scenario.traffic.losing
        flows = (f for f in self.scenario.flows if name == ALL or index in (f.queue, f.column))
        if not any(losing[flow.queue] for flow in flows):
            return Row(name, "loss", SIMULATION, 0.0, note="no loss is possible")
        lost, arrivals = (int(self.totals[key][index]) for key in ("losses", "arrivals"))
        if lost == 0:
            note = f"none seen in {arrivals:,} arrivals"
            return Row(name, "loss", SIMULATION, None, note=note, status="unresolved")
        row = _row(name, "loss", value, half_width)
        few = f"only {lost} seen in {arrivals:,} arrivals"
        return row._replace(note=few, status="unresolved") if lost < FEW else row

    @cached_property
    def _wait_counts(self) -> Floats:
        counts = self._pooled(tally.WAIT)
        return np.column_stack([counts, counts[:, : self._queues].sum(axis=1)]).cumsum(axis=0)

    def _quantiles(self, level: float) -> tuple[Floats, Floats]:
        """Woodruff's interval: that of the distribution function, read backwards."""
        below, total = self._wait_counts, self.totals["wait"]
        if not len(below):
            return np.full(len(total), np.nan), np.full(len(total), np.nan)

        def bin_at(levels: Floats | float) -> Ints:
            return np.asarray((below < np.clip(levels * total, 1e-9, total) - 1e-10).sum(axis=0))

        found, widths = bin_at(level), []
        with np.errstate(divide="ignore", invalid="ignore"):
            for bins in (found, found - 1):  # the steps on both sides of the quantile
                each = np.array([_count_through(one, bins) for one in self.tallies])
                left_out = (each.sum(axis=0) - each) / (total - self._each["wait"])
                widths.append(self.half_width(left_out))
        width = np.maximum(*widths)
        least, greatest = self._bins(len(below) + 1)
        low, high = least[bin_at(level - width)], greatest[bin_at(level + width)]
        value = np.where(total > 0, (least[found] + greatest[found]) // 2, np.nan)
        # With too few waits beyond the quantile, the data put no upper bound on it.
        bounded = (total * (1 - level) >= 3) & np.isfinite(width)
        width = np.where(bounded, np.maximum(value - low, high - value), np.nan)
        return times_of(value, self._steps.length), times_of(width, self._steps.length)

    def tail(self, name: str, points: int = 24) -> list[tuple[float, Row]]:
        """P(X > t) over all queues with its interval, at about so many evenly spaced t."""
        kind, queues = _KINDS[name], slice(self._queues)
        each = [one.histograms[kind].counts[:, queues].sum(axis=1) for one in self.tallies]
        pooled = self._pooled(kind)[:, queues].sum(axis=1)
        last = np.searchsorted(pooled.cumsum(), (1 - 1e-4) * pooled.sum())
        bins = range(0, last + 1, -(-(last + 1) // points))
        beyond = np.array([[counts[b + 1 :].sum() for b in bins] for counts in each])
        total = self._each[name][:, -1:]
        widths = self.half_width((beyond.sum(axis=0) - beyond) / (total.sum() - total))
        ends = times_of(self._bins(len(pooled))[1], self._steps.length).tolist()
        return [
            (ends[b], _row(ALL, f"{name}_tail", count / total.sum(), width))
            for b, count, width in zip(bins, beyond.sum(axis=0), widths, strict=True)
        ]

    def distributions(self) -> dict[PmfKey, Pmf]:
        """The observed distributions. A bin that holds several values stands at its middle."""
        found = {}
        for name, kind in (_KINDS | _VACATIONS).items():
            counts, of_times = self._pooled(kind), name not in COUNT_DISTRIBUTIONS
            least, greatest = self._bins(len(counts), of_times)
            middles = times_of((least + greatest) // 2, self._steps.length if of_times else 1)
            columns = {queue: counts[:, i] for queue, i in self.scenario.columns.items()}
            if name != "length":
                columns[ALL] = counts[:, : self._queues].sum(axis=1)
            for queue, column in columns.items():
                if len(seen := np.flatnonzero(column)):
                    found[SIMULATION, queue, name] = Pmf(middles[seen], column[seen] / column.sum())
        return found


def _row(queue: str, measure: str, value: float, half_width: float) -> Row:
    if finite(value) is None:
        note = "undefined: nothing was observed, or the mean is 0"
        return Row(queue, measure, SIMULATION, None, note=note, status="unresolved")
    note = "" if finite(half_width) is not None else "too few observations for an interval"
    return Row(queue, measure, SIMULATION, float(value), finite(half_width), note=note)


def _count_through(one: Tally, bins: Ints) -> Ints:
    counts = one.histograms[tally.WAIT].counts
    inside = np.arange(len(counts))[:, None] <= bins[:-1]
    return np.append(
        (counts * inside).sum(axis=0), counts[: bins[-1] + 1, : len(one.present)].sum()
    )


def sums_of(one: Tally) -> dict[str, Floats]:
    sums = {name: counts.astype(float) for name, counts in one.counts.items()}
    sums["away"] = one.servers * float(one.slots) - sums["visiting"]
    for name, kind in _KINDS.items():
        sums[name], sums[f"{name}_sum"], sums[f"{name}_squares"] = one.histograms[kind].sums()
    sums = {
        name: np.append(values, values[: len(one.present)].sum()) for name, values in sums.items()
    }
    sums["slots"] = np.full(len(sums["busy"]), float(one.slots))
    sums["server_slots"] = one.servers * sums["slots"]
    return sums


def measures_of(sums: dict[str, Floats], step: float) -> Measures:
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {f"{name}_mean": sums[f"{name}_sum"] / sums[name] for name in _KINDS}
        for name in ("wait", "cycle"):
            ratio = sums[f"{name}_squares"] / sums[name] / found[f"{name}_mean"] ** 2
            found[f"{name}_cv"] = np.sqrt(np.maximum(ratio - 1, 0))
        found |= {
            "length_mean": sums["length_sum"] / sums["slots"],
            "arrival_rate": sums["arrivals"] / sums["slots"] / step,
            "routed_rate": sums["routed"] / sums["slots"] / step,
            "loss": sums["losses"] / sums["arrivals"],
            "throughput": sums["departures"] / sums["slots"],
            "utilization": sums["busy"] / sums["server_slots"],
            "visit_mean": sums["visiting"] / sums["polls"],
            "intervisit_mean": sums["away"] / sums["polls"],
        }
    return {name: values * unit_factor(name, step) for name, values in found.items()}
