"""The method `polls`: choose a solver, and refine its resolution until the answer has settled.

The estimated error of a value is its relative change from the resolution before. The answer has settled
when that is below 0.5% for every queue's mean wait. Refining goes on for the losses, while the budget
lasts.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pollsim.analytic import exact
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.method import Answer, Gives, Method, Options, Solution
from pollsim.analytic.numerics.budget import (
    MOST_MEMORY,
    QUICK_MEMORY,
    QUICK_WORK,
    SECOND,
    limited,
    work_left,
)
from pollsim.analytic.polls import collocation, fixed_cycle, kronecker
from pollsim.scenarios.derived.features import Coverage
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice

NAME = "polls"
SETTLED = 0.005
_USELESS = 0.05
"""An answer whose estimated error is larger is not given."""
_LEAST_ERROR = 1e-6
_NEXT_TO_NOTHING = 0.05 * SECOND
"""While it has cost less than this, an answer that has only just settled is refined further."""
_WORK_IF_NAMED = 120 * SECOND
COVERAGE = Coverage(
    "one server that follows a fixed order, and customers who are alike and served singly",
    collocation.COVERAGE.features | kronecker.COVERAGE.features | fixed_cycle.COVERAGE.features,
)
_NAMES = {collocation: "collocation", kronecker: "Kronecker form", fixed_cycle: "fixed cycle"}


def _solver(scenario: Scenario) -> Any:
    if scenario.fixed_cycle:
        return fixed_cycle
    return (
        kronecker
        if any(queue.buffer or queue.is_closed for queue in scenario.queues)
        else collocation
    )


def conditions(scenario: Scenario) -> None:
    _solver(scenario).COVERAGE.require(scenario)
    _solver(scenario).conditions(scenario)


def _change(before: list[Answer], now: list[Answer], *names: str) -> float:
    """The largest relative change of these measures."""
    pairs = [
        (old.measures[name], new.measures[name])
        for old, new in zip(before, now, strict=True)
        for name in names
        if name in new.measures
    ]
    return max((abs(old - new) / max(new, 1e-300) for old, new in pairs), default=0.0)


def _refinements(scenario: Scenario) -> Iterator[tuple[list[Answer], float, float]]:
    """From the second resolution on: the answers, and the errors of their times and of their losses."""
    before = None
    for now, own_error in _solver(scenario).resolutions(scenario):
        if before:
            error = max(_change(before, now, "wait_mean", "sojourn_mean", "throughput"), own_error)
            yield now, float(max(error, _LEAST_ERROR)), float(_change(before, now, "loss"))
        before = now


@lru_cache(maxsize=2)
def _best(scenario: Scenario, work: float) -> tuple[list[Answer], float, float] | Exception:
    """The answer with the least error, or why there is none. It is kept, since `refined` asks again."""
    best: tuple[list[Answer], float, float] | None = None
    reason: Exception = ConvergenceError(f"no two resolutions agreed within {_USELESS:.0%}")
    try:
        with limited(
            work, MOST_MEMORY if work > QUICK_WORK else QUICK_MEMORY, apart=True
        ) as budget:
            for found in _refinements(scenario):
                if best is None or found[1] <= max(best[1], SETTLED):
                    best = found
                is_cheap = work - budget.work < _NEXT_TO_NOTHING and found[1] > SETTLED / 50
                if max(found[1:]) < SETTLED and not is_cheap:
                    break
    except (TooLargeError, ConvergenceError) as error:
        if error.queue:
            return error
        reason = error
    return best if best and best[1] < _USELESS else reason


def solve(scenario: Scenario, _: Options) -> Solution:
    work = work_left()  # rounded, so that `refined` finds the answer that was kept
    found = _best(
        scenario, _WORK_IF_NAMED if work > QUICK_WORK else QUICK_WORK if work > SECOND else work
    )
    if isinstance(found, Exception):
        raise found
    (answers, error, loss_error), warnings = found, []
    details = MethodDetails(
        by=_NAMES[_solver(scenario)], error_estimate=error, settled=error < SETTLED
    )
    if error >= SETTLED:
        text = f"its budget ended before the answer settled; a mean wait may be off by {error:.1%}"
        warnings.append(Notice(text, Kind.RESOLUTION))
    if any("loss" in each.measures for each in answers):
        details["loss_error_estimate"] = loss_error
    if loss_error >= _USELESS:
        del details["loss_error_estimate"]
        answers = [
            Answer({k: v for k, v in each.measures.items() if k != "loss"}) for each in answers
        ]
        warnings.append(Notice("the losses did not settle, and are left out", Kind.PARTIAL_ANSWER))
    elif loss_error >= SETTLED:
        warnings.append(Notice(f"a loss may be off by {loss_error:.1%}", Kind.RESOLUTION))
    return Solution(answers, details=details, warnings=tuple(warnings), proves_stability=True)


METHOD = Method(
    NAME,
    COVERAGE,
    conditions,
    solve,
    gives=(Gives.MEANS, Gives.LOSS, Gives.CYCLE, Gives.WAITS),
    needless=exact.has_every_wait,
)
