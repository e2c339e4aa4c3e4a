"""The compiled server's way from queue to queue: polls, switchovers, and cycles that are skipped."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_time, are_on
from pollsim.sim.compiled.plain.customers import admit_all, count_events, may_hold_customer
from pollsim.sim.compiled.plain.state import PlainState
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ARRIVALS, NEVER, ROUTING, SWITCHOVER, draw, step_source
from pollsim.sim.jit import Record, inlined
from pollsim.sim.jit_helpers import RARE


@inlined
def pass_empty_queues(state: PlainState, now: int, at: int, until: int) -> tuple[int, int]:
    """Poll empty queues in a tight loop, and return the time and the entry at which that stops.

    Most polls go through here. It needs a fixed order and constant switchovers.
    """
    server = state.server[0]
    lag, worth_skipping = server["lag"], server["worth_skipping"]
    gate = np.uint64(0 if server["gates_globally"] else len(state.entries))
    # The polls left of a quiet cycle, and the first arrival after it.
    to_go, earliest = len(state.entries), NEVER
    while now < until:
        if RARE and at == gate and not _gate_is_idle(state, now):
            break
        # Nothing in the inner loop calls out, so all of it stays in registers.
        entry = state.entries[at]
        q = entry["queue"]
        while not may_hold_customer(state, q, now - lag):
            _note_cycle(state, entry, now)
            now, at = now + entry["switchover"], entry["next"]
            to_go, earliest = to_go - 1, min(earliest, state.sources[q]["time"])
            if (
                (now >= until)
                | (RARE & (at == gate))
                | ((to_go <= 0) & (earliest - now >= worth_skipping))
            ):
                break
            entry = state.entries[at]
            q = entry["queue"]
        else:
            if not RARE or state.sources[q]["brings"] + state.queues[q]["length"] > 0:
                break
            server["events_until_pause"] -= 1
            step_source(state.tables, state.sources[q], state.streams[q, ARRIVALS])  # a silence
            if not server["waits"]:  # `earliest` may be that silence
                to_go, earliest = len(state.entries), NEVER
        if (to_go <= 0) & (earliest - now >= worth_skipping) & (now < until):
            now = _skip_empty_cycles(server, now, min(earliest + lag, until))
            to_go, earliest = len(state.entries), NEVER
        # The server never halts within a cycle.
        if to_go == len(state.entries) and not count_events(server, 0):
            break
    return now, at


@inlined
def _gate_is_idle(state: PlainState, now: int) -> bool:
    """Whether closing the global gate would change nothing, because the system is empty."""
    occupied = False
    for q in range(len(state.queues)):
        occupied |= may_hold_customer(state, q, now - state.server[0]["lag"])
    return not occupied


@inlined
def _skip_empty_cycles(server: Record, now: int, until: int) -> int:
    """After a cycle that found nobody, skip the identical cycles before `until`. Returns the time.

    Without switchover times, the server makes one such cycle at each slot boundary.
    """
    if server["waits"]:
        server["skipped_cycles"] += until - now - 1
        return until
    cycles: int = max(until - 1 - now, 0) // server["cycle"]
    server["skipped_cycles"] += cycles
    server["skipped_slots"] += cycles * server["cycle"]
    return now + cycles * int(server["cycle"])


@inlined
def before_poll(state: PlainState, now: int, at: int, until: int) -> int:
    """Wait for a customer if there are no switchover times, and close the global gate if it is due.

    `pass_empty_queues` leaves both out. Returns the time of the poll.
    """
    server = state.server[0]
    while server["waits"] and now < until:
        if server["waking"]:
            if not admit_all(state, now):
                return now
            server["waking"] = False
        earliest = _next_arrival_if_empty(state, now)
        if earliest <= now - server["lag"]:
            break
        if server["wakes"]:
            now, server["waking"] = min(earliest, until), earliest < until
            continue
        for entry in state.entries:
            note_poll(state, entry, now)
            _note_leaving(state, entry, now, False)
        now = _skip_empty_cycles(
            server, now, now + 1 if server["vacations"] else min(earliest + server["lag"], until)
        )
    if (
        server["gates_globally"]
        and at == 0
        and now < until
        and admit_all(state, now - server["lag"])
    ):
        for q in range(len(state.queues)):
            state.queues[q]["global_gate"] = state.queues[q]["head"] + state.queues[q]["length"]
    return now


@inlined
def _next_arrival_if_empty(state: PlainState, now: int) -> int:
    """The time of the sources' next event if the system is empty, and otherwise -NEVER."""
    earliest = NEVER
    if not admit_all(state, now - state.server[0]["lag"]):
        return -NEVER
    for q in range(len(state.queues)):
        if state.queues[q]["length"] > 0:
            return -NEVER
        earliest = min(earliest, state.sources[q]["time"])
    return earliest


@inlined
def _note_cycle(state: PlainState, entry: Record, now: int) -> None:
    server = state.server[0]
    entry["polls"] += 1
    if not server["waits"]:
        clock = now - server["skipped_slots"]
        if state.statistics.use[0]["histograms"]:
            record(state.statistics, tally.CYCLE, entry["queue"], clock - entry["last_poll"], 1)
        entry["last_poll"] = clock


@inlined
def note_poll(state: PlainState, entry: Record, now: int) -> None:
    _note_cycle(state, entry, now)
    q = entry["queue"]
    if RARE and state.server[0]["vacations"] and state.queues[q]["vacation"] >= 0:
        record(state.statistics, state.queues[q]["vacation"], q, now - state.queues[q]["left"], 1)


@inlined
def _note_leaving(state: PlainState, entry: Record, now: int, served: bool) -> None:
    if RARE and state.server[0]["vacations"]:
        queue = state.queues[entry["queue"]]
        queue["left"] = now
        queue["vacation"] = tally.VACATION_AFTER_SERVICE if served else tally.VACATION_AFTER_NONE


@inlined
def leave(state: PlainState, entry: Record, now: int, served: bool) -> tuple[int, int]:
    """When and where the next poll is."""
    server, tables, q = state.server[0], state.tables, entry["queue"]
    _note_leaving(state, entry, now, served)
    if entry["switchover"] >= 0:
        return now + entry["switchover"], entry["next"]
    choice = draw(tables, tables.samplers[entry["choice"]], state.streams[q, ROUTING])
    leg = state.legs[entry["legs"] + np.uint64(choice)]
    server["left"], server["leg_sampler"] = now, leg["sampler"]
    server["arrives"] = now + draw(
        tables, tables.samplers[leg["sampler"]], state.streams[q, SWITCHOVER]
    )
    if are_on(state.controls):
        after_time(state.controls, leg["sampler"], server["arrives"] - now, now)
    return server["arrives"], leg["to"]
