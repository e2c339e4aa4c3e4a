"""The lines of waiting customers in the general kernel, and what follows when one changes."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.general.calendar import reschedule_source, schedule_preemption
from pollsim.sim.compiled.general.mechanisms import threshold
from pollsim.sim.compiled.general.state import NOBODY, STAYING, State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ARRIVALS, draw
from pollsim.sim.jit import Index, Record, inlined


@inlined
def join_line(state: State, c: int, f: Index) -> None:
    customers, queue = state.customers, state.queues[state.flows[f]["queue"]]
    last = customers[f]["previous"]
    customers[c]["previous"], customers[c]["next"] = last, f
    customers[last]["next"] = customers[f]["previous"] = c
    queue["waiting"] += 1
    queue["length"] += 1


@inlined
def leave_line(state: State, queue: Record, c: int) -> None:
    customers, customer = state.customers, state.customers[c]
    customers[customer["previous"]]["next"] = customer["next"]
    customers[customer["next"]]["previous"] = customer["previous"]
    customer["next"] = NOBODY
    queue["waiting"] -= 1
    queue["length"] -= 1


@inlined
def next_traced_service(state: State, flow: Record) -> int:
    """Each arrival of a trace takes the next service time, even if it is not served."""
    sampler, row = state.tables.samplers[flow["service"]], flow["row"]
    flow["row"] = sampler["first"] if row == sampler["last"] else row + np.uint64(1)
    return int(state.tables.entries[row]["value"])


@inlined
def change_present(state: State, flow: Record, now: int, change: int) -> None:
    queue = state.queues[flow["queue"]]
    record(state.statistics, tally.LENGTH, flow["queue"], queue["present"], now - queue["changed"])
    queue["present"], queue["changed"] = queue["present"] + change, now
    if flow["column"] != flow["queue"]:
        record(
            state.statistics, tally.LENGTH, flow["column"], flow["present"], now - flow["changed"]
        )
        flow["present"], flow["changed"] = flow["present"] + change, now


@inlined
def announce_change(state: State, q: int) -> None:
    """After any change at a queue: note whether it is available, and wake those who stay there."""
    run, queue = state.run[0], state.queues[q]
    available = (queue["length"] >= threshold.needed(state, q)) & (
        queue["visitors"] < queue["places"]
    )
    if run["jumps"]:
        flipped = np.uint64(available != queue["available"]) << (queue["entry"] & np.uint64(63))
        state.occupied[queue["entry"] >> np.uint64(6)] ^= flipped
    state.rules.lengths[q] = queue["length"]
    run["available"] += available - queue["available"]
    queue["available"] = available
    schedule_preemption(state, q)
    if queue["staying"]:
        for server in state.servers:
            if server["stage"] == STAYING and server["queue"] == q:
                server["time"] = min(server["time"], run["seen"])


@inlined
def leave_system(state: State, c: int, now: int) -> None:
    """A customer leaves the system, served or lost. A closed one starts to think."""
    run, f, tables = state.run[0], state.customers[c]["origin"], state.tables
    state.customers[c]["next"], run["free"] = run["free"], c
    run["present"], run["emptied"] = run["present"] - 1, now
    source = state.sources[f]
    if state.flows[f]["thinks"]:
        back = now + draw(tables, tables.samplers[source["sampler"]], state.streams[f, ARRIVALS])
        source["time"] = heaps.push(state.thinkers, state.flows[f], back)
        reschedule_source(state, f)
