"""Search for the best of many candidates, when each evaluation is costly.

If the budget covers all candidates, all are evaluated. Otherwise the search starts from a random
sample, and goes on as a local search among the neighbours of the best so far. It is a heuristic of
this project's own, and may miss the optimum.

The best of many noisy evaluations tends to look better than it is. So candidates are screened with
few replications, and the winners are confirmed with more replications on a new seed.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.variation.variants import Point, grid_points
from pollsim.validation.settings import Settings

C = TypeVar("C", bound=Hashable)
V = TypeVar("V")
_SCREENING_REPLICATIONS = 6
"""Screening uses no more replications than this."""
_LONGER = 4
"""A confirming run has this many times the usual number of replications."""


class Space(Protocol, Generic[C]):
    def everything(self, most: int) -> list[C] | None:
        """All candidates, unless there are more than `most`."""

    def draw(self, generator: np.random.Generator) -> C: ...

    def neighbours(self, candidate: C) -> Iterable[C]: ...


class Grid:
    """Every combination of the values of some paths."""

    def __init__(self, vary: Mapping[str, Sequence[Any]]) -> None:
        self._vary = vary

    def everything(self, most: int) -> list[Point] | None:
        if math.prod(map(len, self._vary.values())) > most:
            return None
        return list(grid_points(self._vary))

    def draw(self, generator: np.random.Generator) -> Point:
        """The arcsine distribution favours the ends of each range, where extremes tend to lie."""
        return tuple(
            (path, values[min(int(generator.beta(0.5, 0.5) * len(values)), len(values) - 1)])
            for path, values in self._vary.items()
        )

    def neighbours(self, candidate: Point) -> Iterator[Point]:
        for position, (path, value) in enumerate(candidate):
            values = self._vary[path]
            at, stride = values.index(value), max(2, len(values) // 4)
            for to in dict.fromkeys(
                np.clip([at - 1, at + 1, at - stride, at + stride], 0, len(values) - 1)
            ):
                yield (*candidate[:position], (path, values[to]), *candidate[position + 1 :])


def explore(
    space: Space[C],
    evaluate: Callable[[list[C]], Mapping[C, V]],
    rankings: Sequence[Callable[[V], Any]],
    budget: int,
    seed: int,
    first: Sequence[C] = (),
) -> tuple[dict[C, V], bool]:
    """What was evaluated, and whether that is everything.

    If the budget does not cover the space, a third goes to random candidates. The rest goes to
    the neighbours of the best so far, under each of the rankings (lowest first) in turn.
    """
    if (everything := space.everything(budget)) is not None:
        return dict(evaluate(everything)), True
    generator = np.random.default_rng(seed)
    seen = dict(
        evaluate(
            list(dict.fromkeys([*first, *(space.draw(generator) for _ in range(budget // 3))]))
        )
    )
    for ranking in itertools.cycle(rankings):
        ranked = sorted(seen, key=lambda candidate: ranking(seen[candidate]))
        around = (
            [c for c in dict.fromkeys(space.neighbours(best)) if c not in seen] for best in ranked
        )
        batch = next(filter(None, around), [])
        generator.shuffle(order := np.arange(len(batch)))
        batch = [batch[i] for i in order[: min(budget - len(seen), max(budget // 10, 4))]]
        if not batch or len(seen) >= budget:
            break
        seen |= evaluate(batch)
    return seen, False


def for_screening(settings: Settings) -> Settings:
    return replace(
        settings, replications=min(settings.replications, _SCREENING_REPLICATIONS), precision=None
    )


def for_confirming(settings: Settings) -> Settings:
    """More replications, on a seed that the screening has not seen."""
    fresh = int(np.random.SeedSequence([settings.seed, 1]).generate_state(1)[0])
    return replace(
        settings, seed=fresh, replications=min(_LONGER * settings.replications, limits.REPLICATIONS)
    )
