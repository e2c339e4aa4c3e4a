"""The event calendar of the general kernel. `sim/reference/events.py` gives the order of events.

Each kind of event is kept in the way that suits it. The sources' next arrivals are in a tournament
tree, each server holds the time of its own next event, and the timers are in a heap.
"""

import numpy as np

from pollsim.scenarios.limits import LONGEST_STEPS
from pollsim.sim.compiled.general.state import SERVING, State
from pollsim.sim.compiled.general.timers import first_time
from pollsim.sim.jit import Index, Record, inlined
from pollsim.sim.reference.events import Event

SERVICE_END, ARRIVAL = int(Event.SERVICE_END), int(Event.ARRIVAL)
DECISION, TIMER = int(Event.DECISION), int(Event.TIMER)
_LAST = 2**63 - 1


@inlined
def next_event(state: State, server: Record) -> tuple[int, int]:
    """The kind and the time of the next event, given the server that acts first.

    Once the arrivals of an instant have begun, they all come before the next decision.
    """
    run, arrival = state.run[0], state.tournament[1]["time"]
    kind, time = SERVICE_END if server["stage"] == SERVING else DECISION, server["time"]
    have_begun = (kind == DECISION) & (run["arriving"] == arrival)
    if arrival < time + ((run["turns"][ARRIVAL] < run["turns"][kind]) | have_begun):
        kind, time = ARRIVAL, arrival
    timer = first_time(state.timers)
    if timer < time + (run["turns"][TIMER] < run["turns"][kind]):
        kind, time = TIMER, timer
    return kind, time


@inlined
def next_arrival_or_timer(state: State) -> int:
    return int(min(state.tournament[1]["time"], first_time(state.timers)))


@inlined
def next_server(state: State) -> tuple[Index, int]:
    """The server that acts first, and a time before which no other acts, not even if it is woken.

    At one instant, those whose service ends go first, and else the lowest number.
    """
    first, earliest, second = 0, _LAST, _LAST
    for number in range(len(state.servers)):
        server = state.servers[number]
        key = 2 * min(server["time"], LONGEST_STEPS) + (server["stage"] != SERVING)
        first += (number - first) * (key < earliest)
        earliest, second = min(earliest, key), min(second, max(earliest, key))
    run = state.run[0]
    may_wake = (second != _LAST) & (run["idle"] + run["staying"] > 0)
    return np.uint64(first), 0 if may_wake else second >> 1


@inlined
def reschedule_source(state: State, f: Index) -> None:
    """Replay a source's matches in the tournament. The lower flow wins a tie."""
    nodes, one = state.tournament, np.uint64(1)
    node = np.uint64(len(nodes) >> 1) + np.uint64(f)
    time, winner = state.sources[f]["time"], np.uint64(f)
    nodes[node]["time"] = time
    while node > one:
        rival = nodes[node ^ one]
        loses = rival["time"] - np.int64(node & one) < time
        time, winner = (rival["time"], rival["flow"]) if loses else (time, winner)
        node >>= one
        nodes[node]["time"], nodes[node]["flow"] = time, winner
