"""Rough rates and time scales of a scenario, known before anything is run."""

import numpy as np

from pollsim.scenarios import arrivals
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def dispersion(source: arrivals.Arrivals) -> float:
    """Variance over mean of the number of arrivals in a long interval; 1 if it is not known."""
    if isinstance(source, arrivals.Bernoulli):
        return 1 - source.rate
    if isinstance(source, arrivals.Renewal):
        return source.interarrival.variance * source.mean_rate**2
    if isinstance(source, arrivals.Modulated):
        (d0, d1), phase, rate = source.matrices(), source.stationary_phase(), source.mean_rate
        ahead = np.linalg.solve(np.eye(len(d0)) - d0 - d1 + phase, d1.sum(axis=1) - rate)
        return max(0.0, float(1 - rate + 2 * phase @ d1 @ ahead / rate))
    return 1.0


def arrival_rates(scenario: Scenario) -> list[float]:
    """Each queue's rate. That of a closed source is an overestimate."""

    def closed_rate(queue: Queue, source: arrivals.Closed) -> float:
        service = 0 if queue.can_lose else queue.service.expectation
        return source.population / max(source.think.expectation + service, 1e-3)

    return [
        closed_rate(q, q.arrivals) if isinstance(q.arrivals, arrivals.Closed) else q.rate
        for q in scenario.queues
    ]


def memory(scenario: Scenario) -> float:
    """About how many slots the system takes to forget its state.

    It is the longest of: the residual life of any duration, the memory of a modulated source, and
    the relaxation time of the work in the unlimited buffers, as heavy-traffic theory gives it.
    """
    scales = [1.0, scenario.walk]
    scales += [_residual(leg.time) for place in scenario.places for leg in place.legs[:1]]
    for queue in scenario.queues:
        scales.append(_residual(queue.service))
        source = queue.arrivals
        if gap := arrivals.gap_of(source):
            scales.append(_residual(gap))
        elif isinstance(source, arrivals.Modulated) and len(source.stationary_phase()) > 1:
            d0, d1 = source.matrices()
            scales.append(1 / max(1 - np.sort(np.linalg.eigvals(d0 + d1).real)[-2], 1e-15))
    growing = [queue for queue in scenario.queues if queue.can_grow]
    spare = 1 - sum(queue.load for queue in growing)
    if spare > 1e-9:
        noise = sum(
            q.rate * (q.service.variance + q.service.expectation**2 * dispersion(q.arrivals))
            for q in growing
        )
        scales.append(noise / spare**2 + scenario.walk / spare)
    return float(max(scales))


def _residual(law: Distribution) -> float:
    return law.second_moment / (2 * law.expectation) if law.expectation else 0.0
