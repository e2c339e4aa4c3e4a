"""A server's own clock, which stands still while that server is broken down.

Whatever a server does lasts for a time on this clock. So a switchover, a set-up and a time limit all
resume after a repair where they were. Without breakdowns, it shows the calendar's time.
"""

import simpy

from pollsim.sim.reference.calendar import Calendar, Process
from pollsim.sim.reference.events import Event


class ServerClock:
    def __init__(self, calendar: Calendar, server: int) -> None:
        self._calendar, self._server = calendar, server
        self._time_lost = self._stopped_at = 0
        self.restart: simpy.Event | None = None
        """The end of the repair that is under way, if one is."""

    @property
    def now(self) -> int:
        return (self._stopped_at if self.restart else self._calendar.now) - self._time_lost

    def stop(self) -> None:
        self._stopped_at, self.restart = self._calendar.now, self._calendar.env.event()

    def start(self) -> None:
        assert self.restart
        self._time_lost += self._calendar.now - self._stopped_at
        self.restart.succeed()
        self.restart = None

    def wait(self, duration: int) -> Process:
        """Let so much time pass on this clock, and then wait for the server's turn to decide."""
        calendar, end = self._calendar, self.now + duration
        while True:
            if self.restart:
                yield self.restart
            yield calendar.event(Event.DECISION, calendar.now + end - self.now, self._server)
            if self.now >= end and not self.restart:
                return

    def wait_for_change(self, at_most: int | None = None) -> Process:
        """Wait until something changes in the system. A breakdown may end the wait early."""
        latest = None if at_most is None else self._calendar.now + at_most
        yield from self._calendar.wait_for_change(self._server, latest)
        if self.restart:
            yield from self.wait(0)
