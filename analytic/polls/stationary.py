"""The fixed point of a linear map that keeps a total, such as one cycle of the server.

With C for the map, t for the total and u for a guess whose total is 1, the fixed point x is the only
solution of x - C x + u t(x) = u. SciPy's GMRES solves that, without ever forming the matrix of C.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pollsim.analytic.numerics.budget import CALL, require, spend
from pollsim.scenarios.errors import ConvergenceError

_MOST_STEPS, _BYTES_OF_THE_BASIS, _FEWEST_STEPS = 800, 6e8, 40


def fixed_point(
    cycle: Callable[[Any], Any], total: Callable[[Any], Any], guess: Any, tolerance: float
) -> Any:
    """An array of the guess's shape. Raises ConvergenceError rather than answer from a run cut short."""
    guess, steps = guess / total(guess), 0
    restart = int(min(_MOST_STEPS, max(_BYTES_OF_THE_BASIS // guess.nbytes, _FEWEST_STEPS)))
    require(memory=(restart + 10) * guess.nbytes)

    def equation(flat: Any) -> Any:
        nonlocal steps
        steps += 1
        spend(
            (steps % restart) * (guess.nbytes / 6 + 2 * CALL)
        )  # orthogonalising against the basis
        x = flat.reshape(guess.shape)
        return (x - cycle(x) + guess * total(x)).ravel()

    operator = LinearOperator((guess.size, guess.size), equation, dtype=guess.dtype)
    with np.errstate(all="ignore"):
        found, failure = gmres(
            operator,
            guess.ravel(),
            guess.ravel(),
            rtol=tolerance,
            restart=restart,
            maxiter=1 + _MOST_STEPS // restart,
        )
    if failure or not np.isfinite(found).all():
        raise ConvergenceError("its linear equations did not converge")
    return found.reshape(guess.shape)
