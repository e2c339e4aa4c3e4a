"""A scenario's sources, as the tagged chains take them."""

import numpy as np

from pollsim.analytic.numerics.phases import Phases, phases_of, source_matrices
from pollsim.analytic.refined.pieces import pieces_of
from pollsim.analytic.refined.spaces import Feed
from pollsim.scenarios.arrivals import Closed, Poisson
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def are_alike(scenario: Scenario) -> bool:
    return len({queue.arrivals for queue in scenario.queues}) == 1


def feeds_of(scenario: Scenario) -> list[Feed]:
    """Of sources that have few phases already."""
    alike = are_alike(scenario)
    feeds = [feed_of(queue, alike) for queue in scenario.queues]
    if not alike and any(feed.phases > 1 for feed in feeds):
        feeds = [feed.with_two_phases() for feed in feeds]
    return [
        feed._replace(service=cut_service(queue))
        for feed, queue in zip(feeds, scenario.queues, strict=True)
    ]


def in_pieces(feeds: list[Feed]) -> list[Feed]:
    """With each service that may be cut divided into pieces."""
    return [
        feed._replace(pieces=pieces_of(feed.service)) if feed.service else feed for feed in feeds
    ]


def cut_service(queue: Queue) -> Phases | None:
    return phases_of(queue.service) if queue.rule.deadline else None


def feed_of(queue: Queue, restarts: bool) -> Feed:
    source = queue.arrivals
    if isinstance(source, Poisson):
        k = np.arange(int(source.rate + 10 * np.sqrt(source.rate) + 12))
        chances = poisson_pmf(k, source.rate)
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
        np.array([stays, np.where(fails > 1e-14, fails, 0)]), think.initial if restarts else None
    )
