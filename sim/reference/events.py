"""The kinds of event, and their order within one instant. Both engines take the order from here.

Among events of one kind, the lowest number goes first. Sources are numbered in the order of the
queues and their classes, and customers in the order in which they joined a queue. So no result
depends on the order in which events were scheduled.
"""

from enum import IntEnum


class Event(IntEnum):
    SERVICE_END = 0
    """A service ends and its customers depart, or a time limit interrupts it."""
    ARRIVAL = 1
    """Customers come from a source, and join their queue or are lost."""
    DECISION = 2
    """A server polls, closes a gate, starts or resumes a service, or leaves."""
    TIMER = 3
    """A timer that a mechanism has set ends, such as a customer's patience."""


def order_of_events(ties: str) -> tuple[Event, ...]:
    """Under "server-first", a server decides before it sees the arrivals of the same instant."""
    if ties == "server-first":
        return Event.SERVICE_END, Event.DECISION, Event.ARRIVAL, Event.TIMER
    return Event.SERVICE_END, Event.ARRIVAL, Event.DECISION, Event.TIMER
