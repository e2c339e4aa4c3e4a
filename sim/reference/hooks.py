"""The fixed points at which a mechanism may act, and those at which an observer is told."""

from collections.abc import Generator, Iterable

import simpy

from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.visit import ServerVisit


class Mechanism:
    """An optional behaviour. It overrides the methods that it needs."""

    def lets_pass(self, customer: Customer) -> bool:
        """Whether a customer who arrives now counts as served, without joining its queue."""
        return False

    def when_joining(self, customer: Customer) -> None:
        """A customer has just joined a queue."""

    def before_visit(self, visit: ServerVisit) -> Iterable[simpy.Event]:
        """A server has been admitted, and its discipline is about to start. This may take time."""
        return ()

    def may_resume(self, visit: ServerVisit, service: Service) -> bool:
        """Whether an interrupted service goes on now, ahead of all others."""
        return True

    def may_begin(self, visit: ServerVisit, customer: Customer) -> bool:
        """Whether the service of the customer whose turn it is may begin now."""
        return True

    def before_service(self, visit: ServerVisit, service: Service) -> None:
        """A service is about to begin."""

    def when_working(self, visit: ServerVisit, service: Service) -> None:
        """A server starts to work on a new service, or on one that was interrupted."""

    def after_work(self, visit: ServerVisit, service: Service) -> None:
        """It has stopped, whether or not the service is complete."""

    def after_service(self, customer: Customer) -> bool:
        """A customer has been served. Returns whether it stays in the system."""
        return False

    def time_to_stay(self, visit: ServerVisit) -> int:
        """The discipline has ended. How long the server waits at most, before it starts that again."""
        return 0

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
    def passed_through(self, customer: Customer) -> None: ...
    def abandoned(self, customer: Customer) -> None: ...
    def departed(self, customer: Customer) -> None: ...
    def journey_ended(self, customer: Customer) -> None: ...
    def polled(self, visit: ServerVisit) -> None: ...
    def visit_ended(self, visit: ServerVisit) -> None: ...
    def setup_started(self, visit: ServerVisit, duration: int) -> None: ...
    def service_started(self, visit: ServerVisit, service: Service) -> None: ...
    def service_stopped(self, visit: ServerVisit, service: Service) -> None: ...
    def switchover_started(self, server: int, to_queue: int, duration: int) -> None: ...
    def broke_down(self, server: int, repair: int) -> None: ...
    def waiting_started(self) -> None: ...
    def waiting_ended(self) -> None: ...
