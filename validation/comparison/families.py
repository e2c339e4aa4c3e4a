"""A family of systems on which errors are measured, and whether a scenario lies within it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pollsim.scenarios.arrivals import Closed, Mmbp, gap_of
from pollsim.scenarios.derived.stability import limit_utilization
from pollsim.scenarios.distributions.values import coefficient_of_variation
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import dispersion
from pollsim.scenarios.time.rounding import rounding_warnings

Ranges = Mapping[str, tuple[float, float]]
Draw = Callable[[str], float]
"""Gives a feature's value, uniformly from its range."""
STRATA = (0.5, 0.8)
"""The borders between the easy, the middling and the hard systems, as shares of a range."""


def _load(queue: Queue) -> float:
    if isinstance(queue.arrivals, Closed):
        return queue.service.expectation / max(queue.arrivals.think.expectation, 1e-9)
    return queue.load


def _arrival_cv(queue: Queue) -> float:
    source = queue.arrivals
    return (
        coefficient_of_variation(source.think)
        if isinstance(source, Closed)
        else dispersion(source) ** 0.5
    )


def features(scenario: Scenario) -> dict[str, list[float]]:
    """Each feature's value, or its value at each queue or place."""
    queues, loads = scenario.queues, [_load(queue) for queue in scenario.queues]
    means = [queue.service.expectation for queue in queues]
    service = max(float(np.mean(means)), 1e-9)
    bursts = [q.arrivals.statistics() for q in queues if isinstance(q.arrivals, Mmbp)]
    return {
        "queues": [len(queues)],
        "table entries per queue": [len(scenario.order) / len(queues)],
        "load": [sum(loads)],
        "ratio of loads": [max(loads) / max(min(loads), 1e-12)],
        "use of the limit": [max(limit_utilization(scenario).values(), default=0.0)],
        "limit": [entry.limit for entry in scenario.entries if entry.limit],
        "probability": [q.probability for q in queues if q.probability is not None],
        "switchover CV": [coefficient_of_variation(time) for time in scenario.switchovers],
        "buffer": [queue.buffer for queue in queues if queue.buffer],
        "mean service": [queue.service.expectation for queue in queues],
        "ratio of services": [max(means) / max(min(means), 1e-12)],
        "service CV": [coefficient_of_variation(queue.service) for queue in queues],
        "arrival CV": [_arrival_cv(queue) for queue in queues],
        "switchover / service": [scenario.total_switchover / len(scenario.order) / service],
        "scv": [each.scv for each in bursts],
        "correlation": [each.correlation for each in bursts],
        "sum of shares": [sum(getattr(q.arrivals, "share", 1 / len(queues)) for q in queues)],
    }


@dataclass(frozen=True)
class SystemFamily:
    """A family of random systems, on which the error in `measure` is measured.

    `paper` names the published method that was made for such systems, if there is one. `fits` tells
    whether a scenario has the family's structure, and `build` makes a random member.
    """

    name: str
    title: str
    paper: str | None
    measure: str
    fits: Callable[[Scenario], bool]
    ranges: Ranges
    build: Callable[[Draw, np.random.Generator], Scenario]
    shapes: tuple[str, ...]
    """The types of its times between arrivals."""
    in_continuous_time: bool = False

    def other_kinds(self, scenario: Scenario) -> list[str]:
        """What the scenario has that no member of the family does."""
        found = (
            ["continuous time"] if scenario.is_continuous and not self.in_continuous_time else []
        )
        for queue in scenario.queues:
            if (gap := gap_of(queue.arrivals)) and gap.type not in self.shapes:
                found.append(f"arrivals of the type '{gap.type}'")
            if any(time.infinite_moment < math.inf for time in queue.durations().values()):
                found.append("heavy tails")
        return list(dict.fromkeys(found))

    def outside(self, scenario: Scenario) -> list[str]:
        """The features that leave their range by more than rounding to slots explains."""
        found = features(scenario)
        return [
            f"{name} {stray[0]:.3g} (measured: {low:g} to {high:g})"
            for name, (low, high) in self.ranges.items()
            if (
                stray := [
                    v for v in found[name] if not 0.98 * low - 1e-9 <= v <= 1.02 * high + 1e-9
                ]
            )
        ]

    def stratum(self, scenario: Scenario) -> int:
        """From 0 to 2, by the load or by how near a queue is to its limit, whichever is higher in its
        range.
        """
        found, names = features(scenario), self.ranges.keys() & {"load", "use of the limit"}
        place = max((found[n][0] - self.ranges[n][0]) / np.ptp(self.ranges[n]) for n in names)
        return int(np.searchsorted(STRATA, place))

    def draw(self, generator: np.random.Generator, stratum: int | None = None) -> Scenario:
        """A random member. Draws that are infeasible or leave a range are made again."""

        def pick(name: str) -> float:
            low, high = self.ranges[name]
            whole = name in ("queues", "limit", "buffer")
            return (
                int(generator.integers(int(low), int(high) + 1))
                if whole
                else generator.uniform(low, high)
            )

        while True:
            try:
                scenario = self.build(pick, generator)
                rounding_warnings(scenario)
            except InputError:
                continue
            if not self.outside(scenario) and stratum in (None, self.stratum(scenario)):
                return scenario
