"""With `min_visit` or `gap`, a server stays at a queue when it has nobody to serve.

It leaves once the visit has lasted for `min_visit`, and it has seen nobody waiting for `gap` on end.
The gap starts afresh after each service, and whenever somebody has joined or passed through. The
discipline's limit, be it a time or a number of services, ends the visit in any case.

A random `min_visit` is drawn for each visit, and a random `gap` each time that it starts.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Never

from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class _Stay:
    """The two ends are times since the visit began."""

    min_end: int
    gap_end: float = 0
    gap_began_after: tuple[int, int] | None = None  # so many customers, and so many services


@dataclass
class Lingering(Mechanism):
    system: System
    stays: dict[int, _Stay] = field(default_factory=dict)  # by server

    def before_visit(self, visit: ServerVisit) -> Iterable[Never]:
        if visit.station.queue.lingers:
            self.stays[visit.server] = _Stay(self.system.inputs.min_visit(visit.station.index))
        return ()

    def time_to_stay(self, visit: ServerVisit) -> int:
        station, queue = visit.station, visit.station.queue
        if not queue.lingers:
            return 0
        most_time = visit.limit if queue.rule.deadline else math.inf
        most_services = visit.limit if queue.rule.quota else math.inf
        if visit.elapsed >= most_time or visit.services >= most_services:
            return 0
        stay, seen = self.stays[visit.server], (station.admitted, visit.services)
        if queue.gap and visit.length > 0:  # their services do not fit
            stay.gap_end, stay.gap_began_after = most_time, None
        elif queue.gap and stay.gap_began_after != seen:
            stay.gap_end = visit.elapsed + self.system.inputs.gap(station.index)
            stay.gap_began_after = seen
        return max(int(min(max(stay.min_end, stay.gap_end), most_time)) - visit.elapsed, 0)
