"""One finite queue by itself: how its state changes while time passes, and what it gathers meanwhile.

A state is the number who wait and the phase of the source. A matrix [state, state] carries the chances of
the states over a given time. Two further columns add up the time that customers wait, and the customers
who are lost. Nothing is subtracted, so a tiny loss keeps its digits.
"""

import math

import numpy as np
import scipy  # which loads its slow stats only if that is used

from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.numerics.phases import (
    exponential_phase_count,
    source_matrices,
    source_phase_count,
    source_rate_matrices,
)
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, Poisson, Renewal
from pollsim.scenarios.distributions import Geometric
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import Markovian

WAITING, LOST = -2, -1
"""The two further columns."""


def phases_of_source(scenario: Scenario, queue: Queue) -> int | None:
    """None if the chain cannot hold the source."""
    source = queue.arrivals
    if isinstance(source, Closed):
        if scenario.is_continuous:
            return (
                1
                if source.think.expectation > 0 and exponential_phase_count(source.think) == 1
                else None
            )
        return 1 if isinstance(source.think, Geometric) and not scenario.lag else None
    if isinstance(source, Poisson):
        return 1
    if not scenario.is_continuous:
        can_batch = isinstance(source, Renewal) and source.interarrival.pmf()[0] > 0
        return None if can_batch or isinstance(source, Markovian) else source_phase_count(source)
    if isinstance(source, Renewal):
        return exponential_phase_count(source.interarrival)
    return len(source.stationary_phase()) if isinstance(source, Markovian) else None


def most_waiting(queue: Queue, in_service: int = 0) -> int:
    bounds = [queue.capacity, getattr(queue.arrivals, "population", None)]
    return min(
        [*(each - in_service for each in bounds if each), *filter(None, [queue.waiting_room])]
    )


class LocalChain:
    def __init__(self, scenario: Scenario, queue: Queue) -> None:
        self._scenario, self._queue = scenario, queue
        self.lengths, self.phases = most_waiting(queue) + 1, phases_of_source(scenario, queue) or 1
        self.size = self.lengths * self.phases
        self._free, self._busy = self._step(0), self._step(1)

    def _arrivals(self, waiting: int, in_service: int) -> list[Floats]:
        """The chances or the rates with which 0, 1, 2, ... customers come, each as a matrix of phases."""
        source, is_continuous = self._queue.arrivals, self._scenario.is_continuous
        if isinstance(source, Closed):
            thinking, chance = (
                max(source.population - waiting - in_service, 0),
                1 / source.think.expectation,
            )
            amounts = (
                [0, thinking * chance]
                if is_continuous
                else scipy.stats.binom.pmf(range(thinking + 1), thinking, chance)
            )
        elif isinstance(source, Poisson):
            reach = self.lengths + math.ceil(source.rate + 10 * math.sqrt(source.rate)) + 25
            amounts = (
                [0, source.rate] if is_continuous else poisson_pmf(np.arange(reach), source.rate)
            )
        elif not is_continuous:
            return list(source_matrices(source))
        else:
            return [np.maximum(each, 0) for each in source_rate_matrices(source)]
        return [np.array([[amount]], float) for amount in amounts]

    def _step(self, in_service: int) -> Floats:
        """One slot; or in continuous time the rates of all moves, without the diagonal's."""
        room, step = most_waiting(self._queue, in_service), np.zeros((self.size + 2, self.size + 2))
        spend(self.lengths * 30 * CALL)
        for waiting in range(self.lengths):
            rows = slice(waiting * self.phases, (waiting + 1) * self.phases)
            step[rows, WAITING] = waiting
            for count, moves in enumerate(self._arrivals(waiting, in_service)):
                joining = max(min(count, room - waiting), 0)
                first = (waiting + joining) * self.phases
                step[rows, first : first + self.phases] += moves
                step[rows, LOST] += (count - joining) * moves.sum(axis=1)
                step[rows, WAITING] += self._scenario.lag * joining * moves.sum(axis=1)
        if not self._scenario.is_continuous:
            step[WAITING, WAITING] = step[LOST, LOST] = 1
        return step

    def over(self, time: float, is_served: bool) -> Floats:
        """[state, state and the further columns], for a time in which this queue is served or not."""
        step = self._busy if is_served else self._free
        spend(40 * (CALL + MULTIPLICATION * self.size**3))
        if self._scenario.is_continuous:
            return _exponential(step, time)[: self.size]
        # Under arrival-first, a service's last arrivals find its place free. A machine cannot fail so
        # soon.
        frees_early = is_served and time > 0 and not (self._scenario.lag or self._queue.is_closed)
        power = np.linalg.matrix_power(step, round(time) - frees_early)
        return np.asarray(power @ self._free if frees_early else power)[: self.size]


def _exponential(rates: Floats, time: float) -> Floats:
    """Of the generator with these rates, by uniformisation and squaring."""
    leaving = np.append(rates[:-2, :-2].sum(axis=1), [0, 0])
    speed = max(leaving.max(), 1e-300)
    squarings = max(math.ceil(math.log2(max(speed * time, 1e-300))) + 3, 0)
    short = (rates + np.diag(speed - leaving)) * (time / 2**squarings)
    term = found = np.eye(len(rates))
    for order in range(1, 25):
        term = term @ short / order
        found = found + term
    found = found * math.exp(-speed * time / 2**squarings)
    for _ in range(squarings):
        found = found @ found
    return found
