"""Exact results for one server and open queues with unlimited buffers.

With the total switchover time s of a cycle and the load rho, the mean cycle is always

    C = s / (1 - rho).

If every discipline branches, `branching` gives each flow's mean wait (Resing, 1993), and for
exhaustive and gated queues its variance and its distribution. Otherwise a conservation law may
apply (Boxma and Groenendijk, 1988), which fixes a weighted sum of the mean sojourns T_i:

    sum_i w_i T_i = total.

That gives each T_i if the queues are equal, and their mean over all customers if the weights
w[queue] are proportional to the arrival rates. One queue with a set-up, a threshold, breakdowns or
preemptive priorities has the closed forms of `single_queue`. This module chooses between these, and
collects the results.
"""

import math
from dataclasses import replace

import numpy as np

from pollsim.analytic import single_queue
from pollsim.analytic.branching import means as branching
from pollsim.analytic.branching import tails
from pollsim.analytic.branching.means import Means, is_branching
from pollsim.analytic.conservation import conservation_law, has_finite_variances
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.method import (
    Answer,
    Gives,
    Imposed,
    Method,
    Options,
    Solution,
    applies,
    require,
)
from pollsim.analytic.numerics.budget import SECOND, OverBudget, limited, work_left
from pollsim.scenarios.arrays import cv_of
from pollsim.scenarios.derived.features import DESCRIBED_DISCIPLINES, OPEN_SOURCES, TRACES, Coverage
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice

_MANY = 50
"""More equal queues than this are solved by a conservation law, where one applies."""
_QUICK_WORK, _MOST_ROUTED = 3e7, 60
_WORK_ON_TAILS = 20 * SECOND
"""The work that the distributions may take. On a smaller budget they get half of what is left."""
_WARNED_ERROR = 5e-3
"""An estimated error above this, in any chance of a distribution, draws a warning."""
_NEED = (
    "Bernoulli or Poisson arrivals, and either exhaustive service or a gate alone at each queue, or "
    "equal queues to which a conservation law applies"
)
COVERAGE = Coverage(
    "open arrivals, unlimited buffers, and one server that keeps moving under a built-in discipline",
    (branching.COVERAGE.features | OPEN_SOURCES | TRACES | DESCRIBED_DISCIPLINES)
    | single_queue.OWN_FEATURES,
)
"""This is enough for the mean cycle. The waits need more, which `_NEED` states, and so does
`single_queue`.
"""


def pooled_sojourn(scenario: Scenario) -> float | None:
    """The mean sojourn over all customers, if a conservation law weights the queues by their rates."""
    law = conservation_law(scenario)
    if law is None:
        return None
    shares = law.weights / [queue.rate for queue in scenario.queues]
    return law.total / law.weights.sum() if np.ptp(shares) <= 1e-12 * shares.max() else None


def _by_branching(scenario: Scenario) -> bool:
    """Whether to use the branching recursion.

    Its cost is cubic in the number of queues, so many equal queues use the conservation law
    instead.
    """
    many = len(scenario.queues) > _MANY and scenario.is_rotational
    by_law = many and pooled_sojourn(scenario) is not None
    return is_branching(scenario) and not by_law and has_finite_variances(scenario)


def too_slow(scenario: Scenario) -> str | None:
    work = len(scenario.order) * len(scenario.flows) ** (3 if scenario.routing else 2)
    if _by_branching(scenario) and work > _QUICK_WORK / (30 if scenario.routing else 1):
        return "so many unequal queues may take minutes"
    return None


def has_every_wait(scenario: Scenario) -> bool:
    if single_queue.is_needed(scenario):
        return applies(METHOD, scenario)
    return is_branching(scenario) or (
        scenario.is_rotational and pooled_sojourn(scenario) is not None
    )


def conditions(scenario: Scenario) -> None:
    if single_queue.is_needed(scenario):
        single_queue.conditions(scenario)
        return
    known = is_branching(scenario) or pooled_sojourn(scenario) is not None
    require(known or scenario.total_switchover > 0, f"switchover times, or else {_NEED}")
    if scenario.routing and _by_branching(scenario) and len(scenario.flows) > _MOST_ROUTED:
        raise TooLargeError(f"under routing it takes up to {_MOST_ROUTED} queues or classes")


