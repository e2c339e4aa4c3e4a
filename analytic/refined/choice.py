"""The method `refined`: choose the best solver that this project has for a scenario.

This module computes nothing itself. It lists the solvers that apply, best first, and returns the
answer of the first one that neither turns out too large nor fails to converge:

    1. an exact method: `exact`, a small `markov` chain, or for one queue `mittler-kern` or `frigui`;
    2. `polls`, if it settles within a few seconds;
    3. `tagged_chains`, if there are time limits and it is quick;
    4. `closed_moments`, if it applies, and otherwise `tagged_chains`.

A continuous-time scenario that needs a slotted solver is solved on three grids. The order is this
project's own choice.
"""

import math
from dataclasses import replace
from functools import partial

from pollsim.analytic import exact, mittler_kern
from pollsim.analytic.frigui import polling as frigui
from pollsim.analytic.grids.discretisation import REFINEMENTS, Grids
from pollsim.analytic.grids.extrapolation import on_grids
from pollsim.analytic.markov import method as markov
from pollsim.analytic.method import Answer, Gives, Method, Options, Solution, applies
from pollsim.analytic.numerics.budget import QUICK_WORK, SECOND, limited, work_left
from pollsim.analytic.polls import method as polls
from pollsim.analytic.refined.closed_moments import method as closed_moments
from pollsim.analytic.refined.tagged_chains import method as tagged_chains
from pollsim.analytic.refined.tagged_chains import tagged
from pollsim.scenarios.derived.features import TRACES, Coverage, Feature
from pollsim.scenarios.errors import ConvergenceError, NotApplicableError, TooLargeError
from pollsim.scenarios.model import Scenario

_GRIDS = "grids"
_SMALL_CHAIN = 20_000
"""The full Markov chain is tried first if it is expected to have at most so many states."""
_WORK_ON_A_CHAIN = 15 * SECOND
"""The work that the full chain may take before an approximation steps in."""
_WORK_ON_TIME_LIMITS = 5e10
"""The multiplications that tagged chains which count stages of work may take.

After that the chains count customers instead. Those get a third as much if the closed moments can
step in after them.
"""
COVERAGE = Coverage(
    "one server that serves as soon as it has polled, a built-in discipline, and no trace",
    (exact.COVERAGE.features | markov.COVERAGE.features | polls.COVERAGE.features)
    - TRACES
    - {Feature.SEVERAL_SERVERS, Feature.SETUP, Feature.THRESHOLD, Feature.PASS_THROUGH}
    - {Feature.BREAKDOWNS, Feature.PREEMPTIVE_PRIORITY},
)
"""Each solver that `refined` may choose has a narrower coverage of its own."""


def _exact_ways(scenario: Scenario) -> list[Method]:
    if exact.has_every_wait(scenario):
        return [exact.METHOD]
    ways = []
    if applies(markov.METHOD, scenario) and markov.expected_states(scenario) <= _SMALL_CHAIN:
        ways.append(replace(markov.METHOD, solver=_by_small_chain))
    if len(scenario.queues) == 1 and not scenario.is_continuous:
        ways += [m for m in (mittler_kern.METHOD, frigui.METHOD) if applies(m, scenario)]
    return ways


def _by_small_chain(scenario: Scenario, options: Options) -> Solution:
    """Even when `refined` is named, an approximation steps in if the chain turns out too large."""
    if work_left() < math.inf:
        return markov.solve(scenario, options)
    with limited(_WORK_ON_A_CHAIN):
        return markov.solve_freely(scenario)


def _chains(scenario: Scenario, budget: float) -> list[Method]:
    solvers = [partial(tagged_chains.solve, budget=budget)]
    if tagged_chains.gains_by_stages(scenario):
        solvers.insert(0, partial(tagged_chains.solve_in_stages, budget=_WORK_ON_TIME_LIMITS))
    return [replace(tagged_chains.METHOD, solver=solver) for solver in solvers]


def _approximations(scenario: Scenario, budget: float) -> list[Method]:
    """The approximate solvers that apply, best first.

    Under time limits the tagged chains are better than the closed moments, where they are quick. In
    continuous time all three grids use the solver that suits the finest, since answers from
    different solvers could not be extrapolated together.
    """
    if applies(closed_moments.METHOD, scenario):
        cuts = any(q.rule.deadline for q in scenario.queues) and applies(
            tagged_chains.METHOD, scenario
        )
        return [
            *(_chains(scenario, _WORK_ON_TIME_LIMITS / 3) if cuts else []),
            closed_moments.METHOD,
        ]
    if scenario.is_continuous:
        ways = _ways(Grids(scenario).finest, budget / len(REFINEMENTS), with_polls=False)
        return [on_grids(replace(way, name=_GRIDS)) for way in ways]
    tagged_chains.METHOD.check(scenario)
    return _chains(scenario, budget)


def _by_polls(scenario: Scenario, options: Options) -> Solution:
    with limited(QUICK_WORK):
        solution = polls.solve(scenario, options)
    if not solution.is_a_reference:
        raise ConvergenceError(f"{polls.NAME} did not settle within a few seconds")
    queues = [
        Answer({k: v for k, v in each.measures.items() if k != "wait_cv"})
        for each in solution.queues
    ]
    return replace(solution, queues=queues, details=solution.details | {"by": polls.NAME})


def _ways(
    scenario: Scenario, budget: float = tagged.MOST_WORK, with_polls: bool = True
) -> list[Method]:
    """All solvers that apply to the scenario, best first."""
    ways = [_as_exact(method) for method in _exact_ways(scenario)]
    if with_polls and applies(polls.METHOD, scenario):
        ways.append(replace(polls.METHOD, solver=_by_polls))
    try:
        return ways + _approximations(scenario, budget)
    except (NotApplicableError, TooLargeError) as error:
        if ways:
            return ways
        raise type(error)(f"no quick exact method applies, and otherwise {error}") from None


def _as_exact(method: Method) -> Method:
    def solver(scenario: Scenario, _: Options) -> Solution:
        solution = method.solve(scenario, Options(means_only=True))
        return replace(solution, details={"by": method.name}, exact=True)

    return replace(method, solver=solver)


def conditions(scenario: Scenario) -> None:
    _ways(scenario)


def too_slow(scenario: Scenario) -> str | None:
    return _ways(scenario)[-1].too_slow(scenario)


def solve(scenario: Scenario, _: Options, with_polls: bool = True) -> Solution:
    """Try the solvers in turn, since a chain may prove too large only while it is being solved.

    `details["by"]` says which solver gave the answer. The errors of the approximations are measured
    without `polls`.
    """
    *first, last = _ways(scenario, with_polls=with_polls)
    for method in first:
        try:
            return method.solve(scenario, Options())
        except (TooLargeError, ConvergenceError) as error:
            if error.queue:  # the chain shows a queue that keeps growing, so no way can answer
                raise
    return last.solve(scenario, Options())


METHOD = Method(
    "refined",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    gives=(Gives.MEANS, Gives.LOSS),
)
