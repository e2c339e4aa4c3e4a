"""With a `threshold`, a queue is available only while so many wait there.

A server that polls it at any other time passes it, even if its discipline would stay at an empty queue.
Once a visit has begun, the threshold plays no further part in it.
"""

from dataclasses import dataclass

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.system import System


@dataclass
class Threshold(Mechanism):
    system: System

    def __post_init__(self) -> None:
        for station in self.system.stations:
            station.needed = station.queue.threshold or 1
