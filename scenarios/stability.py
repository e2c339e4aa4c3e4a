"""Conditions that every stable polling system meets, so that breaking one proves instability."""

import math

import numpy as np

from pollsim.scenarios.arrivals import Bernoulli, Poisson
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import COUNTED, TIMED, Queue


def require_stable(scenario: Scenario) -> None:
    """Raise UnstableError, naming the queue and the condition, if one provably has no steady state.

    Only open queues without a buffer limit can grow. They must carry all their load, so the mean
    lap lasts at least walk / (1 - their load), and in a lap each must be able to serve what arrives.
    """
    growing = [i for i, queue in enumerate(scenario.queues) if queue.can_grow]
    # A system without chance can run at exactly its capacity; any other cannot.
    full = 1 + (1e-12 if scenario.is_deterministic else -1e-12)
    load = sum(scenario.queues[i].load for i in growing)
    if load > full or (load > 1 - 1e-12 and scenario.walk > 0):
        heaviest = max((scenario.queues[i] for i in growing), key=lambda queue: queue.load)
        raise UnstableError(
            f"unstable: the queues with unlimited buffers bring a load of {load:.4g} (queue "
            f"{heaviest.name} the most, {heaviest.load:.4g}); the load must be below 1"
        )
    strains = strain(scenario)
    if strains and strains[worst := max(strains, key=strains.__getitem__)] > full:
        queue, lap = scenario.queues[worst], scenario.walk / (1 - load)
        raise UnstableError(
            f"unstable: queue {queue.name} gets {queue.rate * lap:.4g} customers in a mean cycle of "
            f"{lap:.4g} slots, but its discipline serves at most "
            f"{queue.rate * lap / strains[worst]:.4g}; arrival rate x mean cycle must be below that"
        )


def strain(scenario: Scenario) -> dict[int, float]:
    """For each queue that can grow: its arrivals in a lap, as a share of what it may have served."""
    most = {index: 0.0 for index, queue in enumerate(scenario.queues) if queue.can_grow}
    if scenario.walk == 0:
        return {}
    lap = scenario.walk / max(1 - sum(scenario.queues[index].load for index in most), 1e-12)
    for polls, place in zip(scenario.polls_per_lap, scenario.places, strict=True):
        if place.queue in most:
            most[place.queue] += polls * _most_served(scenario.queues[place.queue], place.limit)
    return {index: scenario.queues[index].rate * lap / served for index, served in most.items()}


def _most_served(queue: Queue, limit: int | None) -> float:
    """The mean number served in a visit to a queue that never runs empty, or an upper bound."""
    service = queue.service
    if queue.discipline in COUNTED and limit:
        return limit
    if queue.discipline in TIMED and limit and service.expectation > 0:
        if queue.preemptive:
            return limit / service.expectation
        if service.constant:
            return math.ceil(limit / service.constant)
        return _starts_within(queue, limit)
    if queue.discipline == "bernoulli" and queue.probability != 1:
        return 1 / (1 - (queue.probability or 0))
    if queue.discipline == "decrementing" and isinstance(queue.arrivals, Bernoulli | Poisson):
        return 1 / (1 - queue.load)
    return math.inf


def _starts_within(queue: Queue, limit: int) -> float:
    """The mean number of back-to-back services that start in `limit` slots."""
    service = queue.service
    if limit > 20_000:  # Lorden's bound
        return limit / service.expectation + service.second_moment / service.expectation**2
    values, masses = service.atoms()
    pmf = np.bincount(values[values < limit], masses[values < limit], limit)
    starts = np.zeros(limit)
    for t in range(limit):
        starts[t] = ((t == 0) + starts[:t] @ pmf[t:0:-1]) / (1 - pmf[0])
    return float(starts.sum())
