"""The server in the compiled engine.

Every step admits arrivals before it changes anything else. A step that stops for lack of memory
can therefore be taken again once the ring has grown.
"""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.customers import admit, depart, record, record_length, serve
from pollsim.sim.compiled.state import (
    BINOMIAL,
    DECIDING,
    DECREMENTING,
    GATED,
    GLOBAL,
    POLLING,
    SERVING,
    State,
)
from pollsim.sim.draws import DISCIPLINE, NEVER, ROUTING, SWITCHOVER, draw, uniform
from pollsim.sim.jit import Record, inlined, kernel


@inlined
def run_until(state: State, until: int) -> bool:
    """Deal with every boundary before `until`. False means that a ring must grow first."""
    server = state.server[0]
    while server["now"] < until:
        if server["stage"] == POLLING:
            if not _find_work(state, until):
                return False
        elif not _visit(state, until):
            return False
    for q in range(len(state.queues)):
        if not admit(state, q, until - 1):
            return False
        record_length(state, q, until)
    return True


@kernel
def advance(state: State, until: int) -> bool:
    return run_until(state, until)


@inlined
def _find_work(state: State, until: int) -> bool:
    """Poll place after place, until one has customers and a visit opens."""
    server = state.server[0]
    while server["now"] < until:
        if not server["plain"]:
            if not _before_poll(state, until):
                return False
            if server["now"] >= until:
                break
        place = state.places[server["place"]]
        q = place["queue"]
        if not admit(state, q, server["now"] - server["lag"]):
            return False
        _note_poll(state, place)
        if state.queues[q]["length"] > 0:
            _open_visit(state, place)
            break
        _leave(state, place, False)
        server["quiet"] += 1
        if server["quiet"] >= 2 * len(state.places) and server["lap"] > 0:
            _skip_empty_laps(state, until)
    return True


@inlined
def _before_poll(state: State, until: int) -> bool:
    """Wait for a customer if there are no switchovers, and close the global gate."""
    server = state.server[0]
    while server["waits"] and server["now"] < until:
        q = _first_to_need_service(state)
        if state.queues[q]["length"] > 0:
            break
        seen = state.sources[q]["time"] + server["lag"]
        if seen > server["now"]:
            _wait(state, min(seen, until))
        elif not admit(state, q, server["now"] - server["lag"]):
            return False
    if server["gates_globally"] and server["place"] == 0 and server["now"] < until:
        for q in range(len(state.queues)):
            if not admit(state, q, server["now"] - server["lag"]):
                return False
            state.queues[q]["gated_globally"] = state.queues[q]["length"]
    return True


@inlined
def _first_to_need_service(state: State) -> int:
    """A queue that holds customers, or else the one whose source acts first."""
    first, earliest = 0, NEVER
    for q in range(len(state.queues)):
        if state.queues[q]["length"] > 0:
            return q
        if state.sources[q]["time"] < earliest:
            first, earliest = q, state.sources[q]["time"]
    return first


@inlined
def _wait(state: State, until: int) -> None:
    """Each look at an empty system counts as a poll of every place."""
    server = state.server[0]
    if not server["vacations"]:
        server["skipped_laps"] += until - server["now"]
        server["now"] = until
    while server["now"] < until:
        for place in state.places:
            _note_poll(state, place)
            _note_leaving(state, place, False)
        server["now"] += 1


@inlined
def _skip_empty_laps(state: State, until: int) -> None:
    """After a lap without service, jump over the whole laps that end before the next arrival."""
    server = state.server[0]
    server["quiet"] = 0
    q = _first_to_need_service(state)
    free = min(state.sources[q]["time"] + server["lag"], until) - 1 - server["now"]
    if state.queues[q]["length"] == 0 and free >= server["lap"]:
        laps = free // server["lap"]
        server["skipped_laps"] += laps
        server["skipped_slots"] += laps * server["lap"]
        server["now"] += laps * server["lap"]


@inlined
def _note_poll(state: State, place: Record) -> None:
    server, q = state.server[0], place["queue"]
    place["polls"] += 1
    if not server["waits"]:
        clock = server["now"] - server["skipped_slots"]
        record(state, tally.CYCLE, q, clock - place["last_poll"], 1)
        place["last_poll"] = clock
    if server["vacations"] and state.queues[q]["vacation"] >= 0:
        record(state, state.queues[q]["vacation"], q, server["now"] - state.queues[q]["left"], 1)


@inlined
def _open_visit(state: State, place: Record) -> None:
    """Every discipline is a quota of services, a length to stop at, and a deadline."""
    server, queue = state.server[0], state.queues[place["queue"]]
    quota, floor = place["count_limit"], 0
    if queue["gate"] == GATED:
        quota = min(quota, queue["length"])
    elif queue["gate"] == DECREMENTING:
        floor = queue["length"] - 1
    elif queue["gate"] == GLOBAL:
        quota, queue["gated_globally"] = queue["gated_globally"], 0
    elif queue["gate"] == BINOMIAL:
        quota = 0
        for _ in range(queue["length"]):
            quota += uniform(state.streams[place["queue"], DISCIPLINE]) <= queue["probability"]
    server["quota"], server["floor"] = quota, floor
    server["deadline"] = server["now"] + place["time_limit"]
    server["served"] = server["quiet"] = 0
    server["stage"] = DECIDING


@inlined
def _visit(state: State, until: int) -> bool:
    """Serve the present queue until the visit ends."""
    server = state.server[0]
    place = state.places[server["place"]]
    q = place["queue"]
    queue = state.queues[q]
    while server["now"] < until:
        now = server["now"]
        if server["stage"] == SERVING:
            if not admit(state, q, now - 1):
                return False
            if queue["work_left"] == 0:
                depart(state, q, now)
            server["stage"] = DECIDING
        goes_on = server["quota"] > 0 and now < server["deadline"]
        if goes_on and server["served"]:
            if not admit(state, q, now - server["lag"]):
                return False
            goes_on = queue["length"] > server["floor"]
            if goes_on and queue["tosses"]:
                goes_on = uniform(state.streams[q, DISCIPLINE]) <= queue["probability"]
        if not goes_on:
            _leave(state, place, server["served"] > 0)
            server["stage"] = POLLING
            break
        server["now"] = serve(state, q, now, server["deadline"])
        server["quota"] -= 1
        server["served"] = 1
        server["stage"] = SERVING
    return True


@inlined
def _note_leaving(state: State, place: Record, served: bool) -> None:
    server, queue = state.server[0], state.queues[place["queue"]]
    if server["vacations"]:
        queue["left"] = server["now"]
        queue["vacation"] = tally.VACATION_AFTER_SERVICE if served else tally.VACATION_AFTER_NONE


@inlined
def _leave(state: State, place: Record, served: bool) -> None:
    server, tables, q = state.server[0], state.tables, place["queue"]
    _note_leaving(state, place, served)
    if place["walk"] >= 0:
        server["now"] += place["walk"]
        server["place"], server["left"] = place["next"], NEVER
    else:
        choice = draw(tables, tables.laws[place["choice"]], state.streams[q, ROUTING])
        leg = state.legs[place["legs"] + np.uint64(choice)]
        server["place"], server["left"], server["leg_law"] = leg["to"], server["now"], leg["law"]
        server["now"] += draw(tables, tables.laws[leg["law"]], state.streams[q, SWITCHOVER])
