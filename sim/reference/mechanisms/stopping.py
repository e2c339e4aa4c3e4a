"""With `idle = "stop"`, a server that ends a visit while no queue is available stays where it is.

If its own queue then becomes available, it polls that at once. If only another does, it moves on.
"""

from collections.abc import Generator
from dataclasses import dataclass

import simpy

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class Stopping(Mechanism):
    system: System

    def when_idle(self, visit: ServerVisit) -> Generator[simpy.Event, None, bool]:
        while not self.system.has_available_queue:
            yield from visit.clock.wait_for_change()
        return visit.station.is_available
