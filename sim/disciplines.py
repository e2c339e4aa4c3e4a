"""What a discipline that is written as a generator function sees, and what it may yield.

The built-in disciplines, in `sim/reference/disciplines.py`, are examples.
"""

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
        """Whether one of them may be served now. A closed gate or `must_fit` can prevent that."""

    @property
    def services(self) -> int:
        """The number of services in this visit so far."""

    @property
    def elapsed(self) -> float:
        """The time since the poll, without the server's set-up and repairs."""

    def random(self) -> float:
        """A draw from (0, 1], on the queue's own stream."""

    def close_gate(self, most: int | None = None, *, globally: bool = False) -> None:
        """Serve only those who are there now, or else those of `gated_globally`; `most` at most."""

    def serve(self, at_most: float | None = None) -> Serve:
        """Yield this to serve whoever is next, cutting the service after the time `at_most`."""

    def wait(self, at_most: float | None = None) -> Wait:
        """Yield this to stay until something changes in the system, or for the time `at_most`."""