def solve(scenario: Scenario, options: Options) -> Solution:
    """The mean cycle always; mean waits where the queues branch or are alike."""
    if single_queue.is_needed(scenario):
        return single_queue.solve(scenario)
    count = len(scenario.queues)
    columns = [Answer() for _ in scenario.columns]
    solution = Solution(
        columns[:count],
        Answer(),
        exact=True,
        imposed=(Imposed.MEAN_CYCLE,),
        classes=columns[count:],
    )
    if scenario.total_switchover > 0:
        cycle = scenario.total_switchover / (1 - scenario.load)
        for index, answer in enumerate(solution.queues):
            polls = scenario.polls_per_cycle[scenario.order.index(index)]
            answer.measures["cycle_mean"] = cycle / polls
    if not _by_branching(scenario):
        return _by_conservation(scenario, solution)
    means = Means(scenario)
    for flow, wait in zip(scenario.flows, means.waits.tolist(), strict=True):
        if not math.isnan(wait):
            columns[flow.column].measures["wait_mean"] = wait
    if options.means_only:
        return solution
    for answer, found in zip(solution.queues, means.lengths_at_poll(), strict=False):
        answer.measures["length_at_poll"] = found
    for answer, cv in zip(
        [*solution.queues, solution.overall], means.cycle_cvs() or (), strict=False
    ):
        answer.measures["cycle_cv"] = cv
    if tails.COVERAGE.includes(scenario) and means.waits.min() > 0:
        work = min(work_left() / 2, _WORK_ON_TAILS)
        try:
            with limited(work):
                return _with_tails(means, solution)
        except OverBudget:
            text = "no distribution of the wait is given: its transforms take too long to evaluate"
            cure = "; name it with --method to allow more work" if work < _WORK_ON_TAILS else ""
            return replace(solution, warnings=(Notice(text + cure, Kind.PARTIAL_ANSWER),))
    return solution


def _by_conservation(scenario: Scenario, solution: Solution) -> Solution:
    solution = replace(solution, imposed=(*solution.imposed, Imposed.CONSERVATION))
    if (pooled := pooled_sojourn(scenario)) is None:
        if not has_finite_variances(scenario):
            return solution
        warning = Notice(f"no waits are given: they need {_NEED}", Kind.PARTIAL_ANSWER)
        return replace(solution, warnings=(warning,))
    for answer in solution.queues if scenario.is_rotational else [solution.overall]:
        answer.measures["sojourn_mean"] = pooled
    if not any(queue.is_preempted for queue in scenario.queues):
        rate = sum(queue.rate for queue in scenario.queues)
        solution.overall.measures["wait_mean"] = pooled - scenario.load / rate
    return solution


def _with_tails(means: Means, solution: Solution) -> Solution:
    """Add the CVs and the distributions. The CVs stay even if the distributions then take too long."""
    seconds = tails.second_moments(means)
    if seconds is not None:
        shares = means.scenario.traffic.rates / means.scenario.traffic.rates.sum()
        ratios = np.append(seconds / means.waits**2, shares @ seconds / (shares @ means.waits) ** 2)
        for answer, cv in zip([*solution.queues, solution.overall], cv_of(ratios), strict=True):
            answer.measures["wait_cv"] = float(cv)
    found = tails.tails_of(means, seconds)
    for answer, wait, sojourn in zip(solution.queues, found.wait, found.sojourn, strict=True):
        answer.tails.update(wait=wait, sojourn=sojourn)
    error, warnings = max(tail.largest_error for tail in {*found.wait, *found.sojourn}), []
    if error > _WARNED_ERROR:
        text = f"the chances in its distributions may be off by {error:.1g}"
        warnings.append(Notice(text, Kind.RESOLUTION))
    return replace(solution, details=MethodDetails(inversion_error=error), warnings=tuple(warnings))


METHOD = Method(
    "exact",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    options=("means_only",),
    gives=(Gives.MEANS, Gives.CYCLE, Gives.CYCLE_CV, Gives.WAITS, Gives.SOJOURNS, Gives.AT_POLL),
)
