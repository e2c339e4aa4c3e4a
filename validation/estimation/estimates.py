"""Turn the tallies of independent replications into estimates with confidence intervals.

Each measure is a function f of sums over all replications. The mean wait, for example, is the sum
of all waits over their number. Unlike an average of each replication's own ratio, this has hardly
any bias when replications are short. With n replications, of which number i has the sums S_i,

    estimate   = f(S), where S = S_1 + ... + S_n
    f_i        = f(S - S_i)
    half-width = t * sqrt((n - 1) / n * sum of (f_i - mean of the f_i)^2)

and t is Student's quantile with n - 1 degrees of freedom. This is the jackknife's standard error
(Quenouille 1956; Tukey 1958). For a plain average it gives the usual interval.

Sums and measures are arrays over columns: the queues, then the classes, and last all queues
together. The values f_i, which the code calls `left_out`, have the shape [replication, column].
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pollsim.scenarios.arrays import Floats, Ints, cv_of
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.measures import (
    ALL,
    MEASURES,
    QUEUE_MEASURES,
    SERVER_MEASURES,
    SHARES_OF_ARRIVALS,
    SYSTEM_MEASURES,
    is_a_chance,
    is_derived,
    tail_of,
    unit_factor,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.ticks import Steps
from pollsim.sim.tally import TIME_TO_ABANDON, Tally
from pollsim.validation.derived_measures import base_measures, with_derived
from pollsim.validation.estimation.infinite import infinite_rows
from pollsim.validation.estimation.shapes import KINDS, Shapes
from pollsim.validation.rows import (
    BY_SPLITTING,
    INFINITE,
    SIMULATION,
    Row,
    columns_with_all,
    finite,
)

Measures = dict[str, Floats]
"""Each measure's value for every queue, for every class and, last, for all queues together."""

FEW = 20
"""A figure that rests on fewer customers or losses than this gets no interval, or is unresolved."""


def t_quantile(confidence: float, replications: int) -> float:
    return float(special.stdtrit(replications - 1, (1 + confidence) / 2))


class _Estimates(NamedTuple):
    """The measures from all replications, from all but one, and from each one alone."""

    whole: Measures
    left_out: Measures
    each: Measures


