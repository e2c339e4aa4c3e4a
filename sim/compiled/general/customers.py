"""The lives of customers in the general kernel: arrival, loss, departure, and the way onward."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.controls import after_departure, after_join, are_on, before_gap
from pollsim.sim.compiled.general.state import NOBODY, STAYING, State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ARRIVALS, BATCH, CLOSED, ONWARD, SERVICE, draw, step_source
from pollsim.sim.jit import Index, Record, inlined
from pollsim.sim.plan import LEAVES


@inlined
def arrive(state: State, f: Index, now: int) -> bool:
    """The next event of a source. False means a halt, for lack of memory; it can be taken again."""
    run, flow, source, tables = state.run[0], state.flows[f], state.sources[f], state.tables
    if source["brings"] and not flow["coming"]:
        flow["coming"] = draw(tables, tables.samplers[flow["batch"]], state.streams[f, BATCH])
        run["events_until_pause"] -= flow["coming"] >> 4
    while flow["coming"]:
        c = run["free"]
        if c == NOBODY:
            return False
        customer = state.customers[c]
        run["free"] = customer["next"]
        run["present"] += 1
        flow["coming"] -= 1
        customer["origin"], customer["entered"] = f, now
        if source["kind"] == CLOSED:
            source["time"] = heaps.pop(state.thinkers, flow)
        if not _offer(state, c, f, now):
            _release(state, c, now)
    if are_on(state.controls):
        present = (
            state.queues[flow["queue"]]["present"]
            if flow["column"] == flow["queue"]
            else flow["present"]
        )
        before_gap(state.controls, f, source, present, now)
    if source["kind"] != CLOSED:
        step_source(tables, source, state.streams[f, ARRIVALS])
    _reschedule(state, f)
    return True


@inlined
def _reschedule(state: State, f: Index) -> None:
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


@inlined
def _offer(state: State, c: int, f: Index, now: int) -> bool:
    """Returns whether the customer has joined the flow's queue."""
    run, flow, customer, tables = state.run[0], state.flows[f], state.customers[c], state.tables
    queue, sampler = state.queues[flow["queue"]], tables.samplers[flow["service"]]
    flow["arrivals"] += 1
    if flow["traced"]:
        row = flow["row"]
        customer["work"] = tables.entries[row]["value"]
        flow["row"] = sampler["first"] if row == sampler["last"] else row + np.uint64(1)
    if queue["present"] >= queue["capacity"] or queue["waiting"] >= queue["waiting_room"]:
        flow["losses"] += 1
        return False
    if not flow["traced"]:
        customer["work"] = draw(tables, sampler, state.streams[f, SERVICE])
    customer["flow"], customer["arrived"], customer["ticket"] = f, now, run["tickets"]
    run["tickets"] += 1
    last = state.customers[f]["previous"]
    customer["previous"], customer["next"] = last, f
    state.customers[last]["next"] = state.customers[f]["previous"] = c
    queue["waiting"] += 1
    queue["length"] += 1
    change_present(state, flow, now, 1)
    announce(state, flow["queue"])
    return True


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
def announce(state: State, q: int) -> None:
    """After any change at a queue: note whether it is available, and wake those who stay there."""
    run, queue = state.run[0], state.queues[q]
    available = (queue["length"] > 0) & (queue["visitors"] < queue["places"])
    if run["jumps"]:
        flipped = np.uint64(available != queue["available"]) << (queue["entry"] & np.uint64(63))
        state.occupied[queue["entry"] >> np.uint64(6)] ^= flipped
    state.rules.lengths[q] = queue["length"]
    run["available"] += available - queue["available"]
    queue["available"] = available
    if queue["stayers"]:
        for server in state.servers:
            if server["stage"] == STAYING and server["queue"] == q:
                server["time"] = min(server["time"], run["seen"])


@inlined
def depart(state: State, c: int, now: int) -> None:
    customer, tables = state.customers[c], state.tables
    f = customer["flow"]
    flow = state.flows[f]
    record(state.statistics, tally.SOJOURN, flow["column"], now - customer["arrived"], 1)
    if are_on(state.controls):
        after_departure(state.controls, f, now - customer["arrived"], now)
    flow["departures"] += 1
    change_present(state, flow, now, -1)
    if state.run[0]["is_routed"]:
        onward = draw(tables, tables.samplers[flow["onward"]], state.streams[f, ONWARD])
        if onward == LEAVES:
            column = state.flows[customer["origin"]]["column"]
            record(state.statistics, tally.JOURNEY, column, now - customer["entered"], 1)
        else:
            state.flows[onward]["routed"] += 1
            if _offer(state, c, np.uint32(onward), now):
                if are_on(state.controls):
                    after_join(state.controls, np.uint32(onward))
                return
    _release(state, c, now)


@inlined
def _release(state: State, c: int, now: int) -> None:
    """A customer leaves the system, served or lost. A closed one starts to think."""
    run, f, tables = state.run[0], state.customers[c]["origin"], state.tables
    state.customers[c]["next"], run["free"] = run["free"], c
    run["present"] -= 1
    source = state.sources[f]
    if state.flows[f]["thinks"]:
        back = now + draw(tables, tables.samplers[source["sampler"]], state.streams[f, ARRIVALS])
        source["time"] = heaps.push(state.thinkers, state.flows[f], back)
        _reschedule(state, f)
