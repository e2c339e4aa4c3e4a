"""With `must_fit`, a service begins only if it will end within the visit's time limit.

A customer who does not fit holds up its class, and a lower class may go instead. In random order of
service, one of those who fit is drawn.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Customer
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class MustFit(Mechanism):
    system: System

    def may_begin(self, visit: ServerVisit, customer: Customer) -> bool:
        must_fit = visit.station.queue.must_fit
        return not must_fit or customer.service_time <= visit.limit - visit.elapsed
