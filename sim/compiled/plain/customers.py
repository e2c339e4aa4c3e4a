"""What happens to customers in the plain kernel: arrival, service and departure.

A queue stores only its customers' arrival times, in a ring buffer. Arrivals are not events of their
own. `admit` lets a queue catch up with its source whenever its length is about to matter. In a run
without histograms it may never matter, and a customer is then admitted only when it departs.
"""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.controls import after_departure, after_time, are_on, before_gap
from pollsim.sim.compiled.plain.state import PAUSE_IS_DUE, PlainState
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ARRIVALS, CLOSED, SERVICE, Tables, draw, step_source
from pollsim.sim.jit import Index, Record, inlined, separate
from pollsim.sim.jit_helpers import RARE


@inlined
def count_events(server: Record, events: int) -> bool:
    """Count some events. False means that a pause is due, and the server halts."""
    if server["events_until_pause"] <= 0:
        server["halt"] = PAUSE_IS_DUE
        return False
    server["events_until_pause"] -= events
    return True


@inlined
def record_length(state: PlainState, q: Index, now: int) -> None:
    queue = state.queues[q]
    if state.statistics.use[0]["histograms"]:
        record(state.statistics, tally.LENGTH, q, queue["length"], now - queue["changed"])
    queue["changed"] = now


@inlined
def _brings(source: Record) -> int:
    return int(source["brings"]) if RARE else 1


@inlined
def admit(state: PlainState, q: Index, through: int) -> bool:
    """Deal with the arrivals up to a slot. False means that the server must halt first."""
    queue, source = state.queues[q], state.sources[q]
    while source["time"] <= through:
        lost = queue["length"] >= queue["space"]
        # Those who are let in are bounded by the ring, and count as events when they are served.
        brings = _brings(source)
        if (lost or not brings) and not count_events(state.server[0], 1):
            return False
        if brings:
            if lost:
                queue["losses"] += 1
            elif queue["length"] == queue["ring_size"]:
                state.server[0]["halt"] = q
                return False
            else:
                record_length(state, q, source["time"])
                state.rings[_ring_index(queue, queue["length"])] = source["time"]
                queue["length"] += 1
                queue["found"] += source["time"] <= queue["polled"]
        if are_on(state.controls):
            before_gap(state.controls, q, source, queue["length"], through)
        if RARE and source["kind"] == CLOSED:
            came, source["time"] = source["time"], heaps.pop(state.thinkers, queue)
            if lost:
                _think(state, q, came)
        else:
            step_source(state.tables, source, state.streams[q, ARRIVALS])
    return True


@separate
def admit_all(state: PlainState, through: int) -> bool:
    admitted, q = True, np.uint64(0)
    while admitted and q < np.uint64(len(state.queues)):
        admitted, q = admit(state, q, through), q + np.uint64(1)
    return admitted


@inlined
def may_hold_customer(state: PlainState, q: int, through: int) -> bool:
    """Whether the queue is occupied, or its source has an event by the slot `through`.

    That event may bring nobody, so the answer is certain only after `admit`. One sign bit tests
    both conditions, so the processor has one branch to predict and not two.
    """
    return bool((state.queues[q]["length"] - 1) & (through - state.sources[q]["time"]) >= 0)


@inlined
def is_lazy(state: PlainState, q: int) -> bool:
    """Whether the next service can start before the arrivals are admitted.

    The first to come to an empty queue always finds room. Admitting only at departures halves the
    branches that the processor cannot predict, which is where most of the time goes.
    """
    return bool(state.queues[q]["lazy"] & _brings(state.sources[q]))


@inlined
def _ring_index(queue: Record, position: int) -> np.uint64:
    return np.uint64(queue["ring"] + ((queue["head"] + position) & queue["mask"]))


@inlined
def serve(state: PlainState, q: int, now: int, deadline: int) -> int:
    """Start or resume the first customer's service, and return when that run ends."""
    queue = state.queues[q]
    work = queue["work_left"]
    if work < 0:
        unadmitted, admitted = state.sources[q]["time"], state.rings[_ring_index(queue, 0)]
        arrival = unadmitted + (admitted - unadmitted) * min(queue["length"], 1)  # without a branch
        sampler = state.tables.samplers[queue["service"]]
        if RARE and queue["traced"]:
            work = _traced_service_time(
                state.tables,
                queue,
                sampler,
                state.tables.samplers[state.sources[q]["sampler"]],
                arrival,
            )
        else:
            work = draw(state.tables, sampler, state.streams[q, SERVICE])
        queue["work"] = work
        queue["space"] += queue["freed"]
        record(state.statistics, tally.WAIT, q, now - arrival, 1)
        if are_on(state.controls):
            state.controls.own[q]["wait"] += now - arrival
            state.controls.own[q]["services"] += after_time(
                state.controls, queue["service"], work, now
            )
    run: int = min(work, deadline - now) if queue["preemptive"] else work
    queue["work_left"] = work - run
    queue["busy"] += run
    return now + run


@inlined
def _traced_service_time(
    tables: Tables, queue: Record, services: Record, gaps: Record, arrival: int
) -> int:
    """The service time that the trace gives the customer who came at `arrival`.

    Earlier rows that are still unread belong to lost customers, and are skipped. Of customers who
    came at the same time, the first rows are those who found room.
    """
    while True:
        row, time = queue["row"], queue["row_time"]
        queue["row_time"] += tables.entries[gaps["first"] + row]["value"]
        queue["row"] = np.uint64(0) if gaps["first"] + row == gaps["last"] else row + np.uint64(1)
        if time >= arrival:
            return int(tables.entries[services["first"] + row]["value"])


@inlined
def depart(state: PlainState, q: int, now: int) -> None:
    queue = state.queues[q]
    sojourn = now - state.rings[_ring_index(queue, 0)]
    record(state.statistics, tally.SOJOURN, q, sojourn, 1)
    if are_on(state.controls):
        after_departure(state.controls, q, sojourn, now)
    record_length(state, q, now)
    queue["head"] += 1
    queue["length"] -= 1
    queue["space"] -= queue["freed"]
    queue["work_left"] = queue["polled"] = -1
    if RARE and state.sources[q]["kind"] == CLOSED:
        _think(state, q, now)


@inlined
def _think(state: PlainState, q: int, now: int) -> None:
    tables, source = state.tables, state.sources[q]
    back = now + draw(tables, tables.samplers[source["sampler"]], state.streams[q, ARRIVALS])
    source["time"] = heaps.push(state.thinkers, state.queues[q], back)
