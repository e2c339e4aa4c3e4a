"""With `setup`, a visit that finds somebody to serve begins with a set-up time.

The discipline starts when the set-up ends: a gate closes then, and a time limit begins to run. Only a
fixed-time visit counts its limit from the poll, so that the timetable holds. It cuts a longer set-up.

With `keep_setup`, a server needs no set-up at the queue where it last served or set up. Without it, each
server that is setting up claims one of those who wait. So one customer does not call out every server.
"""

from dataclasses import dataclass, field

from pollsim.sim.reference.calendar import Process
from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class Setup(Mechanism):
    system: System
    prepared_for: dict[int, int | None] = field(default_factory=dict)  # a queue, by server

    def before_visit(self, visit: ServerVisit) -> Process:
        system, station, queue = self.system, visit.station, visit.station.queue
        is_kept = queue.keep_setup and self.prepared_for.get(visit.server) == station.index
        if queue.setup is None or visit.length < station.needed or is_kept:
            return
        limit, needed = visit.limit, system.inputs.setup(station.index)
        duration = int(min(needed, limit)) if queue.rule.stays else needed
        self.prepared_for[visit.server] = station.index if duration == needed else None
        system.observer.setup_started(visit, duration)
        if duration > 0:
            station.needed += not queue.keep_setup
            yield from visit.clock.wait(duration)
            station.needed -= not queue.keep_setup
            system.calendar.announce_change()
        if not queue.rule.stays:
            visit.began = visit.clock.now

    def when_working(self, visit: ServerVisit, service: Service) -> None:
        self.prepared_for[visit.server] = visit.station.index
