"""Unlimited buffers, cut at lengths that grow until the answer has settled.

That two cuts give the same answer proves little. One service in 1e10 may be so long that its
backlog overflows both, and it may still add a tenth to the mean wait. So a cut is accepted only if,
in addition, those whom it turns away could not have changed the mean wait, and the answer keeps the
conservation law for the work in the system, where there is such a law.

Each queue that can grow is given a capacity, which is called its cut. The error of a set of cuts is
estimated as the largest of three relative errors:

    the change of any mean sojourn since the cuts before;
    loss * (the wait that a customer who was turned away would have had) / (the mean wait);
    the residual of the conservation law.

The cuts are a dict from a queue's index to its capacity. These rules are the project's own
heuristics, so the error is an estimate and no bound.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.markov.size import state_bound
from pollsim.analytic.markov.system import solve_bounded
from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics.phases import longest_remainder
from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.stability import limit_utilization
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import Markovian, Modulated, dispersion, memory_of

Cuts = dict[int, int]
"""The capacity at which each queue that can grow is cut, by the queue's index."""
_SETTLED = 1e-3
"""The estimated relative error in a mean wait or sojourn at which the cuts are accepted."""
_CUT_OFF = 2e-7
"""The share of a queue's arrivals that the last cut aims to turn away. _STEP times this is accepted.
"""
_RARE = 1e-3
"""A cut that turns away less than this share is reached only in rare bursts."""
_STEP = 30
"""Each cut turns away at least so many times fewer than the one before."""
_PILED_UP = 2 / 3
"""A queue may be unstable if it is over half full for more than this share of the time."""
_STILL_LOST = 2 / 3
"""It is reported as such if doubling its cut also leaves more than this share of its loss."""


def truncated(scenario: Scenario, cuts: Cuts) -> Scenario:
    queues = (
        queue.model_copy(update={"capacity": cuts[index]}) if index in cuts else queue
        for index, queue in enumerate(scenario.queues)
    )
    return replace(scenario, queues=tuple(queues)) if cuts else scenario


def first_cuts(scenario: Scenario) -> Cuts:
    """About where the last cut will lie, from each queue's rough mean length and a geometric tail."""
    growing = [index for index, grows in enumerate(scenario.traffic.growing) if grows]
    if not growing:
        return {}
    rates, used = scales.arrival_rates(scenario), limit_utilization(scenario)
    spare = max(1 - scenario.traffic.growing_load, 1e-6)
    setups = sum(queue.setup.expectation for queue in scenario.queues if queue.setup)
    work = (scales.work_variance(scenario) + scenario.empty_cycle + setups) / (2 * spare)
    cuts = {}
    for index in growing:
        queue = scenario.queues[index]
        mean = rates[index] * (work + queue.service.expectation) / max(1 - used.get(index, 0), 1e-6)
        mean += max(dispersion(queue.arrivals) - 1, 0) / 2
        cuts[index] = 2 + math.ceil(-math.log(_CUT_OFF) / math.log1p(1 / max(mean, 1e-9)))
        cuts[index] += 2 * (
            (queue.threshold or 1) - 1
        )  # the first cut, of half this, must reach it
    return cuts


