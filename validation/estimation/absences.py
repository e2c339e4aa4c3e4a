"""How far some more long services or switchovers would move the measures of a run.

This is a fluid approximation, which is all that a warning needs. A long time x takes one server away.
A queue whose customers come at the rate r is then held up for a `peak` time p:

    one server                p = x, but 0 if x is a service elsewhere that a time limit cuts
    c servers at the load a   p = x max(a - (c - 1), 0) / c, since the others go on serving

In an unlimited buffer the backlog lasts for x / (c - a). Those who come meanwhile wait between 0 and p,
so their waits to the power k add up to

    r x / (c - a) * p^k / (k + 1).

A finite buffer holds no more than its places, and turns the rest away. While other servers are at
work, its waits do not grow with x at all. Impatient customers are treated as if a buffer held those
who come within their mean patience. All times here are counted in steps.

The arrays have the shape [column, length], where the columns are the queues and then the classes,
and the lengths are those of the long times. The approximation is this project's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.disciplines import EXHAUSTIVE
from pollsim.scenarios.measures import tail_of
from pollsim.scenarios.mechanisms.breakdowns import share_up
from pollsim.scenarios.queues import Queue
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import Sample, measures_of
from pollsim.validation.rows import Row, columns_with_all

_BIN = 0.02
"""Long times are grouped on a logarithmic grid, with this relative spacing."""


class ExtraTimes(NamedTuple):
    """Services or switchovers to add to a run: `counts[i]` of the length `values[i]`.

    A negative count takes some away. Set-ups and repairs count as switchovers.
    """

    queue: int
    are_services: bool
    values: Floats
    counts: Floats


class _Holdups(NamedTuple):
    """How often a queue is held up, and for what peak time, by [column, length].

    `places` is the room in its buffer for those who arrive meanwhile.
    """

    counts: Floats
    peaks: Floats
    places: Floats


def is_cut(queue: Queue) -> bool:
    """Whether a time limit cuts its long services, so that they hold up no other queue."""
    return queue.rule.deadline and queue.preemptive and not queue.must_fit and queue.is_preempted


class Absences:
    """Estimates how a run's measures would change if a server were kept away by more long times."""

    def __init__(self, plan: Plan, sample: Sample) -> None:
        scenario = self._scenario = plan.scenario
        self._sample, self._step, totals = sample, plan.steps.length, sample.totals
        self._queues = len(scenario.queues)
        owners = {flow.column: flow.queue for flow in scenario.flows}
        self._owner = np.array([owners.get(i, i) for i in range(len(scenario.columns))])
        self._rates = (totals["arrivals"] / totals["slots"])[:-1, None]
        self._loads = (totals["busy"] / totals["slots"])[self._owner, None]
        self._patience = np.zeros((len(self._owner), 1))  # its mean, of the most patient class
        for flow in scenario.flows:
            mean = time.expectation if (time := flow.customers.patience) else np.inf
            for column in (flow.queue, flow.column):
                self._patience[column] = max(self._patience[column, 0], mean)
        self._is_impatient = np.isfinite(self._patience)
        self._grows = np.array(scenario.traffic.growing)[self._owner, None] & ~self._is_impatient
        self._load = float(self._loads[: self._queues].sum())
        self._spare = max(
            scenario.servers * share_up(scenario) - scenario.traffic.growing_load, 0.01
        )
        capacities = [q.capacity or (q.waiting_room or np.inf) + 1 for q in scenario.queues]
        self._shares = self._rates / np.maximum(self._rates[self._owner], 1e-300)  # of the queue
        places = np.minimum(scenario.traffic.most_present, capacities)
        waiting = 1 + self._rates[self._owner] * np.where(self._is_impatient, self._patience, 0)
        places = np.minimum(
            places[self._owner, None], np.where(self._is_impatient, waiting, np.inf)
        )
        self._places = np.where(self._grows, 0, places)

    def shifts(self, times: Sequence[ExtraTimes], rows: Sequence[Row]) -> list[float]:
        """For each row, how many of its half-widths these times would move it. 0 if it is not judged."""
        lengths, services, switchovers = self._binned(times)
        holdups = self._holdups(lengths, services, switchovers)
        totals, own = self._sample.totals, services[self._owner] * self._shares
        outlast = [[not is_cut(queue) and not queue.must_fit] for queue in self._scenario.queues]
        more = self._added_sums(
            lengths, holdups, own, (services * outlast + switchovers).sum(axis=0)
        )
        before = measures_of(totals, self._step)
        after = measures_of(totals | {k: totals[k] + v for k, v in more.items()}, self._step)
        columns = columns_with_all(self._scenario)
        by_measure: dict[str, dict[str, Row]] = {}
        for row in rows:
            if row.status == "ok" and row.value is not None and row.half_width is not None:
                by_measure.setdefault(row.measure, {})[row.queue] = row
        found: dict[tuple[str, str], float] = {}
        for measure, judged in by_measure.items():
            values, widths = np.zeros(len(columns)), np.full(len(columns), np.inf)
            for queue, row in judged.items():
                values[columns[queue]], widths[columns[queue]] = row.value, row.half_width
            if tail := tail_of(measure):
                # A quantile moves by a half-width if the chance of exceeding it does.
                if tail.level is None:
                    on_time, values[:] = 1 - values, tail.exceeding
                else:
                    on_time = np.full(len(values), tail.level)
                    widths = self._sample.shapes.width_of_level(tail)
                serving = own if tail.time == "sojourn" else 0 * own
                late = self._exceeding(values / self._step, lengths, holdups, serving)
                moved = on_time * late / np.maximum(totals[tail.time], 1)
            else:
                with np.errstate(invalid="ignore"):
                    moved = after[measure] - before[measure]
                # Control variates make up for a part of what was missed, as for any other luck. So a
                # narrowed row is judged by the geometric mean of its narrow and its plain half-width.
                plain = self._sample.half_width(self._sample.left_out[measure])
                with np.errstate(invalid="ignore"):
                    widths = np.fmax(widths, np.sqrt(widths * plain))
            with np.errstate(divide="ignore", invalid="ignore"):
                shifts = np.nan_to_num(np.abs(moved) / widths)
            found |= {(queue, measure): float(shifts[columns[queue]]) for queue in judged}
        return [found.get((row.queue, row.measure), 0.0) for row in rows]

    def _binned(self, times: Sequence[ExtraTimes]) -> tuple[Floats, Floats, Floats]:
        """The lengths, and the counts of services and of switchovers by [queue, length]."""
        bins = [np.rint(np.log(each.values) / _BIN) for each in times]
        used = np.unique(np.concatenate(bins))
        counts = np.zeros((2, self._queues, len(used)))
        for each, own in zip(times, bins, strict=True):
            row = counts[int(not each.are_services), each.queue]
            np.add.at(row, np.searchsorted(used, own), each.counts)
        return np.exp(_BIN * used), counts[0], counts[1]

    def _holdups(self, lengths: Floats, services: Floats, switchovers: Floats) -> list[_Holdups]:
        """The holdups that a queue's own services cause, and then those that all other times cause."""
        scenario, servers = self._scenario, self._scenario.servers
        reaching = services * np.array([[not is_cut(queue)] for queue in scenario.queues])
        foreign = (reaching + switchovers).sum(axis=0) - reaching
        allowed = np.array([[scenario.places_for_servers(queue)] for queue in self._owner])
        shared = 1.0 if servers == 1 else self._grows * max(self._load - servers + 1, 0) / servers
        alone = self._grows * np.maximum(self._loads - allowed + 1, 0) / allowed
        own = np.where(allowed == 1, 1.0, np.maximum(shared, alone))
        by_own, by_others = (np.minimum(share * lengths, self._patience) for share in (own, shared))
        return [
            _Holdups(services[self._owner], by_own, self._shares * (self._places - 1)),
            _Holdups(foreign[self._owner], by_others, self._shares * self._places),
        ]

    def _added_sums(
        self, lengths: Floats, holdups: list[_Holdups], own: Floats, everywhere: Floats
    ) -> dict[str, Floats]:
        """What the extra times would add to each of the run's sums.

        `own` counts each column's extra services, and `everywhere` all that lengthen a cycle.
        """
        coming = self._rates * lengths

        def waits(power: int) -> Floats:
            total = np.zeros(len(own))
            for counts, peaks, places in holdups:
                held = coming / (power + 1)
                held = np.where(self._grows, held / self._spare, np.minimum(held, places))
                total += (counts * held * peaks**power).sum(axis=1)
            return total

        losing = (
            np.array(self._scenario.traffic.overflowing)[self._owner, None] | self._is_impatient
        )
        lost = np.zeros(len(own))
        for counts, peaks, places in holdups:
            lost += (counts * losing * (peaks > 0) * np.maximum(coming - places, 0)).sum(axis=1)
        sojourns = waits(1) + own @ lengths
        sums = {"wait_sum": waits(1), "wait_squares": waits(2), "losses": lost}
        sums |= {"abandonments": lost * self._is_impatient[:, 0]}
        sums |= {
            "sojourn_squares": waits(2) + own @ lengths**2,
            "sojourn_sum": sojourns,
            "length_sum": sojourns,
        }
        sums |= {"busy": (own @ lengths) * self._grows[:, 0]}
        if self._scenario.servers == 1:
            sums |= self._added_to_cycles(lengths, own, everywhere)
        if self._scenario.traffic.is_routed:
            begun = self._sample.totals["journey"]
            sums["journey_sum"] = sojourns[: self._queues].sum() * begun[:-1] / max(begun[-1], 1)
        return {name: np.append(each, each[: self._queues].sum()) for name, each in sums.items()}

    def _added_to_cycles(
        self, lengths: Floats, own: Floats, everywhere: Floats
    ) -> dict[str, Floats]:
        """With one server, a long time x and its backlog lengthen the cycles by x / (1 - a) in all."""
        longer = np.full(len(own), everywhere @ lengths / self._spare)
        visiting = own @ lengths + (self._grows * self._loads)[:, 0] * longer
        visiting *= [not self._scenario.queues[index].rule.stays for index in self._owner]
        squares = everywhere @ lengths**2 / (1 - self._carry_over() ** 2)
        return {
            "cycle_sum": longer,
            "cycle_squares": np.full(len(own), squares),
            "visiting": visiting,
            "away": longer - visiting,
            "found": (self._grows * self._rates)[:, 0] * longer,
        }

    def _carry_over(self) -> float:
        """Roughly the share of a long cycle's excess that carries over into the next cycle.

        It is taken as 0 unless every discipline and every buffer is unlimited.
        """
        queues, loads = self._scenario.queues, self._loads[: self._queues, 0]
        if not all(q.rule.is_unbounded for q in queues) or not self._grows.all() or not self._load:
            return 0.0
        emptied = loads[[queue.rule == EXHAUSTIVE for queue in queues]]
        return 1 - (1 - min(self._load, 0.99)) / max(1 - emptied @ emptied / self._load, 0.01)

    def _exceeding(
        self, times: Floats, lengths: Floats, holdups: list[_Holdups], serving: Floats
    ) -> Floats:
        """How many customers are held for longer than each column's time. The last is for all queues."""

        def beyond(time: Floats) -> Floats:
            total = (serving * (lengths > time)).sum(axis=1)
            for counts, peaks, places in holdups:
                late = self._rates * lengths * np.maximum(peaks - time, 0) / np.maximum(peaks, 1)
                late = np.where(self._grows, late / self._spare, np.minimum(late, places))
                total += (counts * late).sum(axis=1)
            return np.asarray(total)

        return np.append(beyond(times[:-1, None]), beyond(times[-1:])[: self._queues].sum())