class Sample:
    """The replications of one run, and the estimates that follow from them.

    `totals` counts time in steps, and everything else counts it in the scenario's unit. The
    attribute `end_effects` holds a lower bound for each half-width. `steady` is False for a window
    of a transient run, in which even a heavy tail makes no measure infinite.
    """

    def __init__(
        self,
        scenario: Scenario,
        tallies: Sequence[Tally],
        confidence: float,
        steps: Steps,
        pooled: Mapping[int, Ints] | None = None,
        steady: bool = True,
    ) -> None:
        self._infinite = infinite_rows(scenario, SIMULATION) if steady else {}
        self.scenario, self.tallies, self._steps = scenario, tallies, steps
        self._queues = len(scenario.queues)
        self._flows: dict[int, list[Flow]] = defaultdict(list)  # by column
        for flow in scenario.flows:
            for column in {flow.queue, flow.column, -1}:
                self._flows[column].append(flow)
        self.duration = tallies[0].slots * steps.length
        self._confidence, self._t = confidence, t_quantile(confidence, len(tallies))
        self.end_effects: Measures = {}
        self.is_narrowed = False
        """Whether control variates have changed any of its figures."""
        self._each = sums_of(tallies)
        self.totals = {name: values.sum(axis=0) for name, values in self._each.items()}
        self._whole = measures_of(self.totals, steps.length)
        self.left_out = measures_of(
            {k: self.totals[k] - v for k, v in self._each.items()}, steps.length
        )
        self._reported = _Estimates(
            dict(self._whole), dict(self.left_out), measures_of(self._each, steps.length)
        )
        self.shapes = Shapes(scenario, tallies, steps, pooled or {}, self.half_width)

    def correct(self, corrections: Mapping[str, Floats]) -> None:
        """Subtract the control variates' corrections, wherever that narrows an interval.

        Only the reported rows change. `estimate` goes on using the uncorrected sums.
        """
        each = self._each | {name: self._each[name] - less for name, less in corrections.items()}
        totals = {name: values.sum(axis=0) for name, values in each.items()}
        left_out = {name: totals[name] - values for name, values in each.items()}
        found = _Estimates._make(
            measures_of(sums, self._steps.length) for sums in (totals, left_out, each)
        )
        for name in (key.replace("_sum", "_mean") for key in corrections):
            with np.errstate(invalid="ignore"):
                narrower = self.half_width(found.left_out[name]) < self.half_width(
                    self.left_out[name]
                )
                better = narrower & (found.whole[name] > 0)
            self.is_narrowed |= bool(better.any())
            for reported, corrected in zip(self._reported, found, strict=True):
                reported[name] = np.where(better, corrected[name], reported[name])

    def deviations(self, queue: str, measure: str) -> Floats:
        """How a row's value moves when each replication is left out, up to a factor."""
        column = columns_with_all(self.scenario)[queue]
        if tail := tail_of(measure):
            left_out = -self.shapes.of_each(tail)[:, column]
        else:
            left_out = self._reported.left_out[measure][:, column]
        return np.asarray(left_out - left_out.mean())

    def replicated(self, rows: Sequence[Row]) -> dict[tuple[str, str], Floats]:
        """Each replication's own value, by queue and measure. Infinite measures have none, nor do
        losses that were estimated by splitting.
        """
        columns, found = columns_with_all(self.scenario), {}
        rows = [row for row in rows if not is_derived(row.measure)]
        for measure in dict.fromkeys(row.measure for row in rows):
            tail = tail_of(measure)
            found[measure] = self.shapes.of_each(tail) if tail else self._reported.each[measure]
        return {
            (row.queue, row.measure): found[row.measure][:, columns[row.queue]]
            for row in rows
            if row.status != INFINITE and row.note != BY_SPLITTING
        }

    def estimate(self, function: Callable[[Measures], Floats]) -> tuple[Floats, Floats]:
        """The value and half-width of a function of the measures, which sit on the last axis."""
        return function(self._whole), self.half_width(function(self.left_out))

    def half_width(self, left_out: Floats) -> Floats:
        """The jackknife's half-width, from an estimate's values with each replication left out."""
        with np.errstate(invalid="ignore"):
            spread = np.std(left_out - left_out[0], axis=0)
        return np.asarray(self._t * spread * np.sqrt(len(left_out) - 1))

    def width_factor(self, confidence: float) -> float:
        """What turns a half-width into one at this level."""
        return t_quantile(confidence, len(self.tallies)) / self._t

    def rows_with_derived(self, measures: Sequence[str]) -> list[Row]:
        """The rows of just these measures, of which some may be formulas."""
        parts = self.rows(base_measures(measures, self.scenario))
        rows = with_derived(parts, self.scenario, measures, SIMULATION, self)
        return [row for row in rows if row.measure in measures]

    def rows(self, measures: Sequence[str] = MEASURES) -> list[Row]:
        """Derived measures are left out."""
        columns = {
            name: self.shapes.estimate(tail)
            if (tail := tail_of(name))
            else (
                self._reported.whole[name],
                np.maximum(
                    self.half_width(self._reported.left_out[name]), self.end_effects.get(name, 0)
                ),
            )
            for name in measures
            if self._has(name) and not is_derived(name)
        }
        infinite, rows = self._infinite, []
        for queue, i in columns_with_all(self.scenario).items():
            for name, (values, widths) in columns.items():
                if not self._belongs_to(name, i):
                    continue
                if (queue, name) in infinite:
                    rows.append(infinite[queue, name])
                elif name in SHARES_OF_ARRIVALS:
                    rows.append(self._lost(name, i, queue, values[i], widths[i]))
                elif name == "empty" and values[i] == 0:
                    note = "it was never empty"
                    rows.append(Row(queue, name, SIMULATION, None, note=note, status="unresolved"))
                elif is_a_chance(name):
                    count = self.totals[name.split("_")[0]][i]
                    width = np.maximum(widths[i], self._least_width(values[i], count))
                    row = _share(queue, name, values[i], width, count, "customers")
                    if row.status == "ok" and widths[i] > values[i]:  # long waits come in clusters
                        row = row._replace(note="its interval reaches 0", status="unresolved")
                    rows.append(row)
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
        """A class has no visits, the servers belong to no queue, and a journey counts where it began."""
        if measure == "journey_mean" and column >= 0:
            return any(flow.customers.arrivals.type != "none" for flow in self._flows[column])
        if measure in SYSTEM_MEASURES:
            return column < 0
        return column < self._queues or measure not in QUEUE_MEASURES

    def _is_scant(self, measure: str, index: int) -> bool:
        """Whether so few customers were seen that their spread says nothing."""
        few = self.totals["departures"][index] < FEW and not self.scenario.is_deterministic
        return few and measure.startswith(("wait_", "sojourn", "journey"))

    def _least_width(self, chance: float, count: float) -> float:
        """For a chance near 1, whose few exceptions give too small a spread, or none at all.

        It is the distance to the upper confidence limit of a Poisson count of exceptions.
        """
        exceptions = (1 - chance) * count
        if not exceptions < FEW or self.scenario.is_deterministic:
            return 0.0
        limit = special.gammaincinv(exceptions + 1, (1 + self._confidence) / 2)
        return float(limit - exceptions) / count

    def _lost(self, measure: str, index: int, name: str, value: float, half_width: float) -> Row:
        flows, overflowing = self._flows[index], self.scenario.traffic.overflowing
        is_possible = any(flow.customers.patience is not None for flow in flows) or (
            measure == "loss" and any(overflowing[flow.queue] for flow in flows)
        )
        if not is_possible:
            return Row(name, measure, SIMULATION, 0.0, note=f"no {measure} is possible")
        return _share(name, measure, value, half_width, self.totals["arrivals"][index], "arrivals")

    def tail(self, name: str) -> list[tuple[float, Row]]:
        """P(X > t) over all queues with its interval, at some evenly spaced t."""
        points = self.shapes.pooled_tail(name)
        return [(t, _row(ALL, f"{name}_tail", chance, width)) for t, chance, width in points]


