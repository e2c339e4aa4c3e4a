"""The general kernel's loop over events."""

import numpy as np

from pollsim.sim.compiled.general import service
from pollsim.sim.compiled.general.arrivals import arrive
from pollsim.sim.compiled.general.calendar import (
    ARRIVAL,
    BREAKDOWN,
    PREEMPTION,
    TIMER,
    next_event,
    next_of_no_server,
    next_server,
)
from pollsim.sim.compiled.general.lines import change_present
from pollsim.sim.compiled.general.mechanisms import breakdowns, patience, preemption, setup
from pollsim.sim.compiled.general.route import (
    leave_or_idle,
    poll,
    rouse_first_idle,
    skips_empty_cycles,
)
from pollsim.sim.compiled.general.state import (
    DECIDING,
    LEAVING,
    POLLING,
    PREPARING,
    SERVING,
    STAYING,
    State,
)
from pollsim.sim.compiled.general.visit import close_gate, close_visit, goes_on, open_visit
from pollsim.sim.jit import Index, inlined, kernel


def _advance(state: State, until: int) -> bool:
    """Deal with every instant before `until`. False means a halt, to pause or to get more memory."""
    run = state.run[0]
    while run["events_until_pause"] > 0:
        run["events_until_pause"] -= 1
        number, others = next_server(state)
        kind, now = next_event(state, state.servers[number])
        if now >= until:
            for flow in state.flows:
                change_present(state, flow, until, 0)
            return True
        if (kind == ARRIVAL) | (kind == TIMER):
            run["arriving"], run["seen"] = now, now + run["lag"]
            if kind == TIMER:
                patience.when_timer_ends(state, now)
            elif not arrive(state, np.uint32(state.tournament[1]["flow"]), now):
                break
        elif (kind == BREAKDOWN) | (kind == PREEMPTION):
            run["arriving"], run["seen"] = -1, now
            if kind == BREAKDOWN:
                breakdowns.fail_or_recover(state, now)
            else:
                preemption.interrupt_one(state, now)
        else:
            run["arriving"] = -1
            _act(state, number, min(others, until), until)
        if run["idle"] and run["available"] + run["vacant"]:
            rouse_first_idle(state)
    return False


advance = kernel(_advance)
advance_with_extras = kernel(_advance, variant="with_extras")
"""It is compiled separately, so that a model without those mechanisms pays nothing for them."""


@inlined
def _act(state: State, number: Index, horizon: int, until: int) -> None:
    """Carry out a server's next event, and those of its later ones that no other event precedes."""
    run, server = state.run[0], state.servers[number]
    while True:
        run["seen"] = now = server["time"]
        if server["stage"] == SERVING:
            service.stop(state, server, now)
            breakdowns.after_work(state, server, now)
            if now >= min(horizon, next_of_no_server(state)):
                break
        _take_turn(state, number, now, until)
        run["events_until_pause"] -= 1
        must_yield = server["time"] >= min(horizon, next_of_no_server(state))
        if must_yield | (run["events_until_pause"] <= 0):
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
        has_place = queue["visitors"] < queue["places"]
        if queue["available"] or (queue["is_visited_when_empty"] and has_place):
            open_visit(state, server, now)
            server["stage"] = PREPARING
            if setup.takes_time(state, server, now):
                return
        else:
            queue["left"] += queue["length"]
    elif server["stage"] == STAYING:
        state.queues[server["queue"]]["staying"] -= 1
        run["staying"] -= 1
        server["stage"] = DECIDING
    if server["stage"] == PREPARING:
        setup.end(state, server)
        close_gate(state, server)
        server["stage"] = DECIDING
    if server["stage"] == DECIDING:
        if goes_on(state, server, now):
            return
        close_visit(state, server, now)
    leave_or_idle(state, server, now)
