"""The stationary distribution of a large chain, with small probabilities as accurate as large ones.

A solver that controls the absolute error of x = x P gives no digits of a probability of 1e-20. So
each round takes the present estimate x, and solves for relative corrections c:

    c - ((x c) P) / x = (x P) / x - 1,     and then x becomes x (1 + c).

Products and quotients of vectors are taken entry by entry. The system is solved by SciPy's Krylov
method `gcrotmk` or by sparse elimination, and a few steps of the chain then smooth the result. x is
an array [state], and P is given as a function that takes one step. This is iterative refinement on
a scaled system; the scheme is the project's own.
"""

from collections.abc import Callable
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from pollsim.analytic.numerics.budget import spend
from pollsim.analytic.numerics.iteration import iterate
from pollsim.scenarios.arrays import Floats

_TINY = 1e-280
_SMOOTHING_STEPS = 20
_TOLERANCE = 1e-11
_MOST_PATHS, _MOST_SUCCESSORS = 400, 64
Step = Callable[[Floats], Floats]


def refined_distribution(step: Step, start: Floats, matrix: Any = None) -> Floats:
    """The distribution that `step` leaves in place, to 1e-11 of each entry's own size.

    Each round solves for relative corrections, on the chain scaled by the present estimate. That
    system is solved by a Krylov method, or directly if the sparse `matrix` of the step is given.
    """

    def smoothed(distribution: Floats) -> Floats:
        for _ in range(_SMOOTHING_STEPS):
            # Staying put now and then breaks any period.
            distribution = distribution + 3 * step(distribution)
        return np.asarray(np.maximum(distribution / distribution.sum(), _TINY))

    def imbalance(distribution: Floats) -> Floats:
        return np.where(distribution > 1e10 * _TINY, step(distribution) / distribution - 1, 0.0)

    def improved(distribution: Floats) -> Floats:
        if matrix is not None:
            correction = _direct_correction(matrix, distribution, imbalance(distribution))
        else:
            scaled = linalg.LinearOperator(
                (len(distribution),) * 2,
                lambda v: v - step(distribution * v) / distribution,
                dtype=float,
            )
            floor = 0.1 * _TOLERANCE
            correction = linalg.gcrotmk(
                scaled, imbalance(distribution), rtol=1e-6, atol=floor, maxiter=30, m=40, k=15
            )[0]
        return smoothed(distribution * np.maximum(1 + correction, 1e-6))

    return iterate(
        improved,
        smoothed(start),
        lambda _, distribution: np.abs(imbalance(distribution)).max(),
        _TOLERANCE,
        100,
    )[0]


def worth_eliminating(steps: list[Any], dimensions: int) -> Any | None:
    """The product of the sparse steps, if its elimination would stay sparse.

    In one dimension it is banded. In two it fills in if a state leads to many others, as it does with
    two Poisson sources on slots.
    """
    if dimensions > 2:
        return None
    if dimensions == 1:
        return reduce(matmul, steps)
    paths = np.ones(steps[0].shape[0])
    for step in reversed(steps):
        paths = (step > 0) @ paths
    if paths.mean() > _MOST_PATHS:
        return None
    product = reduce(matmul, steps)
    return product if product.nnz <= _MOST_SUCCESSORS * len(paths) else None


def _direct_correction(matrix: Any, distribution: Floats, imbalance: Floats) -> Floats:
    """The relative corrections by sparse elimination. That of the likeliest state is fixed at 0."""
    scaled = sparse.diags_array(1 / distribution) @ matrix.T @ sparse.diags_array(distribution)
    free = np.delete(np.arange(len(distribution)), np.argmax(distribution))
    correction = np.zeros(len(distribution))
    system = (sparse.eye_array(len(distribution)) - scaled).tocsr()[free].tocsc()[:, free]
    spend(200 * system.nnz)
    factors = linalg.splu(system)
    spend(100 * factors.nnz)  # how far the matrix fills in is known only now
    correction[free] = factors.solve(imbalance[free])
    return correction
