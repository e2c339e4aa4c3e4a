"""Limits on the work and the memory of a computation, which its loops check as they go.

A loop calls `spend` with the work of the step that it is about to take. Work is counted in
operations, from the sizes of the arrays. The counts are scaled so that a typical core does about 1e9
of them in a second, but the clock is never read. A computation therefore ends at the same step on
every machine.

    with limited(work=2 * SECOND):
        for matrix in matrices:
            spend(matrix.size)  # raises OverBudget when the two seconds' worth is used up
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pollsim.scenarios.errors import TooLargeError

SECOND = 1e9
"""The operations that take about a second."""
CALL = 2_000
"""The work of one call of NumPy, however small its arrays are."""
MULTIPLICATION = 0.1
"""The work of one multiplication within a product of dense matrices."""
QUICK_WORK, QUICK_MEMORY = 4 * SECOND, 1e9
"""The budget of each method that runs without having been named. Memory is in bytes."""
MOST_MEMORY = 16e9
"""A method that was named has only this limit."""


class OverBudget(TooLargeError):
    """The computation needs more work or memory than it was allowed."""


@dataclass
class Budget:
    """The operations that are left, and the bytes that one part of the computation may hold."""

    work: float
    memory: float


_BUDGETS: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())


@contextmanager
def limited(
    work: float = math.inf, memory: float = math.inf, apart: bool = False
) -> Iterator[Budget]:
    """Run a block on a budget. Its work also counts against the budgets around it, unless `apart`."""
    budget = Budget(work, memory)
    token = _BUDGETS.set((budget, *(() if apart else _BUDGETS.get())))
    try:
        yield budget
    finally:
        _BUDGETS.reset(token)


def work_left() -> float:
    return min((budget.work for budget in _BUDGETS.get()), default=math.inf)


def spend(work: float, memory: float = 0) -> None:
    """Count a step that takes this work and holds so many bytes. It raises if either is too much."""
    require(work, memory)
    for budget in _BUDGETS.get():
        budget.work -= work


def require(work: float = 0, memory: float = 0) -> None:
    """Give up now on steps that are sure to come and will not fit. Nothing is counted yet.

    A budget that has refused a step is used up, so that no cruder way quietly steps in on the rest.
    """
    for budget in _BUDGETS.get():
        if work > budget.work:
            budget.work = -1
            raise OverBudget("it needs more work than it is allowed")
        if memory > budget.memory:
            budget.work = -1
            raise OverBudget(
                f"it needs {memory / 1e9:.2g} GB of memory or more, and is allowed "
                f"{budget.memory / 1e9:.2g} GB"
            )
