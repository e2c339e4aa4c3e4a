"""The server in the compiled engine.

Every step admits arrivals before it changes anything else. A step that stops for lack of memory
can therefore be taken again once the ring has grown.
"""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.customers import (
    admit,
    depart,
    is_lazy,
    may_hold_customer,
    record,
    record_length,
    serve,
)
from pollsim.sim.compiled.state import (
    BINOMIAL,
    DECIDING,
    DECREMENTING,
    GATED,
    GLOBAL,
    POLLING,
    SERVING,
    UNGATED,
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
    now, at, lag, plain = server["now"], server["place"], server["lag"], server["plain"]
    quiet, earliest = 0, NEVER  # polls in a row that found nobody, and the first arrival after them
    while now < until:
        place = state.places[at]
        q = place["queue"]
        if not plain:
            server["now"], server["place"] = now, at
            if not _before_poll(state, until):
                return False
            now = server["now"]
            if now >= until:
                break
        if may_hold_customer(state, q, now - lag):
            server["now"], server["place"] = now, at
            if not (is_lazy(state, q) or admit(state, q, now - lag)):
                return False
            if may_hold_customer(state, q, now - lag):
                _note_poll(state, place, now)
                _open_visit(state, place)
                return True
        _note_poll(state, place, now)
        now, at = _leave(state, place, now, False)
        quiet, earliest = quiet + 1, min(earliest, state.sources[q]["time"])
        if (quiet >= len(state.places)) & (earliest - now >= server["worth_skipping"]):
            now = _skip_empty_laps(server, now, min(earliest + lag, until))
            quiet, earliest = 0, NEVER
    server["now"], server["place"] = now, at
    return True


@inlined
def _skip_empty_laps(server: Record, now: int, until: int) -> int:
    """After a lap that found nobody, jump over the like laps before `until`.

    Without switchovers, that lap was this boundary's look at an empty system.
    """
    if server["waits"]:
        later = now + 1 if server["vacations"] else until
        server["skipped_laps"] += later - now - 1
        return later
    laps: int = max(until - 1 - now, 0) // server["lap"]
    server["skipped_laps"] += laps
    server["skipped_slots"] += laps * server["lap"]
    return now + laps * int(server["lap"])


@inlined
def _before_poll(state: State, until: int) -> bool:
    """Close the global gate; or under random routing without switchovers, wait for a customer."""
    server = state.server[0]
    if server["gates_globally"] and server["place"] == 0:
        for q in range(len(state.queues)):
            if not admit(state, q, server["now"] - server["lag"]):
                return False
            state.queues[q]["gated_globally"] = state.queues[q]["length"]
    while server["waits"] and server["roams"] and server["now"] < until:
        earliest = NEVER
        for q in range(len(state.queues)):
            if not admit(state, q, server["now"] - server["lag"]):
                return False
            if state.queues[q]["length"] > 0:
                return True
            earliest = min(earliest, state.sources[q]["time"])
        for place in state.places:
            _note_poll(state, place, server["now"])
            _note_leaving(state, place, server["now"], False)
        server["now"] = _skip_empty_laps(
            server, server["now"], min(earliest + server["lag"], until)
        )
    return True


@inlined
def _note_poll(state: State, place: Record, now: int) -> None:
    server, q = state.server[0], place["queue"]
    place["polls"] += 1
    if not server["waits"]:
        clock = now - server["skipped_slots"]
        record(state, tally.CYCLE, q, clock - place["last_poll"], 1)
        place["last_poll"] = clock
    if server["vacations"] and state.queues[q]["vacation"] >= 0:
        record(state, state.queues[q]["vacation"], q, now - state.queues[q]["left"], 1)


@inlined
def _open_visit(state: State, place: Record) -> None:
    """Every discipline is a quota of services, a length to stop at, and a deadline."""
    server, queue = state.server[0], state.queues[place["queue"]]
    quota, floor = place["count_limit"], 0
    if queue["gate"] == UNGATED:
        pass
    elif queue["gate"] == GATED:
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
    server["served"] = 0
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
            # A service that took no time may be that of a customer who came at this boundary.
            if not admit(state, q, now - 1 if queue["work"] else now - server["lag"]):
                return False
            if queue["work_left"] == 0:
                depart(state, q, now)
            server["stage"] = DECIDING
        goes_on = server["quota"] > 0 and now < server["deadline"]
        if goes_on and server["served"]:
            if is_lazy(state, q):
                goes_on = may_hold_customer(state, q, now - server["lag"])
            elif admit(state, q, now - server["lag"]):
                goes_on = queue["length"] > server["floor"]
            else:
                return False
            if goes_on and queue["tosses"]:
                goes_on = uniform(state.streams[q, DISCIPLINE]) <= queue["probability"]
        if not goes_on:
            server["now"], server["place"] = _leave(state, place, now, server["served"] > 0)
            server["stage"] = POLLING
            break
        server["now"] = serve(state, q, now, server["deadline"])
        server["quota"] -= 1
        server["served"] = 1
        server["stage"] = SERVING
    return True


@inlined
def _note_leaving(state: State, place: Record, now: int, served: bool) -> None:
    if state.server[0]["vacations"]:
        queue = state.queues[place["queue"]]
        queue["left"] = now
        queue["vacation"] = tally.VACATION_AFTER_SERVICE if served else tally.VACATION_AFTER_NONE


@inlined
def _leave(state: State, place: Record, now: int, served: bool) -> tuple[int, int]:
    """When and where the next poll is."""
    server, tables, q = state.server[0], state.tables, place["queue"]
    _note_leaving(state, place, now, served)
    if place["walk"] >= 0:
        server["left"] = NEVER
        return now + place["walk"], place["next"]
    choice = draw(tables, tables.laws[place["choice"]], state.streams[q, ROUTING])
    leg = state.legs[place["legs"] + np.uint64(choice)]
    server["left"], server["leg_law"] = now, leg["law"]
    return now + draw(tables, tables.laws[leg["law"]], state.streams[q, SWITCHOVER]), leg["to"]
