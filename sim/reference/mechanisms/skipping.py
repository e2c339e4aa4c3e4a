"""With `skip_empty`, a server follows its order to the next available queue, and goes straight there.

It takes only one switchover. If no queue is available, it takes its usual step.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class Skipping(Mechanism):
    system: System

    def next_entry(self, visit: ServerVisit) -> int | None:
        system = self.system
        if not system.has_available_queue:
            return None
        entry = system.inputs.entry_after(visit.entry)
        while not system.station_at(entry).is_available:
            system.pass_entry(visit.server, entry)
            entry = system.inputs.entry_after(entry)
        return entry
