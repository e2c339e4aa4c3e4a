"""With `breakdowns`, each server works for an uptime, is repaired, works again, and so on.

While a server is down, its own clock stands still. It keeps its place at its queue and its customer,
and afterwards goes on with whatever it was doing. With `when = "busy"`, only the time in which it works
on a service counts towards its uptime.

Failures and the ends of repairs come just after the service ends of their instant. So a service that
ends exactly when the uptime does is complete. Every server starts with a fresh uptime at time 0.
"""

from collections import Counter
from dataclasses import dataclass, field

import simpy

from pollsim.sim.reference.calendar import Process
from pollsim.sim.reference.events import Event
from pollsim.sim.reference.hooks import Mechanism
from pollsim.sim.reference.station import Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


@dataclass
class Breakdowns(Mechanism):
    system: System
    work_done: Counter[int] = field(default_factory=Counter)  # by server, up to its last stop
    working_since: dict[int, int] = field(default_factory=dict)  # of the servers that work now

    def __post_init__(self) -> None:
        for server in range(self.system.scenario.servers):
            self.system.calendar.env.process(self._life(server))

    def _life(self, server: int) -> Process:
        system, clock = self.system, self.system.clocks[server]
        while True:
            yield from self._wear_out(server, system.inputs.uptime(server))
            clock.stop()
            if server in self.working_since:
                system.visits[server].process.interrupt()
            repair = system.inputs.repair(server)
            system.observer.broke_down(server, repair)
            yield self._after(repair, server)
            clock.start()

    def _wear_out(self, server: int, uptime: int) -> Process:
        breakdowns = self.system.scenario.breakdowns
        if uptime == 0 or (breakdowns and breakdowns.when == "always"):
            yield self._after(uptime, server)
            return
        end = self._work(server) + uptime
        while (left := end - self._work(server)) > 0:
            is_working = server in self.working_since
            yield self._after(left, server) if is_working else self.system.calendar.next_change()

    def _after(self, delay: int, server: int) -> simpy.Event:
        calendar, number = self.system.calendar, self.system.scenario.servers + server
        return calendar.event(Event.SERVICE_END, calendar.now + delay, number)

    def _work(self, server: int) -> int:
        now = self.system.calendar.now
        return self.work_done[server] + now - self.working_since.get(server, now)

    def when_working(self, visit: ServerVisit, service: Service) -> None:
        self.working_since[visit.server] = self.system.calendar.now

    def after_work(self, visit: ServerVisit, service: Service) -> None:
        self.work_done[visit.server] = self._work(visit.server)
        del self.working_since[visit.server]
