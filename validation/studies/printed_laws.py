"""Hold a system's printed results to the exact laws. That takes no simulation.

Each number stands for the whole range within which it would count as reproduced, so rounding and
noise break no law.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pollsim.analytic.conservation import Conservation, conservation_law, is_memoryless_time
from pollsim.scenarios.arrivals import Closed, Poisson
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    TRACES,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.stability import limit_utilization, require_stable
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.measures import ALL, is_a_chance
from pollsim.scenarios.model import Scenario, without_buffers
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.validation.comparison.identities import FLOW_BALANCE
from pollsim.validation.studies.cases import Entry
from pollsim.validation.studies.cells import allowance

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED,
)  # fmt: skip
COVERAGE = Coverage("one server, and customers who stay in one queue", _FEATURES)
_DELAYS = (
    "wait_mean",
    "wait_p50",
    "wait_p95",
    "wait_p99",
    "sojourn_mean",
    "length_mean",
    "waiting_mean",
)


class _Range(NamedTuple):
    """What `law` and the printed `entries` say of a quantity."""

    low: float
    high: float
    entries: tuple[Entry, ...] = ()
    law: str = ""

    def scaled(self, factor: float, offset: float = 0.0, law: str = "") -> "_Range":
        low, high = sorted(end * factor + offset for end in (self.low, self.high))
        return _Range(low, high, self.entries, law or self.law)


Broken = Iterator[tuple[Sequence[Entry], str]]


def broken_laws(scenario: Scenario, entries: Sequence[Entry], tolerance: float) -> dict[int, str]:
    """By position in `entries`, which claim to be true values: the first law that each one breaks."""
    found: dict[int, str] = {}
    finite = [entry for entry in entries if entry.printed.number.is_finite()]
    for culprits, law in _Printed(scenario, finite, tolerance).broken():
        for entry in culprits:
            found.setdefault(entries.index(entry), law)
    return found


def grows_for_ever(scenario: Scenario, error: UnstableError, entry: Entry) -> bool:
    """Whether a printed number is of a measure that this instability makes infinite."""
    names, used = scenario.names, limit_utilization(scenario)
    grow = {error.queue, ALL, *(names[index] for index in used if used[index] > 1)}
    grow |= set(names) if scenario.is_symmetric else set()
    return entry.queue in grow and entry.measure in _DELAYS


class _Printed:
    def __init__(self, scenario: Scenario, entries: Sequence[Entry], tolerance: float) -> None:
        self._scenario, self._entries, self._tolerance = scenario, entries, tolerance

    def _range(self, entry: Entry) -> _Range:
        tolerance = self._tolerance if entry.tolerance is None else entry.tolerance
        allowed = allowance(entry.printed.number, entry.printed.half_width, tolerance)
        middle = float(entry.printed.number) + entry.printed.offset
        return _Range(middle - allowed, middle + allowed, (entry,))

    def _of(self, queue: Queue, measure: str) -> list[_Range]:
        """Where the queues must fare alike, what is printed for one or for all holds for each."""
        count, found = len(self._scenario.queues), []
        for entry in self._entries:
            if entry.measure == measure and (
                entry.queue == queue.name or self._scenario.is_rotational
            ):
                is_sum = entry.queue == ALL and measure in (
                    "throughput",
                    "utilization",
                    "length_mean",
                )
                found.append(self._range(entry).scaled(1 / count if is_sum else 1))
        return found

    def broken(self) -> Broken:
        for entry in self._entries:
            within = self._range(entry)
            is_negative = within.high < 0 and not is_formula(entry.measure)
            is_share = is_a_chance(entry.measure) or entry.measure in ("utilization", "empty")
            if is_negative or (is_share and within.low > 1):
                yield [entry], f"{entry.measure} cannot have this value"
        try:
            require_stable(self._scenario)
        except UnstableError as error:
            yield [e for e in self._entries if grows_for_ever(self._scenario, error, e)], str(error)
            return
        if not COVERAGE.includes(self._scenario):
            return
        for queue in self._scenario.queues:
            yield from _disagreements(self._throughputs(queue), f"throughput of queue {queue.name}")
            yield from _disagreements(self._sojourns(queue), f"mean sojourn of queue {queue.name}")
        yield from self._mean_cycle()
        yield from self._conservation()
        yield from self._lossless_bound()

    def _throughputs(self, queue: Queue) -> list[_Range]:
        found, source = self._of(queue, "throughput"), queue.arrivals
        if (service := queue.service.expectation) > 0 and not (
            queue.has_traced_service and queue.can_lose
        ):
            law = "utilization = throughput x mean service"
            found += [each.scaled(1 / service, law=law) for each in self._of(queue, "utilization")]
        if not isinstance(source, Closed):
            found.append(
                _Range(0 if queue.can_lose else queue.rate, queue.rate, law="flow balance")
            )
            found += [
                each.scaled(-queue.rate, queue.rate, "flow balance")
                for each in self._of(queue, "loss")
            ]
        elif not queue.can_lose:
            for low, high, entries, _ in self._stated_sojourns(queue):
                ends = (
                    source.population / max(source.think.expectation + t, 1e-300)
                    for t in (high, low)
                )
                found.append(_Range(next(ends), next(ends), entries, "Little's law"))
        return found

    def _stated_sojourns(self, queue: Queue) -> list[_Range]:
        waits = [
            w.scaled(1, queue.service.expectation, "sojourn = wait + service")
            for w in self._of(queue, "wait_mean")
        ]
        if queue.is_preempted:  # a service that is cut takes longer
            waits = [each._replace(high=math.inf) for each in waits]
        return self._of(queue, "sojourn_mean") + waits

    def _sojourns(self, queue: Queue) -> list[_Range]:
        found = [_Range(queue.service.expectation, math.inf, law="sojourn = wait + service")]
        found += self._stated_sojourns(queue)
        for length in self._of(queue, "length_mean"):
            for rate in self._throughputs(queue):
                high = length.high / rate.low if rate.low > 0 else math.inf
                low = length.low / rate.high if rate.high > 0 else 0
                found.append(_Range(low, high, length.entries + rate.entries, "Little's law"))
        return found

    def _mean_cycle(self) -> Broken:
        """E[C] (1 - utilization) is the switchover time in a cycle."""
        scenario = self._scenario
        if scenario.total_switchover == 0 or scenario.routing:
            return
        busy = [
            _common(self._throughputs(q)).scaled(q.service.expectation or 1e-300)
            for q in scenario.queues
        ]
        low, high = (
            scenario.total_switchover / (1 - load) if load < 1 else math.inf
            for load in (sum(each.low for each in busy), sum(each.high for each in busy))
        )
        for entry in self._entries:
            within = self._range(entry)
            if (
                entry.measure == "cycle_mean"
                and low <= high
                and (within.high < low or within.low > high)
            ):
                yield [entry], f"the law of the mean cycle puts it at {_text(low, high)}"

    def _conservation(self) -> Broken:
        queues, law = self._scenario.queues, conservation_law(self._scenario)
        if law is None or law.weights.min() < 0:
            return
        shares = law.weights / law.weights.sum()
        exact, services = law.total / law.weights.sum(), [q.service.expectation for q in queues]
        sojourns = [_common(self._sojourns(queue)) for queue in queues]
        low = float(shares @ [each.low for each in sojourns])
        high = sum(share * each.high for share, each in zip(shares, sojourns, strict=True) if share)
        means = [_Range(low, high, tuple(e for each in sojourns for e in each.entries))]
        rates = np.array([queue.rate for queue in queues])
        if np.allclose(shares, rates / rates.sum(), rtol=1e-9, atol=0):
            offsets = {"sojourn_mean": 0.0}
            if not any(queue.is_preempted for queue in queues):
                offsets["wait_mean"] = float(shares @ services)
            pooled = [e for e in self._entries if e.queue == ALL and e.measure in offsets]
            means += [self._range(entry).scaled(1, offsets[entry.measure]) for entry in pooled]
        for mean in means:
            if mean.low <= mean.high and not mean.low <= exact <= mean.high:
                of_waits = all(entry.measure == "wait_mean" for entry in mean.entries)
                name, less = ("wait", float(shares @ services)) if of_waits else ("sojourn", 0.0)
                yield (
                    mean.entries,
                    (
                        f"{law.name} fixes the weighted mean {name} at {exact - less:.4g}; the "
                        f"printed numbers allow {_text(mean.low - less, mean.high - less)}, with "
                        "their rounding, their intervals and the tolerance"
                    ),
                )

    def _lossless_bound(self) -> Broken:
        """Without switchovers, finite buffers can only lower the work in the system.

        With memoryless service that work is the sum of b L. A queue of capacity K is full at most a
        share L / K of the time, so L is at least r T / (1 + r T / K).
        """
        scenario, queues = self._scenario, self._scenario.queues
        if scenario.total_switchover > 0 or not FLOW_BALANCE.includes(scenario) or scenario.lag:
            return
        if not any(queue.capacity for queue in queues) or any(
            q.waiting_room
            or not is_memoryless_time(q.service)
            or (isinstance(q.arrivals, Poisson) and q.slot_length)
            for q in queues
        ):
            return
        if (law := lossless_law(scenario)) is None:
            return
        sojourns = [_common(self._sojourns(queue)) for queue in queues]
        work = sum(
            q.load * each.low / (1 + q.rate * each.low / (q.capacity or math.inf))
            for q, each in zip(queues, sojourns, strict=True)
        )
        if work > law.total:
            yield (
                [entry for each in sojourns for entry in each.entries],
                (
                    f"work conservation bounds the mean work by {law.total:.4g}; the published "
                    f"values need {work:.4g} or more"
                ),
            )


def lossless_law(scenario: Scenario) -> Conservation | None:
    """The conservation law of the same system with unlimited buffers."""
    return conservation_law(without_buffers(scenario))


def _common(ranges: Sequence[_Range]) -> _Range:
    low, high = max([0, *(r.low for r in ranges)]), min([math.inf, *(r.high for r in ranges)])
    return _Range(low, high, tuple(entry for each in ranges for entry in each.entries))


def _disagreements(ranges: Sequence[_Range], what: str) -> Broken:
    for one, other in combinations(ranges, 2):
        if (one.law or other.law) and (one.high < other.low or other.high < one.low):
            laws = " and ".join(dict.fromkeys(filter(None, [one.law, other.law])))
            yield (
                one.entries + other.entries,
                (
                    f"by {laws}, the {what} would be both {_text(one.low, one.high)} and "
                    f"{_text(other.low, other.high)}"
                ),
            )


def _text(low: float, high: float) -> str:
    if high == math.inf:
        return f"{low:.4g} or more"
    return f"{low:.4g}" if math.isclose(low, high, rel_tol=1e-6) else f"{low:.4g} to {high:.4g}"
