"""What happened in one replication. Times are in the scenario's unit, and None if not reached."""

from typing import NamedTuple


class CustomerRecord(NamedTuple):
    """One customer at one queue. `flow` is its index among the scenario's flows.

    A customer who abandoned is `lost`, and has a `departure`.
    """

    flow: int
    arrival: float
    start: float | None
    departure: float | None
    lost: bool

    @property
    def was_turned_away(self) -> bool:
        return self.lost and self.departure is None


class VisitRecord(NamedTuple):
    """One visit of a server to a queue, both counted from 0."""

    server: int
    queue: int
    start: float
    end: float | None
    found: int
    served: int | None


class Activity(NamedTuple):
    """What a server was `doing`: a "service", an "interrupted service" or a "setup" at a queue, a
    "switchover" towards it, or a "repair" while it was there or on its way.
    """

    server: int
    doing: str
    queue: int
    start: float
    end: float


class History(NamedTuple):
    duration: float
    customers: list[CustomerRecord]
    visits: list[VisitRecord]
    activities: list[Activity]
