"""The event calendar: SimPy's, with the order of simultaneous events from `events.py`.

An event may cause another at the same instant, of a kind whose turn has passed. For example, a
service takes no time, and its customer comes back at once. Then:

- Under "arrival-first", the new event happens before any more events of a later kind.
- Under "server-first", the decisions and the arrivals take turns until none is left. But in slotted
  time, a server that has missed its turn decides in the next slot. So a customer who comes to an
  idle server in slot 5 is served from slot 6.

A timer ends only when nothing else is left to do at its instant.
"""

from collections.abc import Callable, Generator

import simpy

from pollsim.scenarios.model import Scenario
from pollsim.sim.reference.events import Event, order_of_events

Process = Generator[simpy.Event, None, None]
_LAST_TURN = _MOST_NUMBERS = 2**62


class _Timeout(simpy.Event):
    """A timeout with a priority, which puts it after SimPy's own events, such as interrupts."""

    def __init__(self, env: simpy.Environment, delay: int, priority: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, simpy.events.EventPriority(simpy.events.NORMAL + 1 + priority), delay)


class Calendar:
    def __init__(self, scenario: Scenario) -> None:
        self.env = simpy.Environment()
        self._order = order_of_events(scenario.ties)
        self._is_server_first = scenario.ties == "server-first"
        self._has_slots = not scenario.is_continuous
        self._turn = 0  # of the event that is happening, counted within its instant
        self._change: simpy.Event | None = None

    @property
    def now(self) -> int:
        return int(self.env.now)

    def event(self, kind: Event, time: int, number: int) -> simpy.Event:
        """Schedule an event for the source, server or customer with this number.

        An event's turn is its place within its instant. Under "server-first" the turns are 0 for
        service ends, 1 for decisions, 2 for arrivals, 3 for the decisions that follow from those, and so
        on. SimPy's priority sorts by the turn first, and then by the number.
        """
        turn = _LAST_TURN if kind is Event.TIMER else self._order.index(kind)
        if self._is_server_first and time == self.now and turn < self._turn:
            if kind is Event.DECISION and self._has_slots:
                time += 1
            else:  # decisions have the odd turns, and arrivals the even ones
                turn = self._turn + (self._turn - turn) % 2
        event = _Timeout(self.env, time - self.now, turn * _MOST_NUMBERS + number)
        # What a timer causes is timed as if an arrival had caused it.
        counts_as = self._order.index(Event.ARRIVAL) if kind is Event.TIMER else turn
        event.callbacks.append(lambda _: setattr(self, "_turn", counts_as))
        return event

    def call(self, kind: Event, time: int, number: int, action: Callable[[], None]) -> None:
        """Schedule an event that calls a function."""
        self.event(kind, time, number).callbacks.append(lambda _: action())

    def next_change(self) -> simpy.Event:
        self._change = self._change or self.env.event()
        return self._change

    def wait_for_change(self, server: int, latest: int | None = None) -> Process:
        """Wait for `announce_change` or for the time `latest`, and then for the server's turn."""
        event = self.next_change()
        if latest is not None:
            event |= self.event(Event.DECISION, latest, server)
        yield event
        yield self.event(Event.DECISION, self.now, server)

    def announce_change(self) -> None:
        """Wake all servers that wait. Each finds out for itself whether the change concerns it."""
        if self._change is not None:
            self._change.succeed()
            self._change = None
