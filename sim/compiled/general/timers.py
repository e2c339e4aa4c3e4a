"""The timers of the general kernel, as a binary heap from which any timer can be removed.

A timer belongs to a customer, who has one at most. One array serves two purposes. Row i holds the
timer at position i of the heap, with the earliest at position 1. It also holds the position of the
timer of customer i, or 0 if that has none. The field `owner` of row 0 counts the timers.
"""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Records, inlined

TIMER = np.dtype(
    [("time", "i8"), ("ticket", "i8"), ("owner", "i8"), ("position_of_own", "i8")], align=True
)
_COUNT, FIRST = 0, 1


def new_timers(customers: int, times: Ints, tickets: Ints, owners: Ints) -> Records:
    """A heap that holds these timers, and has room for one for each of so many customers."""
    timers, order = np.zeros(customers + 1, TIMER), np.lexsort((tickets, times))
    heap = timers[FIRST : FIRST + len(order)]
    heap["time"], heap["ticket"], heap["owner"] = times[order], tickets[order], owners[order]
    timers["position_of_own"][owners[order]] = FIRST + np.arange(len(order))
    timers["owner"][_COUNT] = len(order)
    return timers


def with_room_for(timers: Records, customers: int) -> Records:
    return np.concatenate([timers, np.zeros(customers + 1 - len(timers), TIMER)])


@inlined
def first_time(timers: Records) -> int:
    """When the next timer ends."""
    return int(timers[FIRST]["time"]) if timers[_COUNT]["owner"] else NEVER


@inlined
def start(timers: Records, owner: int, time: int, ticket: int) -> None:
    timers[_COUNT]["owner"] += 1
    _settle(timers, timers[_COUNT]["owner"], time, ticket, owner)


@inlined
def cancel(timers: Records, owner: int) -> None:
    """The last timer of the heap fills the hole."""
    hole, size = timers[owner]["position_of_own"], timers[_COUNT]["owner"]
    if hole:
        timers[owner]["position_of_own"], timers[_COUNT]["owner"] = 0, size - 1
        if hole < size:
            last = timers[size]
            _settle(timers, hole, last["time"], last["ticket"], last["owner"])


@inlined
def _settle(timers: Records, hole: int, time: int, ticket: int, owner: int) -> None:
    """Move a hole up or down the heap until this timer belongs in it."""
    size = timers[_COUNT]["owner"]
    while True:
        other = hole >> 1
        if hole == FIRST or _is_before(timers, other, time, ticket):
            other = 2 * hole
            if other < size and not _is_before(
                timers, other, timers[other + 1]["time"], timers[other + 1]["ticket"]
            ):
                other += 1
            if other > size or not _is_before(timers, other, time, ticket):
                break
        moved = timers[other]
        _put(timers, hole, moved["time"], moved["ticket"], moved["owner"])
        hole = other
    _put(timers, hole, time, ticket, owner)


@inlined
def _is_before(timers: Records, position: int, time: int, ticket: int) -> bool:
    return bool(timers[position]["time"] < time + (timers[position]["ticket"] < ticket))


@inlined
def _put(timers: Records, position: int, time: int, ticket: int, owner: int) -> None:
    timer = timers[position]
    timer["time"], timer["ticket"], timer["owner"] = time, ticket, owner
    timers[owner]["position_of_own"] = position
