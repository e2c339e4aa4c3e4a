"""With `routing = "longest-queue"`, a server goes to the available queue where the most customers wait.

Of equally long queues, and if none is available, it takes the next in turn. A return to the same
queue takes a switchover too.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class GoingToLongest(Mechanism):
    system: System

    def next_entry(self, visit: ServerVisit) -> int | None:
        stations, here = self.system.stations, visit.station.index
        in_turn = stations[here + 1 :] + stations[: here + 1]
        return max(in_turn, key=lambda each: each.length if each.is_available else 0).index
