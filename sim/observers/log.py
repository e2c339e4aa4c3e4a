"""Every customer and every move of the servers, for those who want to look inside a run.

Times are in steps. What has not yet happened is None.
"""

from dataclasses import dataclass
from typing import TypeVar

from pollsim.scenarios import limits
from pollsim.scenarios.errors import TooLargeError
from pollsim.sim.reference.hooks import Observer
from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit

T = TypeVar("T")


@dataclass(slots=True)
class LoggedCustomer:
    flow: int
    arrival: int
    start: int | None = None
    departure: int | None = None
    lost: bool = False


@dataclass(slots=True)
class LoggedVisit:
    server: int
    queue: int
    start: int
    found: int
    end: int | None = None
    served: int | None = None


@dataclass(slots=True)
class LoggedActivity:
    """A "service" at a queue, or a "switchover" towards it. One that is under way has its planned end."""

    server: int
    doing: str
    queue: int
    start: int
    end: int


class Log(Observer):
    def __init__(self, system: System) -> None:
        self.customers: list[LoggedCustomer] = []
        self.visits: list[LoggedVisit] = []
        self.activities: list[LoggedActivity] = []
        self._calendar = system.calendar
        self._present: dict[int, LoggedCustomer] = {}  # by ticket
        self._visiting: dict[int, LoggedVisit] = {}  # by server

    def joined(self, customer: Customer) -> None:
        row = LoggedCustomer(customer.flow, customer.arrived)
        self._present[customer.ticket] = _added(self.customers, row, "customers")

    def turned_away(self, customer: Customer) -> None:
        row = LoggedCustomer(customer.flow, customer.arrived, lost=True)
        _added(self.customers, row, "customers")

    def abandoned(self, customer: Customer) -> None:
        self._present[customer.ticket].lost = True
        self.departed(customer)

    def departed(self, customer: Customer) -> None:
        self._present.pop(customer.ticket).departure = self._calendar.now

    def polled(self, visit: ServerVisit) -> None:
        row = LoggedVisit(visit.server, visit.station.index, visit.polled, visit.found)
        self._visiting[visit.server] = _added(self.visits, row, "visits")

    def visit_ended(self, visit: ServerVisit) -> None:
        row = self._visiting[visit.server]
        row.end, row.served = self._calendar.now, visit.services

    def service_started(self, visit: ServerVisit, service: Service, at_most: int | None) -> None:
        for customer in () if service.was_interrupted else service.customers:
            self._present[customer.ticket].start = self._calendar.now
        duration = min(service.work_left, at_most or service.work_left)
        self._started(visit.server, "service", visit.station.index, duration)

    def switchover_started(self, server: int, to_queue: int, duration: int) -> None:
        self._started(server, "switchover", to_queue, duration)

    def _started(self, server: int, doing: str, queue: int, duration: int) -> None:
        if duration:
            now = self._calendar.now
            self.activities.append(LoggedActivity(server, doing, queue, now, now + duration))


def _added(rows: list[T], row: T, what: str) -> T:
    if len(rows) >= limits.RECORDED_ROWS:
        raise TooLargeError(
            f"a record holds at most {limits.RECORDED_ROWS:,} {what}; give a shorter duration"
        )
    rows.append(row)
    return row
