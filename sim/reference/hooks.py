"""The fixed points at which a mechanism may act, and those at which an observer is told."""

from collections.abc import Generator

import simpy

from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.visit import ServerVisit


class Mechanism:
    """An optional behaviour. It overrides the methods that it needs."""

    def when_joining(self, customer: Customer) -> None:
        """A customer has just joined a queue."""

    def may_begin(self, visit: ServerVisit, customer: Customer) -> bool:
        """Whether the service of the customer whose turn it is may begin now."""
        return True

    def before_service(self, visit: ServerVisit, service: Service) -> None:
        """A service is about to begin."""

    def after_service(self, customer: Customer) -> bool:
        """A customer has been served. Returns whether it stays in the system."""
        return False

    def when_idle(self, visit: ServerVisit) -> Generator[simpy.Event, None, bool]:
        """A visit has ended, and no queue is available. Returns whether to poll this queue again."""
        yield from ()
        return False

    def next_entry(self, visit: ServerVisit) -> int | None:
        """Where the server goes after a visit. None leaves that to the polling order."""
        return None


class Observer:
    """It watches a run, and changes nothing in it. The observers are in `sim/observers/`."""

    def joined(self, customer: Customer) -> None: ...
    def turned_away(self, customer: Customer) -> None: ...
    def abandoned(self, customer: Customer) -> None: ...
    def departed(self, customer: Customer) -> None: ...
    def journey_ended(self, customer: Customer) -> None: ...
    def polled(self, visit: ServerVisit) -> None: ...
    def visit_ended(self, visit: ServerVisit) -> None: ...
    def service_started(
        self, visit: ServerVisit, service: Service, at_most: int | None
    ) -> None: ...
    def service_stopped(self, visit: ServerVisit, service: Service) -> None: ...
    def switchover_started(self, server: int, to_queue: int, duration: int) -> None: ...
    def waiting_started(self) -> None: ...
    def waiting_ended(self) -> None: ...
