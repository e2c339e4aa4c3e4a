"""Sources of few phases that stand in for a scenario's own."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from pollsim.analytic.numerics.phases import phases_of, source_matrices
from pollsim.analytic.refined.spaces import Feed
from pollsim.scenarios.arrivals import Closed, Poisson, Renewal
from pollsim.scenarios.distributions import Distribution, PhaseType
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def gap_of(queue: Queue) -> Distribution | None:
    """The law of the think time or the interarrival time, if the source is given by one."""
    source = queue.arrivals
    return source.think if isinstance(source, Closed) else getattr(source, "interarrival", None)


def with_gaps(scenario: Scenario, gaps: list[Distribution | None]) -> Scenario:
    queues = []
    for queue, gap in zip(scenario.queues, gaps, strict=True):
        source = queue.arrivals
        if gap is not None:
            source = Closed(think=gap) if queue.is_closed else Renewal(interarrival=gap)
        queues.append(queue.model_copy(update={"arrivals": source}))
    return replace(scenario, queues=tuple(queues))


def feeds_of(scenario: Scenario) -> list[Feed]:
    """Of sources that have few phases already."""
    alike = len({queue.arrivals for queue in scenario.queues}) == 1
    return [_feed(queue, alike) for queue in scenario.queues]


def _feed(queue: Queue, alike: bool) -> Feed:
    source = queue.arrivals
    if isinstance(source, Poisson):
        k = np.arange(int(source.rate + 10 * np.sqrt(source.rate) + 12))
        chances = np.exp(k * np.log(source.rate) - source.rate - special.gammaln(k + 1))
        chances = chances[: np.flatnonzero(chances > 1e-13)[-1] + 1]
        return Feed((chances / chances.sum())[:, None, None])
    if not isinstance(source, Closed):
        return Feed(np.array(source_matrices(source)))
    # The chain lets a source run at the boundary of its departure, so it gets one slot more to run.
    think, mean = phases_of(source.think), source.think.expectation
    stays = (np.eye(len(think.matrix)) + mean * think.matrix) / (mean + 1)
    fails = np.outer(1 - stays.sum(axis=1), np.eye(1, len(stays)))
    # Unequal machines are memoryless here, and so Bernoulli sources at buffers of one place.
    return Feed(
        np.array([stays, np.where(fails > 1e-14, fails, 0)]), think.initial if alike else None
    )


def erlang(mean: float, phases: int) -> PhaseType:
    rate = phases / mean
    matrix = (1 - rate) * np.eye(phases) + rate * np.eye(phases, k=1)
    return PhaseType.model_validate({"initial": np.eye(phases)[0], "matrix": matrix})


def two_speeds(law: Distribution, scale: float) -> PhaseType:
    """The mixture of two geometric laws with the mean and variance of a bursty law.

    The third condition is the chance that a gap ends within a random time of mean `scale`: the short
    gaps make the bursts, and a third moment would say little about them.
    """
    mean, stays = law.expectation, 1 - 1 / (scale + 1)
    values, masses = law.atoms()
    wanted = masses @ stays**values

    def mixture(fast: float) -> tuple[list[float], list[float]]:
        slow = ((law.second_moment + mean) / 2 - mean * fast) / (mean - fast)
        return [(slow - mean) / (slow - fast), (mean - fast) / (slow - fast)], [fast, slow]

    def miss(fast: float) -> float:
        found = sum(w * stays / (m - (m - 1) * stays) for w, m in zip(*mixture(fast), strict=True))
        return float((found - wanted) ** 2)

    weights, means = mixture(optimize.minimize_scalar(miss, bounds=(1, 1 + 0.99 * (mean - 1))).x)
    return PhaseType.model_validate(
        {"initial": weights, "matrix": np.diag(1 - 1 / np.array(means))}
    )
