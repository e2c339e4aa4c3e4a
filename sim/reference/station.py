"""One queue: who waits in it, whether another customer fits in, and who is served next."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from pollsim.scenarios.queues import Queue


@dataclass(slots=True, eq=False)
class Customer:
    """A customer's stay at one queue. A flow is a class of a queue, or a queue without classes."""

    flow: int
    arrived: int
    origin: int  # the flow at which it entered the system
    entered: int  # and when
    was_sent_on: bool = False  # whether it has come from a queue, and not from a source
    ticket: int = 0  # how many customers had joined any queue before it
    service_time: int = 0
    has_started: bool = False  # whether its service has


@dataclass(slots=True, eq=False)
class Service:
    customers: list[Customer]
    work_left: int
    was_interrupted: bool = False


class Station:
    """A gate is a ticket number. Only the customers with lower tickets, who are inside it, are served."""

    def __init__(self, index: int, queue: Queue, most_servers: int) -> None:
        self.index, self.queue, self.most_servers = index, queue, most_servers
        self.lines: list[deque[Customer]] = [deque() for _ in queue.populations]
        """Those whose service has not begun: a line for each class, with the oldest first."""
        self.interrupted: deque[Service] = deque()
        self.present = 0  # the customers who wait or are in service
        self.admitted = 0  # how many have joined or passed through so far
        self.servers = 0  # those that are visiting
        self.needed = 1  # how many must wait for a server to begin a visit
        self.last_ticket = -1

    @property
    def length(self) -> int:
        """The customers who wait for their service to begin or to be resumed."""
        return sum(map(len, self.lines)) + sum(len(each.customers) for each in self.interrupted)

    @property
    def has_room(self) -> bool:
        """A customer whose service has begun takes a place of `capacity`, but not of `waiting_room`."""
        if self.queue.waiting_room is not None:
            return sum(map(len, self.lines)) < self.queue.waiting_room
        return self.queue.capacity is None or self.present < self.queue.capacity

    @property
    def admits_server(self) -> bool:
        return self.servers < self.most_servers

    @property
    def is_available(self) -> bool:
        """Whether a server that came now would be admitted, and would find enough customers."""
        return self.admits_server and self.length >= self.needed

    @property
    def is_passed(self) -> bool:
        """Whether a server that polls it now goes on without a visit."""
        is_short = self.length < self.needed and not self.queue.is_visited_when_empty
        is_asked_for = self.needed > 1 or self.queue.threshold is not None
        return not self.admits_server or (is_short and is_asked_for)

    def candidates(self, line: deque[Customer], gate: float) -> Sequence[int]:
        """The position of the next customer inside a gate; in random order, all their positions."""
        positions = range(count_inside(line, gate))
        if self.queue.service_order == "fifo":
            return positions[:1]
        if self.queue.service_order == "lifo":
            return positions[-1:]
        if self.queue.service_order == "shortest" and positions:  # of equal ones, the oldest
            return [min(positions, key=lambda position: line[position].service_time)]
        return positions


def count_inside(line: deque[Customer], gate: float) -> int:
    """How many customers of a line are inside a gate."""
    if not line or line[-1].ticket < gate:
        return len(line)
    return bisect_left(line, gate, key=lambda customer: customer.ticket)
