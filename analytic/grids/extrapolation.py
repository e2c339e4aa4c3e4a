"""Extrapolate the answers of a slotted method to a slot of length 0, by Richardson's method.

A measure f is computed on slots of the lengths 4 h, 2 h and h. If it is a smooth function of the
slot, the parabola through these three values gives

    f(0) = (8 f(h) - 6 f(2 h) + f(4 h)) / 3,

with an error of the order of h^3 (Richardson and Gaunt, 1927). Each measure is a scalar, and is
extrapolated by itself. Distributions are not extrapolated: those of the finest grid are returned.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pollsim.analytic.completion import completed, in_unit, with_moments
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.grids.discretisation import REFINEMENTS, Grids
from pollsim.analytic.method import Answer, Method, Options, Solution
from pollsim.analytic.numerics.budget import OverBudget
from pollsim.scenarios.derived.features import Feature
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.measures import QUANTILES
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice

_WARNED_ERROR, _REFUSED_ERROR = 0.01, 0.25
"""The relative errors above which there is a warning, and (in a mean wait or sojourn) no answer."""
_QUICK_SLOTS = 20_000
_NEGLIGIBLE_LOSS = 1e-10
"""A loss below this is round-off, so no error is estimated for it."""
_POOLED = ("wait_cv", "cycle_cv", *QUANTILES)


def on_grids(method: Method) -> Method:
    """A method for slotted time, made to take continuous time too."""

    def conditions(scenario: Scenario) -> None:
        method.check(Grids(scenario).finest if scenario.is_continuous else scenario)

    def too_slow(scenario: Scenario) -> str | None:
        if not scenario.is_continuous:
            return method.too_slow(scenario)
        finest = Grids(scenario).finest
        longest = max(
            distribution.support()
            for q in finest.queues
            for distribution in (q.service, q.switchover)
        )
        if longest > _QUICK_SLOTS:
            return f"on its grid a distribution reaches over {longest:,.0f} slots"
        return method.too_slow(finest)

    def solve(scenario: Scenario, options: Options) -> Solution:
        if not scenario.is_continuous:
            return method.solve(scenario, options)
        grids, solutions = Grids(scenario), []
        # The finest comes first, since it is the one that may be too large.
        for refinement, slot in zip(REFINEMENTS[::-1], grids.slots[::-1], strict=True):
            slotted = grids.slotted(refinement)
            try:
                solution = method.solve(slotted, options)
            except OverBudget:
                raise
            except TooLargeError:
                raise TooLargeError(
                    "its grid gets too long for this system's time scales"
                ) from None
            solutions.append(in_unit(_with_own_measures(slotted, solution), slot))
        return _extrapolated(scenario, solutions[::-1])

    features = method.coverage.features | {Feature.CONTINUOUS_TIME}
    if Feature.DMAP in features:  # which is what a grid makes of them
        features |= {Feature.MAP}
    coverage = replace(method.coverage, features=features)
    return Method(
        method.name, coverage, conditions, solve, too_slow, method.options, gives=method.gives
    )


def _with_own_measures(scenario: Scenario, solution: Solution) -> Solution:
    """Add the moments and quantiles of the distributions, which cannot be extrapolated themselves."""
    pooled = completed(scenario, solution).overall
    measures = {name: value for name, value in pooled.measures.items() if name in _POOLED}
    overall = _smoothed(Answer(measures | solution.overall.measures, pooled.distributions))
    queues = [_smoothed(with_moments(answer, solution)) for answer in solution.queues]
    return replace(solution, queues=queues, overall=overall)


def _smoothed(answer: Answer) -> Answer:
    """Quantiles are read between the slots, so that they move smoothly with the grid."""
    if (distribution := answer.distributions.get("wait")) is None:
        return answer
    below, ends = np.cumsum(np.append(0.0, distribution)), np.arange(len(distribution) + 1) - 0.5
    found = {name: float(np.interp(level, below, ends)) for name, level in QUANTILES.items()}
    return Answer(answer.measures | found, answer.distributions)


def _extrapolated(scenario: Scenario, solutions: Sequence[Solution]) -> Solution:
    finest, answers = solutions[-1], []
    errors: dict[str, float] = {}
    for on_each in zip(*([*each.queues, each.overall] for each in solutions), strict=True):
        measures = {}
        for name in on_each[-1].measures:
            if all(name in answer.measures for answer in on_each):
                measures[name], error = _limit(name, [float(a.measures[name]) for a in on_each])
                errors[name] = max(error, errors.get(name, 0.0))
        if not scenario.has_polls:
            measures = {
                k: v for k, v in measures.items() if k not in ("visit_mean", "intervisit_mean")
            }
        answers.append(Answer(measures, on_each[-1].distributions))
    errors = {
        name: error for name, error in errors.items() if any(name in a.measures for a in answers)
    }
    worst = max(errors, key=errors.__getitem__)
    if max(errors.get(name, 0) for name in ("wait_mean", "sojourn_mean")) > _REFUSED_ERROR:
        raise ConvergenceError("its answers on three grids lie too far apart to extrapolate")
    warnings = finest.warnings
    if errors[worst] > _WARNED_ERROR:
        warnings += (
            Notice(
                f"its grid may leave an error of {errors[worst]:.1%} in {worst}", Kind.RESOLUTION
            ),
        )
    details = finest.details | MethodDetails(grid_slot=finest.step, grid_error=errors[worst])
    return replace(
        finest,
        queues=answers[:-1],
        overall=answers[-1],
        details=details,
        warnings=warnings,
        exact=False,
        grid_error=errors[worst],
    )


def _limit(name: str, values: Sequence[float]) -> tuple[float, float]:
    """From f(4h), f(2h) and f(h): the value at 0, and its relative error.

    The parabola through the three gives the value. The line through the last two, 2 f(h) - f(2h),
    is less exact, so its distance from the parabola is taken for the error. A loss is extrapolated
    in its logarithm.
    """
    logarithmic = name == "loss" and min(values) > 0
    coarse, middle, fine = map(math.log, values) if logarithmic else values
    line, parabola = 2 * fine - middle, (8 * fine - 6 * middle + coarse) / 3
    if logarithmic:
        resolved = values[-1] > _NEGLIGIBLE_LOSS
        return min(math.exp(parabola), 1.0), abs(math.expm1(line - parabola)) if resolved else 0.0
    size = max(abs(parabola), abs(fine))
    return max(parabola, 0.0), abs(line - parabola) / size if size else 0.0
