"""The designs that `optimize` chooses among: values of some keys, and a polling table."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.variants import Point, varied
from pollsim.validation.rows import label_of
from pollsim.validation.search.exploring import Grid

Order = tuple[int, ...]
_MOST_TABLES_TO_LIST = 100_000


class Design(NamedTuple):
    point: Point
    order: Order | None

    def build(self, start: Scenario) -> Scenario:
        scenario = varied(start, self.point)
        if self.order is None:
            return scenario
        return varied(scenario, (("order", [index + 1 for index in self.order]),))

    def __str__(self) -> str:
        order = (("order", [index + 1 for index in self.order]),) if self.order else ()
        return label_of(self.point + order)


class Designs:
    """Tables hold every queue and at most `longest` entries; None leaves the order alone."""

    def __init__(self, scenario: Scenario, vary: dict[str, list[Any]], longest: int | None) -> None:
        self._grid, self._queues, self._longest = Grid(vary), len(scenario.queues), longest
        if not vary and longest is None:
            raise InputError("optimize needs --vary or --search-order")
        listed = any(isinstance(queue.limit, tuple) for queue in scenario.queues)
        if longest and (listed or scenario.routing or "count" in vary):
            raise InputError(
                "--search-order needs a fixed order and number of queues, and one limit a queue"
            )
        self.first = (
            [Design(self._grid.draw(np.random.default_rng(0)), _canonical(scenario.order))]
            if longest
            else []
        )

    def everything(self, most: int) -> list[Design] | None:
        orders: list[Order | None] = [None]
        if self._longest:
            if max(self._queues, 2) ** min(self._longest, 20) > _MOST_TABLES_TO_LIST:
                return None
            lengths = range(self._queues, self._longest + 1)
            tables = (t for n in lengths for t in itertools.product(range(self._queues), repeat=n))
            orders = list(
                dict.fromkeys(_canonical(table) for table in tables if self._allows(table))
            )
        points = self._grid.everything(most // len(orders))
        return None if points is None else [Design(p, order) for p in points for order in orders]

    def draw(self, generator: np.random.Generator) -> Design:
        if not self._longest:
            return Design(self._grid.draw(generator), None)
        extra = generator.integers(
            self._queues, size=generator.integers(self._longest - self._queues + 1)
        )
        table = generator.permutation(np.append(np.arange(self._queues), extra))
        return Design(self._grid.draw(generator), _canonical(tuple(table.tolist())))

    def neighbours(self, candidate: Design) -> Iterator[Design]:
        point, order = candidate
        yield from (Design(other, order) for other in self._grid.neighbours(point))
        if order:
            tables = filter(self._allows, self._edits(order))
            yield from (Design(point, _canonical(table)) for table in tables)

    def _edits(self, order: Order) -> Iterator[Order]:
        """Drop a visit, swap it with the next, or put another before it or in its place."""
        for at in range(len(order)):
            turned = order[at:] + order[:at]
            yield turned[1:]
            yield turned[1::-1] + turned[2:]
            for queue in range(self._queues):
                yield (queue, *turned)
                yield (queue, *turned[1:])

    def _allows(self, table: Order) -> bool:
        return len(set(table)) == self._queues and len(table) <= (self._longest or 0)


def _canonical(table: Order) -> Order:
    """One form for a table, its rotations and its repetitions."""
    period = next(n for n in range(1, len(table) + 1) if table[n:] + table[:n] == table)
    return min(table[at:period] + table[:at] for at in range(period))
