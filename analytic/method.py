"""What every analytic method looks like from outside."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from pollsim.analytic.details import MethodDetails
from pollsim.analytic.numerics.tail_functions import TailFunction
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import Coverage
from pollsim.scenarios.errors import ConvergenceError, InputError, NoAnswerError, NotApplicableError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Notice
from pollsim.scenarios.queues import Queue


@dataclass(frozen=True)
class Options:
    """Choices that methods offer. Each gets only those that it declares."""

    as_printed: bool = False
    correlation_weight: float | None = None
    passes: int | None = None
    means_only: bool = False

    def __post_init__(self) -> None:
        weight, passes = self.correlation_weight, self.passes
        if weight is not None:
            if not (isinstance(weight, numbers.Real) and 0 <= float(weight) <= 1):
                raise InputError(f"the correlation weight must lie between 0 and 1; got {weight!r}")
            object.__setattr__(self, "correlation_weight", float(weight))
        if passes is not None:
            if not (isinstance(passes, numbers.Real) and float(passes) >= 0 and passes % 1 == 0):
                raise InputError(f"passes must be a whole number from 0; got {passes!r}")
            object.__setattr__(self, "passes", int(passes))
        object.__setattr__(self, "as_printed", bool(self.as_printed))
        object.__setattr__(self, "means_only", bool(self.means_only))

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        defaults = asdict(Options())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}


@dataclass(frozen=True)
class Answer:
    """What a method says about one queue, or about all together.

    It gives only what it computes for itself. `completed` adds what follows from that.
    """

    measures: dict[str, float] = field(default_factory=dict)
    distributions: dict[str, Floats] = field(default_factory=dict)
    """The chances of 0, 1, 2, ... customers, or steps of time."""
    tails: dict[str, TailFunction] = field(default_factory=dict)
    """The distributions of times that are given as functions."""


class Imposed(Enum):
    """An exact law that a method's numbers were made to keep, so that it is no check on them."""

    MEAN_CYCLE = auto()
    CONSERVATION = auto()


class Gives(Enum):
    """What a method can answer, at best."""

    MEANS = "mean wait, sojourn and length"
    LOSS = "loss"
    CYCLE = "mean cycle"
    CYCLE_CV = "CV of the cycle"
    WAITS = "CV, quantiles and tail of the wait"
    SOJOURNS = "quantiles and tail of the sojourn"
    LENGTHS = "distribution of a length"
    AT_POLL = "mean length at a poll"


@dataclass(frozen=True)
class Solution:
    """What a method says about a scenario.

    The distributions of times are on multiples of `step`. `grid_error` is the relative error that a grid
    or a truncation may have left in the measures.
    """

    queues: Sequence[Answer]
    overall: Answer = field(default_factory=Answer)
    details: MethodDetails = field(default_factory=lambda: MethodDetails())
    warnings: tuple[Notice, ...] = ()
    exact: bool = False
    imposed: tuple[Imposed, ...] = ()
    step: float = 1.0
    grid_error: float = 0.0
    classes: Sequence[Answer] = ()
    proves_stability: bool = False

    @property
    def is_a_reference(self) -> bool:
        """Whether it gives every wait, and is exact or has settled."""
        is_sure = self.exact or self.details.get("settled", False)
        return is_sure and all(
            {"wait_mean", "sojourn_mean"} & each.measures.keys() for each in self.queues
        )

    def by_name(self, scenario: Scenario) -> Iterator[tuple[str, Answer]]:
        """Each queue, followed by its classes if they have answers, and then all queues together."""
        columns = (*self.queues, *self.classes)
        yield from ((name, columns[i]) for name, i in scenario.columns.items() if i < len(columns))
        yield ALL, self.overall


@dataclass(frozen=True)
class Method:
    """An analytic method: the features that it understands, and the `options` that it reads.

    `conditions` raises NotApplicableError, with the reason, if a scenario within its coverage still
    does not fit. `too_slow` may give a reason to run the method only when it is asked for by name.
    That only saves time: a method that was not named also runs on a budget, which its loops check.
    Where it is `needless`, because another gives the same, it too runs only by name. One that is
    `only_by_name` is never tried otherwise. `prepared` may rewrite a scenario as an equal one.
    All get the scenario with its slot as the unit of time, or else in continuous time.
    """

    name: str
    coverage: Coverage
    conditions: Callable[[Scenario], None]
    solver: Callable[[Scenario, Options], Solution]
    too_slow: Callable[[Scenario], str | None] = lambda _: None
    options: tuple[str, ...] = ()
    gives: tuple[Gives, ...] = (Gives.MEANS,)
    needless: Callable[[Scenario], bool] = lambda _: False
    only_by_name: bool = False
    is_built_in: bool = True
    prepared: Callable[[Scenario], Scenario] = lambda scenario: scenario

    def check(self, scenario: Scenario) -> None:
        scenario = self.prepared(scenario)
        self.coverage.require(scenario)
        self.conditions(scenario)

    def solve(self, scenario: Scenario, options: Options) -> Solution:
        own = {name: getattr(options, name) for name in self.options}
        try:
            return self.solver(self.prepared(scenario), Options(**own))
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"its equations have no single solution: {error}") from None


def applies(method: Method, scenario: Scenario) -> bool:
    try:
        method.check(scenario)
    except NoAnswerError:
        return False
    return True


def require(condition: object, need: str) -> None:
    if not condition:
        raise NotApplicableError(f"it needs {need}")


def require_each(scenario: Scenario, holds: Callable[[Queue], object], need: str) -> None:
    for queue in scenario.queues:
        require(holds(queue), f"{need}, which queue {queue.name} does not have")


def require_switchovers(scenario: Scenario) -> None:
    require(scenario.total_switchover > 0, "some switchover time")


def classes(scenario: Scenario) -> tuple[list[Queue], list[int], list[int]]:
    """One queue of each kind, how many there are of it, and the kind of each queue."""
    kinds: dict[object, int] = {}
    member = [kinds.setdefault(queue.kind, len(kinds)) for queue in scenario.queues]
    found = range(len(kinds))
    return [scenario.queues[member.index(k)] for k in found], list(map(member.count, found)), member
