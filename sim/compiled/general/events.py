"""The general kernel's loop over events, in the order that `reference/clock.py` defines."""

import numpy as np

from pollsim.scenarios.limits import LONGEST_STEPS
from pollsim.sim.compiled.general.customers import arrive, change_present
from pollsim.sim.compiled.general.route import (
    leave_or_idle,
    poll,
    rouse_first_idle,
    skips_empty_cycles,
)
from pollsim.sim.compiled.general.state import DECIDING, LEAVING, POLLING, SERVING, STAYING, State
from pollsim.sim.compiled.general.visit import close_visit, end_service, goes_on, open_visit
from pollsim.sim.jit import Index, inlined, kernel

_LAST = 2**63 - 1


@kernel
def advance(state: State, until: int) -> bool:
    """Deal with every instant before `until`. False means a halt, for lack of fuel or of memory."""
    run, next_arrival = state.run[0], state.tournament[1]
    while run["events_until_pause"] > 0:
        run["events_until_pause"] -= 1
        number, others = _next_server(state)
        server, now = state.servers[number], next_arrival["time"]
        if min(now, server["time"]) >= until:
            for flow in state.flows:
                change_present(state, flow, until, 0)
            return True
        wins_tie = (run["arrival_first"] != 0) | (run["arriving"] == now)
        if now < server["time"] + (wins_tie & (server["stage"] != SERVING)):
            run["arriving"], run["seen"] = now, now + run["lag"]
            if not arrive(state, np.uint32(next_arrival["flow"]), now):
                break
        else:
            run["arriving"] = -1
            _act(state, number, min(others, until), until)
        if run["idle"] and run["available"] + run["vacant"]:
            rouse_first_idle(state)
    return False


@inlined
def _next_server(state: State) -> tuple[Index, int]:
    """The earliest server, and a time before which no other acts, not even if it is woken.

    At one instant, those whose service ends go first, and else the lowest number.
    """
    first, earliest, second = 0, _LAST, _LAST
    for number in range(len(state.servers)):
        server = state.servers[number]
        key = 2 * min(server["time"], LONGEST_STEPS) + (server["stage"] != SERVING)
        first += (number - first) * (key < earliest)
        earliest, second = min(earliest, key), min(second, max(earliest, key))
    run = state.run[0]
    may_wake = (second != _LAST) & (run["idle"] + run["stayers"] > 0)
    return np.uint64(first), 0 if may_wake else second >> 1


@inlined
def _act(state: State, number: Index, horizon: int, until: int) -> None:
    """A server's next event, and those after it that come before any other's."""
    run, server, next_arrival = state.run[0], state.servers[number], state.tournament[1]
    while True:
        run["seen"] = now = server["time"]
        if server["stage"] == SERVING:
            end_service(state, server, now)
            if now >= min(horizon, next_arrival["time"]):
                break
        _take_turn(state, number, now, until)
        run["events_until_pause"] -= 1
        if (server["time"] >= min(horizon, next_arrival["time"])) | (
            run["events_until_pause"] <= 0
        ):
            break


@inlined
def _take_turn(state: State, number: int, now: int, until: int) -> None:
    """From one decision of a server until it serves, stays, moves or idles."""
    run, server = state.run[0], state.servers[number]
    if server["stage"] == POLLING:
        is_empty = run["empty_cycle"] and not run["present"]
        if is_empty and skips_empty_cycles(state, server, now, until):
            return
        poll(state, number, now)
        queue = state.queues[server["queue"]]
        server["stage"] = LEAVING
        if queue["available"] or (queue["stays"] and queue["visitors"] < queue["places"]):
            open_visit(state, server, now)
            server["stage"] = DECIDING
    elif server["stage"] == STAYING:
        state.queues[server["queue"]]["stayers"] -= 1
        run["stayers"] -= 1
        server["stage"] = DECIDING
    if server["stage"] == DECIDING:
        if goes_on(state, server, now):
            return
        close_visit(state, server, now)
    leave_or_idle(state, server, now)
