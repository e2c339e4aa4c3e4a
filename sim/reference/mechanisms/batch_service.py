"""With `batch_service`, one service takes up to so many of those who wait when it begins.

They are taken in the usual order of service, and the service lasts as long as the first one's would.
A `limit` counts the batch as one service, but a binomial gate counts its customers.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class BatchService(Mechanism):
    system: System

    def before_service(self, visit: ServerVisit, service: Service) -> None:
        most = min(visit.station.queue.batch_service, visit.customers_left)
        while len(service.customers) < most and (customer := visit.take_next(conditions=())):
            service.customers.append(customer)
