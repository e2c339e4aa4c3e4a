"""A visit in the general kernel.

Every built-in discipline is made of a gate, a quota of services, a deadline, and a floor: the queue
length at which the visit ends.
"""

from pollsim.sim.compiled.general import service
from pollsim.sim.compiled.general.asking import ask
from pollsim.sim.compiled.general.choice import longest_service
from pollsim.sim.compiled.general.lines import announce_change
from pollsim.sim.compiled.general.mechanisms import (
    breakdowns,
    deficit,
    lingering,
    preemption,
    setup,
)
from pollsim.sim.compiled.general.state import NOBODY, STAYING, State
from pollsim.sim.compiled.polling_order import BINOMIAL, DECREMENTING, GATED, GLOBAL
from pollsim.sim.draws import DISCIPLINE, LIMIT, NEVER, draw, uniform
from pollsim.sim.jit import Record, inlined


@inlined
def open_visit(state: State, server: Record, now: int) -> None:
    """The server takes its place at the queue, and the visit gets its limit."""
    entry, queue = state.entries[server["entry"]], state.queues[server["queue"]]
    quota, limit = entry["count_limit"], entry["time_limit"]
    sampler = state.drawn_limits[server["entry"]]
    if sampler >= 0:
        drawn = draw(
            state.tables, state.tables.samplers[sampler], state.streams[queue["flow"], LIMIT]
        )
        quota, limit = (quota, drawn) if queue["timed"] else (drawn, limit)
    server["since"], server["began"], server["deadline"] = now, now, now + limit
    server["quota"] = quota
    _change_visitors(state, server["queue"], 1)


@inlined
def close_gate(state: State, server: Record) -> None:
    """The discipline starts, after the set-up if there is one."""
    run, queue = state.run[0], state.queues[server["queue"]]
    gate, allowed, floor = NEVER, NEVER, 0
    if queue["gate"] == GATED:
        gate = run["tickets"]
    elif queue["gate"] == GLOBAL:
        gate = server["global_gate"]
    elif queue["gate"] == DECREMENTING:
        floor = queue["length"] - 1
    elif queue["gate"] == BINOMIAL:
        gate, allowed = run["tickets"], 0
        run["events_until_pause"] -= queue["length"] >> 4
        for _ in range(queue["length"]):
            allowed += uniform(state.streams[queue["flow"], DISCIPLINE]) <= queue["probability"]
    server["gate"] = gate
    server["allowed"] = allowed
    server["floor"] = floor
    lingering.before_visit(state, server)
    deficit.before_visit(state, server)


@inlined
def close_visit(state: State, server: Record, now: int) -> None:
    queue = state.queues[server["queue"]]
    queue["visiting"] += now - server["since"]
    queue["left"] += queue["length"]
    _change_visitors(state, server["queue"], -1)


@inlined
def _change_visitors(state: State, q: int, change: int) -> None:
    queue = state.queues[q]
    had_place = queue["visitors"] < queue["places"]
    queue["visitors"] += change
    has_place = queue["visitors"] < queue["places"]
    state.run[0]["vacant"] += queue["draws_idle"] * (int(has_place) - int(had_place))
    announce_change(state, q)


@inlined
def goes_on(state: State, server: Record, now: int) -> bool:
    """Begin a service, or stay for a customer. False means that the visit is over."""
    queue = state.queues[server["queue"]]
    if now >= server["deadline"]:
        return False
    longest = longest_service(state, server, now)
    c = preemption.replacement(state, server, longest)
    if c == NOBODY:
        c = _next_if_allowed(state, server, now, longest)
    if c != NOBODY:
        if c == queue["first_interrupted"]:
            c = service.resume(state, queue)
        else:
            c = service.start(state, server, c, now, longest)
        service.work_on(state, server, c, now)
        if queue["preemptive"]:
            service.interrupt_at(server, server["deadline"])
        setup.when_working(state, server)
        breakdowns.when_working(state, server, now)
        return True
    until = server["deadline"] if queue["stays"] else lingering.stays_until(state, server, now)
    if until > now:
        server["stage"], server["time"] = STAYING, until
        queue["staying"] += 1
        state.run[0]["staying"] += 1
    return bool(until > now)


@inlined
def _next_if_allowed(state: State, server: Record, now: int, longest: int) -> int:
    """Who is served next, if the discipline allows another service. That is then counted."""
    queue = state.queues[server["queue"]]
    bounded = (server["served"] >= server["quota"]) | (server["allowed"] <= 0)
    if bounded | (queue["length"] <= server["floor"]):
        return NOBODY
    has_rule = state.rules.addresses[server["queue"]]
    if has_rule and ask(state, server, server["queue"], DISCIPLINE, now) != 1:
        return NOBODY
    c = preemption.next_customer(state, server, server["gate"], longest)
    tosses = c != NOBODY and queue["tosses"] and server["served"]
    if tosses and uniform(state.streams[queue["flow"], DISCIPLINE]) > queue["probability"]:
        return NOBODY
    server["served"] += c != NOBODY
    return c
