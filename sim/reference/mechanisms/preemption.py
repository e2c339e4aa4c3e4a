"""With `priority = "preemptive"`, a higher class interrupts the service of a lower one at its queue.

That happens after the decisions of all servers, so a free server is used first. A service is interrupted
only for a customer whom its visit may serve now. If several could be, it is that of the lowest class, and
of those the one who joined last. A batch has the class of its first customer.

The interrupted service keeps the work that was done. It resumes before anybody of its own class begins.
The service that takes its place does not count again towards the visit's limit.
"""

from dataclasses import dataclass

from pollsim.scenarios.mechanisms.preemption import is_used
from pollsim.sim.reference.calendar import Process
from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


def _rank(service: Service) -> tuple[int, int]:
    """The lowest rank is served first."""
    return service.customers[0].flow, service.customers[0].ticket


@dataclass
class Preemption(Mechanism):
    system: System

    def __post_init__(self) -> None:
        self.system.calendar.env.process(self._watch())

    def _watch(self) -> Process:
        while True:
            yield from self.system.calendar.wait_for_change(self.system.scenario.servers)
            outranked = {
                _rank(visit.service): visit
                for visit in self.system.visits.values()
                if visit.service and _must_yield(visit, visit.service)
            }
            if outranked:
                outranked[max(outranked)].process.interrupt()

    def may_resume(self, visit: ServerVisit, service: Service) -> bool:
        if not is_used(visit.station.queue):
            return True
        is_first = service is min(visit.station.interrupted, key=_rank)
        return is_first and visit.next_flow >= service.customers[0].flow


def _must_yield(visit: ServerVisit, service: Service) -> bool:
    queue = visit.station.queue
    is_over = visit.customers_left <= 0 or (queue.rule.deadline and visit.elapsed >= visit.limit)
    if not is_used(queue) or is_over:
        return False
    waiting = [visit.next_flow, *(each.customers[0].flow for each in visit.station.interrupted)]
    return min(waiting) < service.customers[0].flow
