"""With the key `next`, a customer who has been served may join another queue, or the same one again.

It joins as its service ends, so before that instant's arrivals and decisions under either tie rule,
unless that service took no time. If it finds no room it is lost, and so it never blocks the server.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Customer
from pollsim.sim.reference.system import System


@dataclass
class SendingOnward(Mechanism):
    system: System

    def after_service(self, customer: Customer) -> bool:
        if (flow := self.system.inputs.flow_after(customer.flow)) is None:
            return False
        now = self.system.calendar.now
        self.system.offer(Customer(flow, now, customer.origin, customer.entered, was_sent_on=True))
        return True
