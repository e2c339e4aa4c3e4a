"""The symbols of the closed forms, for one server that visits open queues in a cyclic order."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pollsim.analytic.conservation import has_finite_variances
from pollsim.analytic.method import Answer, Solution, require
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import gap_of
from pollsim.scenarios.model import Scenario


class Symbols(NamedTuple):
    """Each is an array over the queues, in the order of the visits. A switchover follows its queue."""

    rates: Floats
    gap_scvs: Floats
    service_means: Floats
    service_variances: Floats
    switchover_means: Floats
    switchover_variances: Floats

    @property
    def loads(self) -> Floats:
        return self.rates * self.service_means

    @property
    def service_squares(self) -> Floats:
        """The second moments."""
        return self.service_variances + self.service_means**2


def require_finite_variances(scenario: Scenario) -> None:
    require(scenario.is_continuous, "continuous time")
    require(scenario.load > 0, "some load")
    gaps = [gap for queue in scenario.queues if (gap := gap_of(queue.arrivals))]
    require(
        has_finite_variances(scenario) and all(gap.infinite_moment > 2 for gap in gaps),
        "times with a finite variance",
    )


def symbols_of(scenario: Scenario) -> Symbols:
    rows = []
    for entry in scenario.entries:
        queue, switchover = scenario.queues[entry.queue], entry.legs[0].time
        gap = gap_of(queue.arrivals)
        gap_scv = gap.variance / gap.expectation**2 if gap else 1.0
        service = queue.service.expectation, queue.service.variance
        rows.append((queue.rate, gap_scv, *service, switchover.expectation, switchover.variance))
    return Symbols(*np.array(rows, float).T)


def solution_of(scenario: Scenario, waits: Iterable[float]) -> Solution:
    """From the mean waits in the order of the visits."""
    by_queue = dict(zip(scenario.order, waits, strict=True))
    return Solution([Answer({"wait_mean": float(by_queue[i])}) for i in range(len(by_queue))])
