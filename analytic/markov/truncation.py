"""Unlimited buffers, cut at lengths that grow until the answer has settled."""

import math
from dataclasses import replace

import numpy as np

from pollsim.analytic.details import MethodDetails
from pollsim.analytic.markov.chain import Budget
from pollsim.analytic.markov.size import state_bound
from pollsim.analytic.markov.system import solve_bounded
from pollsim.analytic.method import Answer, Solution
from pollsim.scenarios import scales
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.stability import limit_utilization

Cuts = dict[int, int]
"""By the index of each queue that can grow."""
_SETTLED = 1e-3
_CUT_OFF = 2e-7
"""The share of a queue's arrivals that the last cut may turn away."""
_STEP = 30
"""Each cut turns away at least so many times fewer than the one before."""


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
    work = (scales.work_variance(scenario) + scenario.empty_cycle) / (2 * spare)
    cuts = {}
    for index in growing:
        queue = scenario.queues[index]
        mean = rates[index] * (work + queue.service.expectation) / max(1 - used.get(index, 0), 1e-6)
        mean += max(scales.dispersion(queue.arrivals) - 1, 0) / 2
        cuts[index] = 2 + math.ceil(-math.log(_CUT_OFF) / math.log1p(1 / max(mean, 1e-9)))
    return cuts


def solve_truncated(scenario: Scenario, budget: Budget, most_states: int) -> Solution:
    cuts = {index: max(cut // 2, 3) for index, cut in first_cuts(scenario).items()}
    before = None
    while (states := state_bound(cut_off := truncated(scenario, cuts))) <= most_states:
        solution = solve_bounded(cut_off, budget, cuts)
        lost = {index: solution.queues[index].measures["loss"] for index in cuts}
        sojourns = np.array([answer.measures["sojourn_mean"] for answer in solution.queues])
        change = math.inf if before is None else np.abs(sojourns - before) / (sojourns + 1e-300)
        if np.max(change) <= _SETTLED and max(lost.values()) <= _STEP * _CUT_OFF:
            return _reported(scenario, solution, cuts, max(lost.values()), float(np.max(change)))
        before = sojourns
        cuts = {i: _further(cut, lost[i], solution.queues[i]) for i, cut in cuts.items()}
    raise TooLargeError(
        f"its answer had not settled when the chain reached {states:,} states; the limit is "
        f"{most_states:,}. A queue that keeps growing never settles"
    )


def _further(cut: int, lost: float, answer: Answer) -> int:
    """By the decay of the length's distribution well before the cut, and at most three times as far."""
    chances = np.maximum(answer.distributions["length"], 1e-300)
    if lost < _CUT_OFF / _STEP or len(chances) <= cut:
        return cut + 1
    near, far = cut // 2, max(3 * cut // 4, cut // 2 + 1)
    decay = max(math.log(chances[near] / chances[far]) / (far - near), 1e-9)
    return cut + min(math.ceil(math.log(max(lost / _CUT_OFF, _STEP)) / decay), 2 * cut)


def _reported(
    scenario: Scenario, solution: Solution, cuts: Cuts, lost: float, change: float
) -> Solution:
    """What the cuts turn away is no loss of the real system."""
    for index in cuts:
        solution.queues[index].measures["loss"] = 0.0
    details = MethodDetails(
        truncation=[cuts.get(index) for index in range(len(scenario.queues))],
        mass_cut=lost,
        truncation_error=change,
    )
    return replace(solution, details=solution.details | details, grid_error=max(change, lost))
