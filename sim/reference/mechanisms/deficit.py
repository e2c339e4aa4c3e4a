"""Deficit round robin, as in Shreedhar and Varghese (1996). The queue's `limit` is its quantum.

Each visit that finds somebody adds the quantum to the queue's credit. A service begins only if the credit
covers its whole time, which is then taken off. What is left is kept for the next visit, unless the queue
is empty while no server is there. All servers draw on the same credit.

As under `must_fit`, a customer whom the credit does not cover holds up its class, and a lower class may
go instead.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Never

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class Deficit(Mechanism):
    system: System
    credits: Counter[int] = field(default_factory=Counter)  # by queue

    def when_joining(self, customer: Customer) -> None:
        station = self.system.station_of(customer)
        if station.length == 1 and station.servers == 0:  # so it was empty until now
            self.credits[station.index] = 0

    def before_visit(self, visit: ServerVisit) -> Iterable[Never]:
        if visit.station.queue.rule.has_credit and visit.length > 0:
            self.credits[visit.station.index] += int(visit.limit)
        return ()

    def may_begin(self, visit: ServerVisit, customer: Customer) -> bool:
        has_credit = visit.station.queue.rule.has_credit
        return not has_credit or customer.service_time <= self.credits[visit.station.index]

    def before_service(self, visit: ServerVisit, service: Service) -> None:
        if visit.station.queue.rule.has_credit:
            self.credits[visit.station.index] -= service.work_left