def solve_truncated(scenario: Scenario) -> Solution:
    cuts = {index: max(cut // 2, 3) for index, cut in first_cuts(scenario).items()}
    bursts, before = _Bursts(scenario), None
    while (states := state_bound(cut_off := truncated(scenario, cuts))) <= limits.STATES:
        solution = solve_bounded(cut_off, cuts)
        now = _Stage(
            cuts,
            {index: solution.queues[index].measures["loss"] for index in cuts},
            {index: bursts.missed(index, cuts[index], solution.queues[index]) for index in cuts},
            np.array([answer.measures["sojourn_mean"] for answer in solution.queues]),
        )
        cuts = {i: _further(cut, now.lost[i], solution.queues[i]) for i, cut in cuts.items()}
        if before is not None:
            change = np.max(np.abs(now.sojourns - before.sojourns) / (now.sojourns + 1e-300))
            error = max(float(change), *now.missed.values(), _work_missed(scenario, now.sojourns))
            if error <= _SETTLED and max(now.lost.values()) <= _STEP * _CUT_OFF:
                return _reported(scenario, solution, now.cuts, max(now.lost.values()), error)
            _refuse_growth(scenario, solution, before, now)
            for index, missed in now.missed.items():
                if missed > max(_SETTLED, before.missed[index] / 2) and now.lost[index] < _RARE:
                    cuts[index] += math.ceil(bursts.size(index) * math.log(2 * missed / _SETTLED))
            if change <= _SETTLED < error:  # the lengths so far do not show how far to go
                cuts = {index: max(cut, 2 * now.cuts[index]) for index, cut in cuts.items()}
        before = now
    raise TooLargeError(
        f"its answer had not settled when the chain reached {states:,} states; the limit is "
        f"{limits.STATES:,}. Rare long services or bursts need a long chain, and a queue that keeps "
        "growing never settles"
    )


class _Stage(NamedTuple):
    """What one set of cuts gave. `lost` and `missed` are shares, of the arrivals and of the mean wait."""

    cuts: Cuts
    lost: dict[int, float]
    missed: dict[int, float]
    sojourns: Floats


class _Bursts:
    """How far a queue may overflow its cut, judged by the slowest phase of any time or source."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rates = scenario, scales.arrival_rates(scenario)
        self._used = limit_utilization(scenario)
        times = {queue.service for queue in scenario.queues} | set(scenario.switchovers)
        times |= {queue.setup for queue in scenario.queues if queue.setup}
        self._longest = max(map(longest_remainder, times))

    def size(self, index: int) -> float:
        """The mean number of customers in the largest kind of burst."""
        source, size = self._scenario.queues[index].arrivals, self._rates[index] * self._longest
        if isinstance(source, Modulated | Markovian):
            _, d1 = source.matrices() if isinstance(source, Modulated) else source.rate_matrices()
            size = max(size, float(d1.sum(axis=1).max()) * memory_of(source))
        batch = getattr(source, "batch", None)
        return size + (float(batch.atoms()[0][-1]) if batch else 1)

    def missed(self, index: int, cut: int, answer: Answer) -> float:
        """About the share by which those who were turned away would raise the queue's mean wait.

        Each would have waited for the burst to end, and for the cut and the overflow to be worked off.
        If a burst is far larger than the cut, a full queue is that many times as likely as one with
        a place left; this catches the bursts that no single phase explains.
        """
        chances, size = answer.distributions["length"], self.size(index)
        if len(chances) > cut:
            size = max(size, chances[cut] / max(chances[cut - 1], 1e-300))
        busy = min(max(self._scenario.traffic.growing_load, self._used.get(index, 0)), 1 - 1e-6)
        wait = self._longest + (cut + size) * busy / (1 - busy) / self._rates[index]
        return answer.measures["loss"] * wait / max(answer.measures["wait_mean"], 1e-300)


def _work_missed(scenario: Scenario, sojourns: Floats) -> float:
    """The share by which the answer misses the conservation law; 0 if no law applies."""
    law = conservation_law(scenario)
    return 0.0 if law is None else abs(float(law.weights @ sojourns) / law.total - 1)


def _refuse_growth(scenario: Scenario, solution: Solution, before: _Stage, now: _Stage) -> None:
    """A queue that keeps growing stays near any cut, and loses the same share at each."""
    for index, cut in now.cuts.items():
        chances = solution.queues[index].distributions["length"]
        is_piled_up = chances[cut // 2 + 1 :].sum() > _PILED_UP
        is_much_longer = cut >= 2 * before.cuts[index]
        if is_piled_up and is_much_longer and now.lost[index] > before.lost[index] * _STILL_LOST:
            name = scenario.names[index]
            raise ConvergenceError(
                f"queue {name} may be unstable. The chain has to limit its buffer, and its length had "
                f"not settled at {cut} places, where {now.lost[index]:.2%} of its arrivals are still "
                "lost. `pollsim simulate` shows whether the queue keeps growing",
                queue=name,
            )


def _further(cut: int, lost: float, answer: Answer) -> int:
    """The next cut: as far out as the decay of the length's distribution asks, but at most tripled."""
    chances = np.maximum(answer.distributions["length"], 1e-300)
    if lost < _CUT_OFF / _STEP or len(chances) <= cut:
        return cut + 1
    near, far = cut // 2, max(3 * cut // 4, cut // 2 + 1)
    decay = max(math.log(chances[near] / chances[far]) / (far - near), 1e-9)
    return cut + min(math.ceil(math.log(max(lost / _CUT_OFF, _STEP)) / decay), 2 * cut)


def _reported(
    scenario: Scenario, solution: Solution, cuts: Cuts, lost: float, error: float
) -> Solution:
    """The solution with its details, and with no loss at the cuts, which the real system lacks."""
    for index in cuts:
        solution.queues[index].measures["loss"] = 0.0
    details = MethodDetails(
        truncation=[cuts.get(index) for index in range(len(scenario.queues))],
        mass_cut=lost,
        truncation_error=error,
    )
    return replace(solution, details=solution.details | details, grid_error=max(error, lost))
