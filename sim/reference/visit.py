"""One visit of a server to a queue, as its discipline sees it."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import simpy

from pollsim.sim.disciplines import Serve, Wait
from pollsim.sim.random_inputs import RandomInputs
from pollsim.sim.reference.clock import ServerClock
from pollsim.sim.reference.station import Customer, Service, Station

Condition = Callable[["ServerVisit", Customer], bool]


@dataclass(eq=False)
class ServerVisit:
    """Each visit has its own gate and limit, even while another server visits the same queue."""

    server: int
    entry: int  # its place in the polling order
    station: Station
    polled: int  # when, on the calendar
    clock: ServerClock
    process: (
        simpy.Process
    )  # the server's, which a mechanism may interrupt while it works on a `service`
    inputs: RandomInputs
    global_gate: int
    conditions: Sequence[Condition]  # what the mechanisms ask of a customer before its service
    gate: float = math.inf
    customers_left: float = math.inf  # how many more it may serve
    services: int = 0
    service: Service | None = None  # that on which the server is working
    is_waiting: bool = False  # for a customer to come

    def __post_init__(self) -> None:
        self.began, self.found = self.clock.now, self.station.length
        self.is_admitted = not self.station.is_passed
        self.probability = self.station.queue.probability or 0.0
        self.preemptive = self.station.queue.preemptive

    @cached_property
    def limit(self) -> float:
        """A random limit is drawn when the discipline first needs it."""
        return self.inputs.limit(self.entry)

    @property
    def length(self) -> int:
        return self.station.length

    @property
    def elapsed(self) -> int:
        return self.clock.now - self.began

    @property
    def ready(self) -> bool:
        """Whether there is a service to resume, or a customer whose service may begin."""
        return self.customers_left > 0 and bool(
            self.station.interrupted or self._choices(self.conditions)
        )

    @property
    def candidates(self) -> list[Customer]:
        """The customer whose service may begin next, if any. In random order, all those who might."""
        line, positions = self._choices(self.conditions) or ((), ())
        return [line[position] for position in positions]

    @property
    def next_flow(self) -> float:
        """The class of that customer; infinite if there is none."""
        choices = self._choices(self.conditions)
        return choices[0][0].flow if choices else math.inf

    def random(self) -> float:
        return self.inputs.coin(self.station.index)

    def close_gate(self, most: int | None = None, *, globally: bool = False) -> None:
        """Serve only those who are here now, or who came before the global gate; `most` at most."""
        self.gate = self.global_gate if globally else self.station.last_ticket + 1
        self.customers_left = math.inf if most is None else most

    def serve(self, at_most: float | None = None) -> Serve:
        return Serve(None if at_most is None else int(at_most))

    def wait(self, at_most: float | None = None) -> Wait:
        return Wait(None if at_most is None else int(at_most))

    def take_next(self, conditions: Sequence[Condition]) -> Customer | None:
        """Take the next customer out of its line, if there is one."""
        if not (choices := self._choices(conditions)):
            return None
        line, positions = choices
        position = self.inputs.one_of(positions, self.station.index)
        customer = line[position]
        del line[position]
        customer.has_started = True
        return customer

    def _choices(
        self, conditions: Sequence[Condition]
    ) -> tuple[deque[Customer], Sequence[int]] | None:
        """The highest class whose next customer meets the conditions, with the positions in its line."""
        for line in self.station.lines:
            positions = self.station.candidates(line, self.gate)
            for is_met in conditions:
                positions = [each for each in positions if is_met(self, line[each])]
            if positions:
                return line, positions
        return None
