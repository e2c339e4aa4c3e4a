"""The event calendar of the general kernel. `sim/reference/events.py` gives the order of events.

Each kind of event is kept in the way that suits it. The sources' next arrivals are in a tournament
tree, each server holds the time of its own next event, and the timers are in a heap. The next
breakdown and the next look for a preemption are two more times, which only a model with `extras` has.
"""

import numpy as np

from pollsim.scenarios.limits import LONGEST_STEPS
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import SERVING, State
from pollsim.sim.compiled.general.timers import first_time
from pollsim.sim.jit import Index, Record, inlined
from pollsim.sim.reference.events import Event

SERVICE_END, ARRIVAL = int(Event.SERVICE_END), int(Event.ARRIVAL)
DECISION, TIMER = int(Event.DECISION), int(Event.TIMER)
BREAKDOWN, PREEMPTION = len(Event), len(Event) + 1
"""These follow the service ends and the decisions of their instant."""
_LAST = 2**63 - 1


@inlined
def next_event(state: State, server: Record) -> tuple[int, int]:
    """The kind and the time of the next event, given the server that acts first.

    Once the arrivals of an instant have begun, they all come before the next decision.
    """
    run, arrival = state.run[0], state.tournament[1]["time"]
    kind, time = SERVICE_END if server["stage"] == SERVING else DECISION, server["time"]
    if _next_preemption(state) < time:
        kind, time = PREEMPTION, _next_preemption(state)
    if _next_breakdown(state) < time + (kind != SERVICE_END):
        kind, time = BREAKDOWN, _next_breakdown(state)
    decides = (kind == DECISION) | (kind == PREEMPTION)
    if arrival < time + (decides & (run["arrivals_go_first"] | (run["arriving"] == arrival))):
        kind, time = ARRIVAL, arrival
    if _next_timer(state) < time:
        kind, time = TIMER, _next_timer(state)
    return kind, time


@inlined
def next_of_no_server(state: State) -> int:
    """The time of the next event other than a service end or a server's decision."""
    of_extras = min(_next_timer(state), _next_breakdown(state), _next_preemption(state))
    return int(min(state.tournament[1]["time"], of_extras))


@optional(otherwise=_LAST)
def _next_timer(state: State) -> int:
    return first_time(state.extras.timers)


@optional(otherwise=_LAST)
def _next_breakdown(state: State) -> int:
    return int(state.extras.run[0]["next_breakdown"])


@optional(otherwise=_LAST)
def _next_preemption(state: State) -> int:
    return int(state.extras.run[0]["next_preemption"])


@optional()
def schedule_preemption(state: State, q: int) -> None:
    """After a change at a queue, a service there may have to yield to a higher class."""
    if (
        state.extras.queues[q]["preempts"]
        and state.queues[q]["length"]
        and state.queues[q]["visitors"]
    ):
        run = state.extras.run[0]
        run["next_preemption"] = min(run["next_preemption"], state.run[0]["seen"])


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
