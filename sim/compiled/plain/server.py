"""The server in the compiled engine.

Every step admits arrivals before it changes anything else. A step that halts, for lack of memory
or to pause, can therefore be taken again. The time and the entry are passed around, and
stored only at a pause, so that they can stay in registers.
"""

import numpy as np

from pollsim.sim.compiled.controls import are_on
from pollsim.sim.compiled.plain.customers import (
    admit,
    admit_all,
    count_events,
    depart,
    is_lazy,
    may_hold_customer,
    record_length,
    serve,
)
from pollsim.sim.compiled.plain.route import before_poll, leave, note_poll, pass_empty_queues
from pollsim.sim.compiled.plain.state import DECIDING, POLLING, SERVING, PlainState
from pollsim.sim.compiled.polling_order import BINOMIAL, DECREMENTING, GATED, GLOBAL, UNGATED
from pollsim.sim.draws import DISCIPLINE, uniform
from pollsim.sim.jit import LEAN, Index, Record, inlined, kernel
from pollsim.sim.jit_helpers import RARE


def _advance(state: PlainState, until: int) -> bool:
    return run_until(state, until)


advance, advance_lean = kernel(_advance), kernel(_advance, LEAN)


@inlined
def run_until(state: PlainState, until: int) -> bool:
    """Deal with every boundary before `until`. False means a halt on the way."""
    server = state.server[0]
    now, at, stage = server["now"], server["entry"], server["stage"]
    server["halt"] = -1
    while now < until:
        if stage == POLLING:
            if server["quick"]:
                now, at = pass_empty_queues(state, now, at, until)
            if RARE and not server["plain"] and now < until:
                now = before_poll(state, now, at, until)
            if now >= until or server["halt"] >= 0:
                break
            entry = state.entries[at]
            q, seen = entry["queue"], now - server["lag"]
            if not (is_lazy(state, q) or admit(state, q, seen)) or not count_events(server, 1):
                break
            note_poll(state, entry, now)
            if not may_hold_customer(state, q, seen) or not _open_visit(state, entry, q, now):
                now, at = leave(state, entry, now, False)
                continue
        else:
            entry = state.entries[at]
            q = entry["queue"]
            if stage == SERVING and not _end_service(state, q, now):
                break
            stage = _decide(state, q, now)
            if stage == DECIDING:
                break
            if stage == POLLING:
                now, at = leave(state, entry, now, True)
                continue
        now, stage = serve(state, q, now, server["deadline"]), SERVING
    server["now"], server["entry"], server["stage"] = now, at, stage
    if server["halt"] >= 0 or not admit_all(state, until - 1):
        return False
    for q in range(len(state.queues)):
        record_length(state, np.uint64(q), until)
    return True


@inlined
def _open_visit(state: PlainState, entry: Record, q: Index, now: int) -> bool:
    """Every discipline is a quota of services, a length to stop at, and a deadline.

    Returns whether there is a first service, which is then taken off the quota.
    """
    server, queue = state.server[0], state.queues[q]
    quota, floor = entry["count_limit"], 0
    queue["found"] += queue["length"]
    queue["polled"] = now - server["lag"] if is_lazy(state, q) else -1
    if queue["gate"] == UNGATED:
        pass
    elif not RARE or queue["gate"] == GATED:
        quota = min(quota, queue["length"])
    elif queue["gate"] == DECREMENTING:
        floor = queue["length"] - 1
    elif queue["gate"] == GLOBAL:
        quota = min(quota, queue["global_gate"] - queue["head"])
    elif queue["gate"] == BINOMIAL:
        chosen = 0
        server["events_until_pause"] -= queue["length"]
        for _ in range(queue["length"]):
            chosen += uniform(state.streams[q, DISCIPLINE]) <= queue["probability"]
        quota = min(quota, chosen)
    server["quota"] = quota - 1
    server["floor"] = floor
    server["deadline"] = now + entry["time_limit"]
    return bool(quota > 0)


@inlined
def _end_service(state: PlainState, q: Index, now: int) -> bool:
    """Admit the arrivals during a service, and let its customer depart if it is complete.

    False means a halt. A service of length 0 may be that of a customer who came at this very
    boundary, so then the boundary's arrivals are admitted too.
    """
    queue = state.queues[q]
    through = now - (1 if queue["work"] else state.server[0]["lag"])
    needs_lengths = state.statistics.use[0]["histograms"] or are_on(state.controls)
    if queue["may_defer"] and not needs_lengths:  # only the customer in service is admitted
        through = -1 if queue["length"] else state.sources[q]["time"]
    if not admit(state, q, through):
        return False
    if queue["work_left"] == 0:
        depart(state, q, now)
    return True


@inlined
def _decide(state: PlainState, q: Index, now: int) -> int:
    """SERVING if the visit goes on, POLLING if it ends, and DECIDING after a halt."""
    server, queue = state.server[0], state.queues[q]
    if server["quota"] <= 0 or now >= server["deadline"]:
        return POLLING
    seen = now - server["lag"]
    if not (is_lazy(state, q) or admit(state, q, seen)) or not count_events(server, 1):
        return DECIDING
    if not may_hold_customer(state, q, seen):
        return POLLING
    if RARE and server["floor"] and queue["length"] <= server["floor"]:
        return POLLING
    if RARE and queue["tosses"] and uniform(state.streams[q, DISCIPLINE]) > queue["probability"]:
        return POLLING
    server["quota"] -= 1
    return SERVING
