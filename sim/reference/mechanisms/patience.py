"""With `patience`, a customer abandons its queue if its service has not begun within that time.

The patience is drawn anew at each queue that a customer joins. A customer whose service begins at the
very instant when its patience ends is served, since timers end last. One whose service has begun
never abandons, not even while that service is interrupted. One who abandons leaves the system.
"""

from dataclasses import dataclass

from pollsim.sim.reference.events import Event
from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Customer
from pollsim.sim.reference.system import System


@dataclass
class Patience(Mechanism):
    system: System

    def when_joining(self, customer: Customer) -> None:
        system = self.system
        if system.scenario.flows[customer.flow].customers.patience is not None:
            end = system.calendar.now + system.inputs.patience(customer.flow)
            system.calendar.call(Event.TIMER, end, customer.ticket, lambda: self._give_up(customer))

    def _give_up(self, customer: Customer) -> None:
        system = self.system
        if not customer.has_started:
            system.lines[customer.flow].remove(customer)
            system.station_of(customer).present -= 1
            system.observer.abandoned(customer)
            system.calendar.announce_change()
            system.return_to_source(customer.origin)
