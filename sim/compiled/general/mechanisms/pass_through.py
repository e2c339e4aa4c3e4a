"""Customers who find the server at an empty queue, and leave at once (`pass_through`)."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_departure, after_join, are_on
from pollsim.sim.compiled.general.lines import announce_change, next_traced_service
from pollsim.sim.compiled.general.mechanisms import lingering, onward
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.jit import Index, inlined
from pollsim.sim.plan import LEAVES

NOT_PASSED = LEAVES - 1


@optional(otherwise=NOT_PASSED)
def flow_after(state: State, c: int, f: Index, now: int) -> int:
    """Let a customer pass through every queue that it can. Returns the flow that it then comes to,
    LEAVES, or NOT_PASSED.
    """
    after = NOT_PASSED
    while after != LEAVES and _lets_pass(state, state.flows[f]["queue"], now):
        flow = state.flows[f]
        flow["arrivals"] += 1
        flow["departures"] += 1
        if flow["traced"]:
            next_traced_service(state, flow)
        record(state.statistics, tally.WAIT, flow["column"], 0, 1)
        record(state.statistics, tally.SOJOURN, flow["column"], 0, 1)
        if are_on(state.controls):
            after_join(state.controls, f)
            after_departure(state.controls, f, 0, now)
        if state.extras.queues[flow["queue"]]["lingers"]:  # its gap starts afresh
            lingering.when_joining(state, flow["queue"])
            announce_change(state, flow["queue"])
        after = onward.flow_after(state, c, f, now)
        f = np.uint32(max(after, 0))
    return after


@inlined
def _lets_pass(state: State, q: int, now: int) -> bool:
    queue, own = state.queues[q], state.extras.queues[q]
    was_busy = state.extras.run[0]["sees_last_slot"] and own["busy_until"] == now
    return bool(own["passes"] and queue["staying"] and not queue["present"] and not was_busy)


@optional()
def after_work(state: State, q: int, now: int) -> None:
    state.extras.queues[q]["busy_until"] = now
