"""The kinds of event, and their order within one instant. The compiled engine follows it too.

Among events of one kind, the lowest number goes first. Service ends and decisions go by the server's
number, arrivals by the order of the queues and their classes, and timers by the order in which their
customers joined a queue. So no result depends on the order in which events were scheduled.
"""

from enum import IntEnum


class Event(IntEnum):
    SERVICE_END = 0
    """A service ends and its customers depart, or a time limit interrupts it. After those of all
    servers, a server fails or its repair ends."""
    ARRIVAL = 1
    """Customers come from a source, and join their queue or are lost."""
    DECISION = 2
    """A server polls, closes a gate, starts or resumes a service, or leaves. After the decisions of all
    servers, a higher class interrupts a lower one."""
    TIMER = 3
    """A timer that a mechanism has set ends, such as a customer's patience."""


def order_of_events(ties: str) -> tuple[Event, ...]:
    """By the scenario's key `ties`, which says whether a server sees the arrivals of its instant."""
    if ties == "server-first":
        return Event.SERVICE_END, Event.DECISION, Event.ARRIVAL, Event.TIMER
    return Event.SERVICE_END, Event.ARRIVAL, Event.DECISION, Event.TIMER
