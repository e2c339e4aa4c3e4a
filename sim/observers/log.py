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
    """What a server did, in the words of `Activity`. One that is under way has its planned end."""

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
        self._latest: dict[int, LoggedActivity] = {}  # by server, repairs aside
        self._places = [
            system.scenario.order[system.scenario.first_entry(n)] for n in range(len(system.clocks))
        ]

    def joined(self, customer: Customer) -> None:
        row = LoggedCustomer(customer.flow, customer.arrived)
        self._present[customer.ticket] = _added(self.customers, row, "customers")

    def turned_away(self, customer: Customer) -> None:
        row = LoggedCustomer(customer.flow, customer.arrived, lost=True)
        _added(self.customers, row, "customers")

    def passed_through(self, customer: Customer) -> None:
        row = LoggedCustomer(customer.flow, customer.arrived, customer.arrived, customer.arrived)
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

    def setup_started(self, visit: ServerVisit, duration: int) -> None:
        self._started(visit.server, "setup", visit.station.index, duration)

    def service_started(self, visit: ServerVisit, service: Service) -> None:
        for customer in () if service.was_interrupted else service.customers:
            self._present[customer.ticket].start = self._calendar.now
        self._started(visit.server, "service", visit.station.index, service.work_left)

    def service_stopped(self, visit: ServerVisit, service: Service) -> None:
        if service.work_left > 0:
            row = self._latest.pop(visit.server)
            row.doing, row.end = "interrupted service", self._calendar.now

    def switchover_started(self, server: int, to_queue: int, duration: int) -> None:
        self._started(server, "switchover", to_queue, duration)

    def broke_down(self, server: int, repair: int) -> None:
        """A set-up or a switchover that is under way then ends later."""
        now, row = self._calendar.now, self._latest.get(server)
        if row and row.doing != "service" and row.end >= now:
            row.end += repair
        if repair:
            row = LoggedActivity(server, "repair", self._places[server], now, now + repair)
            self.activities.append(row)

    def _started(self, server: int, doing: str, queue: int, duration: int) -> None:
        self._places[server], now = queue, self._calendar.now
        if duration:
            self._latest[server] = LoggedActivity(server, doing, queue, now, now + duration)
            self.activities.append(self._latest[server])


def _added(rows: list[T], row: T, what: str) -> T:
    if len(rows) >= limits.RECORDED_ROWS:
        raise TooLargeError(
            f"a record holds at most {limits.RECORDED_ROWS:,} {what}; give a shorter duration"
        )
    rows.append(row)
    return row