def _share(
    queue: str, measure: str, value: float, half_width: float, count: float, what: str
) -> Row:
    """The row of a probability estimated from `count` trials. It is unresolved if few were hits."""
    seen = round(value * count) if count else 0
    if seen == 0:
        note = f"none seen in {int(count):,} {what}"
        return Row(queue, measure, SIMULATION, None, note=note, status="unresolved")
    row, few = _row(queue, measure, value, half_width), f"only {seen} seen in {int(count):,} {what}"
    return row._replace(note=few, status="unresolved") if seen < FEW else row


def kinds_of(measures: Sequence[str]) -> set[int]:
    """The histograms that these measures need of each replication."""
    of_tails = {KINDS[tail.time] for tail in filter(None, map(tail_of, measures))}
    return of_tails | ({KINDS["length"]} if "empty" in measures else set())


def needs_general_kernel(measures: Sequence[str], scenario: Scenario) -> bool:
    """The plain kernel does not follow the queues together, and does not count at a visit's end."""
    return "length_left" in measures or ("empty" in measures and len(scenario.queues) > 1)


def _row(queue: str, measure: str, value: float, half_width: float) -> Row:
    if finite(value) is None:
        note = "undefined: nothing was observed, or the mean is 0"
        return Row(queue, measure, SIMULATION, None, note=note, status="unresolved")
    note = "" if finite(half_width) is not None else "too few observations for an interval"
    return Row(queue, measure, SIMULATION, float(value), finite(half_width), note=note)


def sums_of(tallies: Sequence[Tally]) -> dict[str, Floats]:
    """The sums by name, each by [tally, column]. A last column is for all queues together."""
    first, queues = tallies[0], len(tallies[0].present)
    slots = np.array([[float(one.slots)] for one in tallies])

    def moments(kind: int) -> Floats:
        return np.array([one.histograms[kind].moments for one in tallies], float).swapaxes(0, 1)

    sums = {name: np.array([one.counts[name] for one in tallies], float) for name in first.counts}
    sums["away"] = first.servers * slots - sums["visiting"]
    for name, kind in KINDS.items():
        sums[name], sums[f"{name}_sum"], sums[f"{name}_squares"] = moments(kind)
    sums["abandonments"], sums["time_to_abandon"], _ = moments(TIME_TO_ABANDON)
    sums["empty"] = np.array([one.histograms[KINDS["length"]].zeros() for one in tallies])
    sums = {
        name: np.column_stack([values, values[:, :queues].sum(axis=1)])
        for name, values in sums.items()
    }
    if queues > 1:
        sums["empty"][:, -1] = sums["all_empty"][:, -1] if "all_empty" in sums else np.nan
    sums["slots"] = np.repeat(slots, sums["busy"].shape[1], axis=1)
    sums["server_slots"] = first.servers * sums["slots"]
    return sums


def measures_of(sums: dict[str, Floats], step: float) -> Measures:
    """Every measure from sums such as `sums_of` gives. `step` is the length of a step."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {f"{name}_mean": sums[f"{name}_sum"] / sums[name] for name in KINDS}
        for name in ("wait", "cycle"):
            ratio = sums[f"{name}_squares"] / sums[name] / found[f"{name}_mean"] ** 2
            found[f"{name}_cv"] = cv_of(ratio)
        for name in ("wait", "sojourn"):
            ratio = sums[f"{name}_squares"] / sums[name] / found[f"{name}_mean"] ** 2
            found[f"{name}_sd"] = (
                np.where(sums[f"{name}_sum"] == 0, 0, cv_of(ratio)) * found[f"{name}_mean"]
            )
        in_service = sums["busy"] + sums.get("riding", 0)
        found |= {
            "waiting_mean": np.maximum(sums["length_sum"] - in_service, 0) / sums["slots"],
            "empty": sums["empty"] / sums["slots"],
            "length_left": sums.get("left", np.nan) / sums["polls"],
            "length_mean": sums["length_sum"] / sums["slots"],
            "arrival_rate": sums["arrivals"] / sums["slots"] / step,
            "routed_rate": sums["routed"] / sums["slots"] / step,
            "loss": sums["losses"] / sums["arrivals"],
            "abandonment": sums["abandonments"] / sums["arrivals"],
            "abandoning_length": sums["time_to_abandon"] / sums["slots"],  # of those who will
            "throughput": sums["departures"] / sums["slots"],
            "setup_rate": sums.get("setups", 0) / sums["slots"],
            "availability": 1 - sums.get("down", 0) / sums["server_slots"],
            "utilization": sums["busy"] / sums["server_slots"],
            "length_at_poll": sums["found"] / sums["polls"],
            "visit_mean": sums["visiting"] / sums["polls"],
            "intervisit_mean": sums["away"] / sums["polls"],
        }
    return {name: values * unit_factor(name, step) for name, values in found.items()}
