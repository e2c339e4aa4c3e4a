"""A scenario's sources in the form that the tagged chains use.

Each source is a discrete-time batch Markovian arrival process. Its `kernel` is an array
[arrivals, phase, phase]:

    kernel[a, i, j] = P(a arrivals in a slot, and the next phase is j | the phase is i).

A chain counts only how many of the other queues' sources are in each phase, so those must be equal.
`averaged` replaces unequal sources of two phases by equal ones with the same total rate and about
the same variance of the counts. That replacement is the project's own.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow optimize only if that is used

from pollsim.analytic.numerics.phases import Phases, phases_of, source_matrices
from pollsim.analytic.numerics.stationary import stationary
from pollsim.analytic.refined.tagged_chains.stages import ONE_STAGE, Stages, stages_of
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, Poisson
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

_SLOWEST = 1e-4
"""`averaged` slows the changes of phase to no less than this share of their rate."""


class ChainSource(NamedTuple):
    """A source, with what a chain needs to know about its customers' work.

    `kernel[a, i, j]` is the chance of a arrivals in a slot and a move from phase i to j. A closed
    source stops while its one customer is away, and then starts in a phase drawn from `restart`.
    """

    kernel: Floats
    restart: Floats | None = None
    service: Phases | None = None
    """The service time of its customers, if a time limit may cut it."""
    stages: Stages = ONE_STAGE

    @property
    def phases(self) -> int:
        return int(self.kernel.shape[1])

    @property
    def own_phases(self) -> int:
        return self.phases * (len(self.service.initial) if self.service else 1)

    @property
    def rates(self) -> Floats:
        return np.asarray(np.arange(len(self.kernel)) @ self.kernel.sum(axis=2))

    @property
    def start(self) -> Floats:
        return stationary(self.kernel.sum(axis=0)) if self.restart is None else self.restart

    @property
    def rate(self) -> float:
        return float(self.start @ self.rates)

    @property
    def switching(self) -> float:
        """The sum of the chances to leave each phase in a slot."""
        return self.phases - float(np.trace(self.kernel.sum(axis=0)))

    def with_two_phases(self) -> "ChainSource":
        """The same open source with exactly two phases, of which the second is the busier."""
        if self.phases == 1:
            return self._replace(kernel=self.kernel * np.full((2, 2), 0.5))
        order = np.argsort(self.rates)
        return self._replace(kernel=self.kernel[:, order][:, :, order])

    def count_variance(self, memory: float) -> float:
        """The variance of the arrivals per slot, with covariances that fade over `memory` slots."""
        start, counts = self.start, np.arange(len(self.kernel))
        rate, moves = self.rate, self.kernel.sum(axis=0)
        fading = memory / (memory + 1) * moves
        ahead = np.linalg.solve(np.eye(self.phases) - fading, self.rates - rate)
        later = start @ np.tensordot(counts, self.kernel, 1) @ ahead
        return float(counts**2 @ self.kernel.sum(axis=2) @ start - rate**2 + 2 * later)


def averaged(sources: list[ChainSource], places: int) -> list[ChainSource]:
    """Equal sources in place of unequal ones, with the same mean flows between the phases.

    The sources that switch quickly would then decide how long a phase lasts. So the phases are
    lengthened until the counts vary as much as the true ones, over the time that fills the
    `places`.
    """
    if sources[0].phases == 1 or all(
        np.array_equal(source.kernel, sources[0].kernel) for source in sources
    ):
        return sources
    flows = np.zeros((max(len(source.kernel) for source in sources), 2, 2))
    for source in sources:
        flows[: len(source.kernel)] += source.start[:, None] * source.kernel
    kernel = flows / flows.sum(axis=(0, 2))[:, None]
    memory = places / sum(source.rate for source in sources)
    wanted = np.mean([source.count_variance(memory) for source in sources])

    def slowed(log_pace: float) -> ChainSource:
        standing = kernel.sum(axis=2)[:, :, None] * np.eye(2)
        return ChainSource(standing + math.exp(log_pace) * (kernel - standing))

    def miss(log_pace: float) -> float:
        return math.log(slowed(log_pace).count_variance(memory) / wanted) ** 2

    slowest = max(
        min(source.switching for source in sources) / ChainSource(kernel).switching, _SLOWEST
    )
    best = scipy.optimize.minimize_scalar(miss, bounds=(min(math.log(slowest), 0), 0))
    return [slowed(best.x)] * len(sources)


def are_alike(scenario: Scenario) -> bool:
    return len({queue.arrivals for queue in scenario.queues}) == 1


def chain_sources(scenario: Scenario) -> list[ChainSource]:
    """The source of each queue, for a scenario whose sources have few phases already."""
    alike = are_alike(scenario)
    sources = [chain_source(queue, alike) for queue in scenario.queues]
    if not alike and any(source.phases > 1 for source in sources):
        sources = [source.with_two_phases() for source in sources]
    return [
        source._replace(service=cut_service(queue))
        for source, queue in zip(sources, scenario.queues, strict=True)
    ]


def in_stages(sources: list[ChainSource]) -> list[ChainSource]:
    """The same sources, with each service that a time limit may cut divided into stages."""
    return [
        source._replace(stages=stages_of(source.service)) if source.service else source
        for source in sources
    ]


def counts_stages(sources: list[ChainSource]) -> bool:
    return any(source.stages is not ONE_STAGE for source in sources)


def cut_service(queue: Queue) -> Phases | None:
    return phases_of(queue.service) if queue.rule.deadline else None


def chain_source(queue: Queue, restarts: bool) -> ChainSource:
    source = queue.arrivals
    if isinstance(source, Poisson):
        k = np.arange(int(source.rate + 10 * np.sqrt(source.rate) + 12))
        chances = poisson_pmf(k, source.rate)
        chances = chances[: np.flatnonzero(chances > 1e-13)[-1] + 1]
        return ChainSource((chances / chances.sum())[:, None, None])
    if not isinstance(source, Closed):
        return ChainSource(np.array(source_matrices(source)))
    # The chain lets a source run at the boundary of its departure, so it gets one slot more to run.
    think, mean = phases_of(source.think), source.think.expectation
    stays = (np.eye(len(think.matrix)) + mean * think.matrix) / (mean + 1)
    fails = np.outer(1 - stays.sum(axis=1), np.eye(1, len(stays)))
    # Unequal machines are memoryless here, and so Bernoulli sources at buffers of one place.
    return ChainSource(
        np.array([stays, np.where(fails > 1e-14, fails, 0)]), think.initial if restarts else None
    )
