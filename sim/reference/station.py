"""A queue: who waits in it, whether another fits in, and who is served next."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from pollsim.scenarios.queues import Queue
from pollsim.sim import draws
from pollsim.sim.jit import Records
from pollsim.sim.reference.recorder import Recorder


@dataclass(slots=True)
class Customer:
    """`origin` and `entered` say where and when it entered the system. The rest is of this stay.

    The `ticket` counts all who have joined any queue. A gate lets through the tickets below it.
    """

    origin: int
    entered: int
    flow: int = 0
    arrived: int = 0
    ticket: int = 0
    work: int = 0


@dataclass(slots=True)
class Service:
    """One customer, or a batch, which takes the time of its first."""

    customers: list[Customer]
    work_left: int


class Station:
    def __init__(self, spec: Queue, places: int, streams: Records) -> None:
        self.spec, self.places, self.streams = spec, places, streams
        self.lines: list[deque[Customer]] = [deque() for _ in spec.populations]
        """Those whose service has not begun: a line for each class, with the oldest first."""
        self.cut: deque[Service] = deque()
        self.recorder = Recorder()
        self.polled = 0
        self.vacation: tuple[int, int] | None = None  # its kind and its start, if it is recorded

    @property
    def length(self) -> int:
        """Those who wait for a service to begin or to be resumed."""
        return sum(map(len, self.lines)) + sum(len(service.customers) for service in self.cut)

    @property
    def has_room(self) -> bool:
        if self.spec.waiting_room is not None:
            return sum(map(len, self.lines)) < self.spec.waiting_room
        return self.spec.capacity is None or self.recorder.present < self.spec.capacity

    @property
    def admits_server(self) -> bool:
        return self.recorder.visiting < self.places

    @property
    def is_available(self) -> bool:
        """Whether a server that came now would find work."""
        return self.admits_server and (bool(self.cut) or any(self.lines))

    def uniform(self, role: int) -> float:
        out = np.empty(1)
        draws.fill_uniforms(self.streams, role, out)
        return float(out[0])

    def behind(self, gate: float) -> int:
        """How many of those who wait came before a gate."""
        cut = (customer for service in self.cut for customer in service.customers)
        waiting = sum(_behind(line, gate) for line in self.lines)
        return waiting + sum(customer.ticket < gate for customer in cut)

    def has_candidate(self, gate: float, time_left: float) -> bool:
        return any(self._candidates(line, gate, time_left) for line in self.lines)

    def take(self, gate: float, time_left: float, most: float) -> list[Customer]:
        """The customers of the next service, by priority and then by the order of service."""
        taken: list[Customer] = []
        while len(taken) < min(most, self.spec.batch_service):
            for line in self.lines:
                if places := self._candidates(line, gate, math.inf if taken else time_left):
                    break
            else:
                break
            drawn = math.ceil(self.uniform(draws.ORDER) * len(places)) if len(places) > 1 else 1
            taken.append(line[places[drawn - 1]])
            del line[places[drawn - 1]]
        return taken

    def _candidates(self, line: deque[Customer], gate: float, time_left: float) -> Sequence[int]:
        """The places in a line from which the next customer may come; several if the order is random."""
        places: Sequence[int] = range(_behind(line, gate))
        if self.spec.service_order == "fifo":
            places = places[:1]
        elif self.spec.service_order == "lifo":
            places = places[-1:]
        elif self.spec.service_order == "shortest" and places:
            places = [min(places, key=lambda place: line[place].work)]
        if time_left == math.inf:
            return places
        return [place for place in places if line[place].work <= time_left]


def _behind(line: deque[Customer], gate: float) -> int:
    if not line or line[-1].ticket < gate:
        return len(line)
    return bisect_left(line, gate, key=attrgetter("ticket"))
