"""Solve x = f(x) by fixed-point iteration, plain or accelerated.

`iterate` repeats a step on a state of any type. `anderson_fixed_point` works on an array of one
dimension. It keeps the last few images f(x_k) and residuals r_k = f(x_k) - x_k, and goes on from

    x = sum_k a_k f(x_k),     where the a_k add up to 1 and minimise |sum_k a_k r_k|.

That is Anderson's acceleration (Anderson, 1965). Both raise ConvergenceError if they do not settle.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import ConvergenceError

S = TypeVar("S")


def iterate(
    step: Callable[[S], S], start: S, change: Callable[[S, S], float], tolerance: float, most: int
) -> tuple[S, int]:
    """Apply `step` until it changes the state by less than `tolerance`; also count the steps."""
    state, moved = start, np.inf
    for count in range(1, most + 1):
        state, previous = step(state), state
        moved = change(previous, state)
        if moved < tolerance:
            return state, count
        if not np.isfinite(moved):
            break
    raise ConvergenceError(
        f"no convergence within {most} iterations: the last change was {moved:.2g}, "
        f"and it must fall below {tolerance:g}"
    )


def anderson_fixed_point(
    update: Callable[[Floats], Floats],
    start: Floats,
    tolerance: float,
    most: int = 1000,
    bounds: tuple[float, float] = (0.0, 1.0),
    depth: int = 6,
) -> tuple[Floats, int]:
    """A vector that `update` leaves in place, and the number of steps that it took.

    The history is dropped whenever a step makes the residual larger. An extrapolation that leaves
    the `bounds` is replaced by the plain step.
    """
    images: list[Floats] = []
    residuals: list[Floats] = []

    def step(point: Floats) -> Floats:
        image = update(point)
        if residuals and np.linalg.norm(image - point) > np.linalg.norm(residuals[-1]):
            del images[:], residuals[:]
        images.append(image)
        residuals.append(image - point)
        del images[:-depth], residuals[:-depth]
        if len(images) == 1 or not tolerance <= np.abs(residuals[-1]).max() < np.inf:
            return image
        spend(8 * len(images) * len(point) + 50 * CALL)
        steps = np.diff(residuals, axis=0)
        weights = np.linalg.lstsq(steps @ steps.T, steps @ residuals[-1], rcond=1e-14)[0]
        guess: Floats = image - weights @ np.diff(images, axis=0)
        return guess if bounds[0] <= guess.min() and guess.max() <= bounds[1] else image

    return iterate(step, start, lambda *_: float(np.abs(residuals[-1]).max()), tolerance, most)
