"""The order of events within one instant, which is a slot boundary or a tick.

An instant has three steps: services end, customers arrive, the servers decide. The tie rule
`server-first` swaps the last two. Within a step, sources go in the order of their queues and classes,
and servers by their numbers. So nothing rests on the order in which events were scheduled.
"""

from collections.abc import Callable, Generator

import simpy

from pollsim.scenarios.model import Scenario

Process = Generator[simpy.Event, None, None]
_DEPART = 1


class _Turn(simpy.Event):
    """A timeout that comes after those of lower rank at the same time."""

    def __init__(self, env: simpy.Environment, delay: int, rank: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, simpy.events.EventPriority(simpy.events.NORMAL + 1 + rank), delay)


class Clock:
    """SimPy's time is STEPS * slot + step; step 0 lies between slots, where a run can pause."""

    STEPS = 2**32

    def __init__(self, scenario: Scenario) -> None:
        self.env = simpy.Environment()
        self._server_first, self._lag = scenario.ties == "server-first", scenario.lag
        self._arrive, self._decide = (3, 2) if self._server_first else (2, 3)
        self._first_server = len(scenario.flows)
        self._change: simpy.Event | None = None

    @property
    def slot(self) -> int:
        return int(self.env.now) // self.STEPS

    def end_of_service(self, slot: int, server: int) -> Process:
        """A service that takes no time ends at once."""
        if slot > self.slot:
            yield _Turn(self.env, self._delay(slot, _DEPART), self._first_server + server)

    def arrival(self, slot: int, flow: int) -> Process:
        yield from self._turn(self._delay(slot, self._arrive), flow)

    def on_arrival(self, slot: int, flow: int, action: Callable[[], None]) -> None:
        turn = _Turn(self.env, self._delay(slot, self._arrive), flow)
        turn.callbacks.append(lambda _: action())

    def decision(self, slot: int, server: int) -> Process:
        """With slots and `server-first`, a server whose step has passed waits for the next slot."""
        if self._lag and self.env.now > self.STEPS * slot + self._decide:
            slot += 1
        yield from self._turn(self._delay(slot, self._decide), self._first_server + server)

    def change(self, server: int, latest: int | None = None) -> Process:
        """Wait for `announce`, or for the slot `latest`, and then for the server's turn."""
        self._change = event = self._change or self.env.event()
        if latest is not None:
            event |= _Turn(self.env, self._delay(latest, self._decide), self._first_server + server)
        yield event
        yield from self.decision(self.slot, server)

    def announce(self) -> None:
        """Wake the servers that wait. Each looks for itself whether the change concerns it."""
        if self._change is not None:
            self._change.succeed()
            self._change = None

    def _turn(self, delay: int, rank: int) -> Process:
        if delay or self.env.peek() == self.env.now:
            yield _Turn(self.env, delay, rank)

    def _delay(self, slot: int, step: int) -> int:
        """A step that has passed in this instant is taken again.

        Under `arrival-first` that is at once, before any server decides further. Under
        `server-first`, arrivals and decisions take turns.
        """
        delay = self.STEPS * slot + step - int(self.env.now)
        if delay >= 0:
            return delay
        return delay % 2 if self._server_first else 0
