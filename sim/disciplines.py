"""The service disciplines, as the SimPy engine runs them.

A discipline is a generator function of a Visit. It yields `visit.serve()` for each service, and the
visit ends when it returns. A user's own discipline has the same form.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol


class Serve(NamedTuple):
    at_most: int | None


class Wait(NamedTuple):
    at_most: int | None


Action = Serve | Wait


class Visit(Protocol):
    """The server's stay at a queue, from the poll until it leaves.

    Times are in the scenario's unit.
    """

    probability: float
    """The queue's `probability`; 0 if it has none."""
    preemptive: bool

    @property
    def limit(self) -> float:
        """The queue's `limit` for this visit; 0 if it has none."""

    @property
    def gated_globally(self) -> int:
        """Of those found at the poll, how many came before the last poll of the order's first entry."""

    @property
    def length(self) -> int:
        """Customers who wait in the queue now, those whose service was cut included."""

    @property
    def ready(self) -> bool:
        """Whether one of them may be served: it is behind the gate, and fits if it must."""

    @property
    def elapsed(self) -> float:
        """The time since the poll."""

    def random(self) -> float:
        """A draw from (0, 1], on the queue's own stream."""

    def close_gate(self, most: int | None = None, *, globally: bool = False) -> None:
        """Serve only those who are there now, or else those of `gated_globally`; `most` at most."""

    def serve(self, at_most: float | None = None) -> Serve:
        """Yield this to serve whoever is next, cutting the service after the time `at_most`."""

    def wait(self, at_most: float | None = None) -> Wait:
        """Yield this to stay until something changes in the system, or for the time `at_most`."""


VisitRule = Callable[[Visit], Iterator[Action]]
BUILT_IN: dict[str, VisitRule] = {}


def built_in(function: VisitRule) -> VisitRule:
    """Make it the discipline that a scenario names with hyphens for its underscores."""
    BUILT_IN[function.__name__.replace("_", "-")] = function
    return function


@built_in
def exhaustive(visit: Visit) -> Iterator[Action]:
    while visit.ready:
        yield visit.serve()


@built_in
def gated(visit: Visit) -> Iterator[Action]:
    visit.close_gate()
    yield from exhaustive(visit)


@built_in
def limited(visit: Visit) -> Iterator[Action]:
    served = 0
    while visit.ready and served < visit.limit:
        yield visit.serve()
        served += 1


@built_in
def gated_limited(visit: Visit) -> Iterator[Action]:
    visit.close_gate()
    yield from limited(visit)


@built_in
def time_limited(visit: Visit) -> Iterator[Action]:
    while visit.ready and (left := visit.limit - visit.elapsed) > 0:
        yield visit.serve(left if visit.preemptive else None)


@built_in
def gated_time_limited(visit: Visit) -> Iterator[Action]:
    visit.close_gate()
    yield from time_limited(visit)


@built_in
def fixed_time(visit: Visit) -> Iterator[Action]:
    yield from time_limited(visit)
    while (left := visit.limit - visit.elapsed) > 0:
        yield visit.wait(left)
        yield from time_limited(visit)


@built_in
def decrementing(visit: Visit) -> Iterator[Action]:
    at_poll = visit.length
    while visit.length >= at_poll > 0:
        yield visit.serve()


@built_in
def bernoulli(visit: Visit) -> Iterator[Action]:
    if visit.ready:
        yield visit.serve()
    while visit.ready and visit.random() <= visit.probability:
        yield visit.serve()


@built_in
def binomial_gated(visit: Visit) -> Iterator[Action]:
    visit.close_gate(sum(visit.random() <= visit.probability for _ in range(visit.length)))
    yield from exhaustive(visit)


@built_in
def globally_gated(visit: Visit) -> Iterator[Action]:
    visit.close_gate(globally=True)
    yield from exhaustive(visit)
