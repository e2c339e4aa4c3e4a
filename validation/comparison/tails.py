"""Read any quantile, or the probability of exceeding any time, from a method's answer.

A method gives either a tail function, or an array of the probabilities of 0, 1, 2, ... slots. In
continuous time those slots are a grid of the step h, and the tail is interpolated linearly between

    P(X > (k + 1/2) h + shift) = the sum of the probabilities beyond k

The shift is the method's own mean less the mean on the grid, and so removes the grid's bias. This
correction is the project's own.
"""

import numpy as np

from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.tail_functions import Estimate, TailFunction
from pollsim.scenarios.measures import Tail
from pollsim.scenarios.time.clock import tidy

_RESOLVED = 1e-9
"""An array of probabilities is not trusted for a smaller tail than this."""


def estimate_of(tail: Tail, function: TailFunction) -> Estimate | None:
    """The value with its numerical error. None if the error is as large as the value."""
    if tail.level is None:
        value, error = function.chance(tail.exceeding or 0)
    else:
        value, error = function.quantile(tail.level)
        value = tidy(value)
    is_one_slot = function.on_slots and tail.level is not None and error <= function.unit
    return Estimate(value, error) if error < value or error == 0 or is_one_slot else None


def tail_value(tail: Tail, answer: Answer, solution: Solution, is_continuous: bool) -> float | None:
    """From a distribution on slots. None where there is none, or where it does not reach so far.

    In continuous time the slots are those of a grid, and the value is read between them.
    """
    if (chances := answer.distributions.get(tail.time)) is None:
        return None
    beyond, step, ends = pmf.beyond(chances), solution.step, np.arange(len(chances), dtype=float)
    if is_continuous:  # less the grid's bias in the mean
        ends += 0.5 + answer.measures.get(f"{tail.time}_mean", step * pmf.mean(chances)) / step
        ends -= pmf.mean(chances)
    if tail.level is not None:
        if 1 - tail.level < _RESOLVED:
            return None
        if is_continuous:
            return max(step * float(np.interp(tail.level, 1 - beyond, ends)), 0.0)
        return tidy(step * pmf.quantile(chances, tail.level))
    at = (tail.exceeding or 0) / step
    chance = float(np.interp(at if is_continuous else np.floor(at * (1 + 1e-12)), ends, beyond))
    return chance if chance >= _RESOLVED else None
