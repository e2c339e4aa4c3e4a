"""Any quantile, and the chance of exceeding any time, from a method's distribution."""

import numpy as np

from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics import pmf
from pollsim.scenarios.clock import tidy
from pollsim.scenarios.measures import Tail

_RESOLVED = 1e-9


def tail_value(tail: Tail, answer: Answer, solution: Solution, is_continuous: bool) -> float | None:
    """None where the method has no such distribution, or where that does not reach so far.

    In continuous time it is read between the points of its grid.
    """
    if (chances := answer.distributions.get(tail.time)) is None:
        return None
    beyond, step, ends = pmf.beyond(chances), solution.step, np.arange(len(chances), dtype=float)
    least = max(
        solution.details.get("inversion_error", 0) / 10 if solution.is_smooth else 0, _RESOLVED
    )
    least = max(least, chances[-1]) if solution.is_smooth else least
    if is_continuous and not solution.is_smooth:  # a grid's slots, less the bias in their mean
        ends += 0.5 + answer.measures.get(f"{tail.time}_mean", step * pmf.mean(chances)) / step
        ends -= pmf.mean(chances)
    between = is_continuous or solution.is_smooth
    if tail.level is not None:
        if 1 - tail.level < least:
            return None
        if between:
            return max(step * float(np.interp(tail.level, 1 - beyond, ends)), 0.0)
        return tidy(step * pmf.quantile(chances, tail.level))
    at = (tail.exceeding or 0) / step
    chance = float(np.interp(at if between else np.floor(at * (1 + 1e-12)), ends, beyond))
    return chance if chance >= least else None
