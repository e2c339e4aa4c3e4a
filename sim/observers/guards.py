"""Stop a run on the SimPy engine that would fill the memory, or would never end."""

from pollsim.scenarios import limits
from pollsim.sim.reference.hooks import Observer
from pollsim.sim.reference.station import Customer
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit
from pollsim.sim.replication import too_many_customers
from pollsim.sim.rules import MOST_POLLS_IN_ONE_SLOT, endless_slot


class MemoryGuard(Observer):
    def __init__(self, system: System) -> None:
        self._system = system

    def joined(self, customer: Customer) -> None:
        station = self._system.station_of(customer)
        if station.present > limits.CUSTOMERS_PRESENT:
            raise too_many_customers(station.queue.name, limits.CUSTOMERS_PRESENT)


class StandstillGuard(Observer):
    """A user's discipline or routing may leave customers unserved, and poll for ever at one instant."""

    def __init__(self) -> None:
        self._instant = self._polls = 0

    def polled(self, visit: ServerVisit) -> None:
        self._polls = self._polls + 1 if visit.polled == self._instant else 0
        self._instant = visit.polled
        if self._polls > MOST_POLLS_IN_ONE_SLOT:
            raise endless_slot()
