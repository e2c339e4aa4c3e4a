"""A service in the general kernel: it is started, may be interrupted and resumed, and is finished.

A service is known by its first customer, whose field `work` holds the work that is left. Its other
customers, if it is a batch, follow through the field `next`.
"""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_departure, after_join, after_time, are_on
from pollsim.sim.compiled.general.arrivals import offer
from pollsim.sim.compiled.general.choice import take
from pollsim.sim.compiled.general.lines import announce_change, change_present, leave_system
from pollsim.sim.compiled.general.mechanisms import (
    batch_service,
    deficit,
    onward,
    pass_through,
    preemption,
)
from pollsim.sim.compiled.general.state import DECIDING, NOBODY, SERVING, State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.jit import Index, Record, inlined
from pollsim.sim.plan import LEAVES


@inlined
def start(state: State, server: Record, candidate: int, now: int, time_left: int) -> int:
    """Take the customers of a new service out of their lines. Returns the first."""
    first = take(state, server, candidate, now, time_left)
    if are_on(state.controls):
        f = state.customers[first]["flow"]
        if state.controls.own[f]["is_blind"]:
            sampler, work = state.flows[f]["service"], state.customers[first]["work"]
            state.controls.own[f]["services"] += after_time(state.controls, sampler, work, now)
    deficit.before_service(state, server["queue"], first)
    batch_service.before_service(state, server, first, now)
    return first


@inlined
def resume(state: State, queue: Record) -> int:
    """Take the first of the interrupted services. Returns its first customer."""
    first = int(queue["first_interrupted"])
    queue["first_interrupted"] = state.customers[first]["previous"]
    queue["length"] -= _size(state, first)
    return first


@inlined
def work_on(state: State, server: Record, first: int, now: int) -> None:
    server["stage"], server["customer"], server["working_since"] = SERVING, first, now
    server["time"] = now + state.customers[first]["work"]
    announce_change(state, server["queue"])


@inlined
def interrupt_at(server: Record, time: int) -> None:
    """Stop a server's work at this time, unless the service has ended by then."""
    server["time"] = min(server["time"], time)


@inlined
def count_work(state: State, server: Record, now: int) -> None:
    """Take the work since the server last started off its service."""
    c, worked = server["customer"], now - server["working_since"]
    state.customers[c]["work"] -= worked
    state.flows[state.customers[c]["flow"]]["busy"] += worked
    batch_service.after_work(state, c, worked)
    pass_through.after_work(state, server["queue"], now)


@inlined
def stop(state: State, server: Record, now: int) -> None:
    """The server stops working. The service is finished, or else waits to be resumed."""
    c, server["stage"] = server["customer"], DECIDING
    count_work(state, server, now)
    if state.customers[c]["work"] > 0:
        _set_aside(state, server["queue"], c)
        return
    while c != NOBODY:
        following = state.customers[c]["next"]
        _depart(state, c, now)
        c = following


@inlined
def _set_aside(state: State, q: Index, first: int) -> None:
    queue = state.queues[q]
    if not preemption.sets_aside(state, q, first):
        state.customers[first]["previous"] = NOBODY
        if queue["first_interrupted"] == NOBODY:
            queue["first_interrupted"] = first
        else:
            state.customers[queue["last_interrupted"]]["previous"] = first
        queue["last_interrupted"] = first
    queue["length"] += _size(state, first)
    announce_change(state, q)


@inlined
def _size(state: State, c: int) -> int:
    size = 0
    while c != NOBODY:
        c, size = state.customers[c]["next"], size + 1
    return size


@inlined
def _depart(state: State, c: int, now: int) -> None:
    customer = state.customers[c]
    flow = state.flows[customer["flow"]]
    record(state.statistics, tally.SOJOURN, flow["column"], now - customer["arrived"], 1)
    if are_on(state.controls):
        after_departure(state.controls, customer["flow"], now - customer["arrived"], now)
    flow["departures"] += 1
    change_present(state, flow, now, -1)
    f = onward.flow_after(state, c, customer["flow"], now)
    if f == LEAVES or not offer(state, c, np.uint32(f), now):
        leave_system(state, c, now)
    elif are_on(state.controls):
        after_join(state.controls, customer["flow"])
