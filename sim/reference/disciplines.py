"""The built-in service disciplines, which decide how long a visit lasts.

A discipline is a generator function. It yields `visit.serve()` for each service, and the visit ends
when it returns. `visit.serve(time)` is interrupted after that time. A user's own discipline has the
same form. The queue's `limit` is a number of services, or a time for the disciplines named after time.
"""

from collections.abc import Callable, Iterator

from pollsim.sim.disciplines import Action
from pollsim.sim.reference.visit import ServerVisit

VisitRule = Callable[[ServerVisit], Iterator[Action]]
BUILT_IN: dict[str, VisitRule] = {}


def built_in(function: VisitRule) -> VisitRule:
    """Make it the discipline that a scenario names with hyphens for its underscores."""
    BUILT_IN[function.__name__.replace("_", "-")] = function
    return function


@built_in
def exhaustive(visit: ServerVisit) -> Iterator[Action]:
    while visit.ready:
        yield visit.serve()


@built_in
def gated(visit: ServerVisit) -> Iterator[Action]:
    visit.close_gate()
    yield from exhaustive(visit)


@built_in
def limited(visit: ServerVisit) -> Iterator[Action]:
    while visit.ready and visit.services < visit.limit:
        yield visit.serve()


@built_in
def gated_limited(visit: ServerVisit) -> Iterator[Action]:
    visit.close_gate()
    yield from limited(visit)


@built_in
def time_limited(visit: ServerVisit) -> Iterator[Action]:
    """No service begins once the limit is used up. Unless `preemptive`, the last one runs over."""
    while visit.ready and (left := visit.limit - visit.elapsed) > 0:
        yield visit.serve(left if visit.preemptive else None)


@built_in
def gated_time_limited(visit: ServerVisit) -> Iterator[Action]:
    visit.close_gate()
    yield from time_limited(visit)


@built_in
def fixed_time(visit: ServerVisit) -> Iterator[Action]:
    """The server stays until the limit, and serves whoever comes."""
    yield from time_limited(visit)
    while (left := visit.limit - visit.elapsed) > 0:
        yield visit.wait(left)
        yield from time_limited(visit)


@built_in
def deficit(visit: ServerVisit) -> Iterator[Action]:
    """The visit is `ready` while the credit covers the next service; see `mechanisms/deficit.py`."""
    yield from exhaustive(visit)


@built_in
def decrementing(visit: ServerVisit) -> Iterator[Action]:
    """Serve until the queue is one shorter than it was at the poll."""
    at_poll = visit.length
    while visit.length >= at_poll > 0:
        yield visit.serve()


@built_in
def bernoulli(visit: ServerVisit) -> Iterator[Action]:
    """After each service, go on with the queue's `probability`."""
    if visit.ready:
        yield visit.serve()
    while visit.ready and visit.random() <= visit.probability:
        yield visit.serve()


@built_in
def binomial_gated(visit: ServerVisit) -> Iterator[Action]:
    """Each customer who was found adds one service to the visit, with the queue's `probability`."""
    visit.close_gate(sum(visit.random() <= visit.probability for _ in range(visit.length)))
    yield from exhaustive(visit)


@built_in
def globally_gated(visit: ServerVisit) -> Iterator[Action]:
    visit.close_gate(globally=True)
    yield from exhaustive(visit)
