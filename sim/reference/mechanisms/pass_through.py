"""With `pass_through`, a customer is not delayed if a server is waiting at its queue and nobody is there.

It counts as served, with a wait and a sojourn of 0. This is the rule of the fixed-cycle traffic light:
once the queue has cleared, vehicles drive through for the rest of the green.

In slotted time, the customer must have come in a slot that began empty. Under "arrival-first" that is
the slot which has just ended, so nobody passes at the boundary where the last service ends.
"""

from dataclasses import dataclass, field

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class PassThrough(Mechanism):
    system: System
    busy_until: dict[int, int] = field(default_factory=dict)  # by queue

    def lets_pass(self, customer: Customer) -> bool:
        system, station = self.system, self.system.station_of(customer)
        if not station.queue.pass_through or station.present > 0:
            return False
        came_in_last_slot = not system.scenario.is_continuous and not system.scenario.lag
        if came_in_last_slot and self.busy_until.get(station.index) == system.calendar.now:
            return False
        visits = (visit for visit in system.visits.values() if visit.station is station)
        return any(visit.is_waiting and not visit.clock.restart for visit in visits)

    def after_work(self, visit: ServerVisit, service: Service) -> None:
        self.busy_until[visit.station.index] = self.system.calendar.now
