"""A visit in the general kernel.

Every built-in discipline is made of a gate, a quota of services, a deadline, and a floor: the queue
length at which the visit ends.
"""

from pollsim.sim.compiled.general import service
from pollsim.sim.compiled.general.asking import ask
from pollsim.sim.compiled.general.choice import candidate
from pollsim.sim.compiled.general.lines import announce_change
from pollsim.sim.compiled.general.mechanisms import must_fit
from pollsim.sim.compiled.general.state import NOBODY, STAYING, State
from pollsim.sim.compiled.polling_order import BINOMIAL, DECREMENTING, GATED, GLOBAL
from pollsim.sim.draws import DISCIPLINE, LIMIT, NEVER, draw, uniform
from pollsim.sim.jit import Record, inlined


@inlined
def open_visit(state: State, server: Record, now: int) -> None:
    run, entry, queue = state.run[0], state.entries[server["entry"]], state.queues[server["queue"]]
    quota, limit, gate, allowed, floor = entry["count_limit"], entry["time_limit"], NEVER, NEVER, 0
    sampler = state.drawn_limits[server["entry"]]
    if sampler >= 0:
        drawn = draw(
            state.tables, state.tables.samplers[sampler], state.streams[queue["flow"], LIMIT]
        )
        quota, limit = (quota, drawn) if queue["timed"] else (drawn, limit)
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
    server["since"], server["deadline"] = now, now + limit
    server["quota"] = quota
    server["gate"] = gate
    server["allowed"] = allowed
    server["floor"] = floor
    _change_visitors(state, server["queue"], 1)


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
    bounded = (server["served"] >= server["quota"]) | (server["allowed"] <= 0)
    bounded |= queue["length"] <= server["floor"]
    if not bounded and state.rules.addresses[server["queue"]]:
        bounded = ask(state, server, server["queue"], DISCIPLINE, now) != 1
    if not bounded:
        time_left = must_fit.time_left(queue, server, now)
        c = int(queue["first_interrupted"]) or candidate(state, queue, server["gate"], time_left)
        if c != NOBODY and (
            not (queue["tosses"] and server["served"])
            or uniform(state.streams[queue["flow"], DISCIPLINE]) <= queue["probability"]
        ):
            if queue["first_interrupted"] != NOBODY:
                c = service.resume(state, queue)
            else:
                c = service.start(state, server, c, now, time_left)
            service.work_on(state, server, c, now)
            if queue["preemptive"]:
                service.interrupt_at(server, server["deadline"])
            return True
    if queue["stays"]:
        server["stage"], server["time"] = STAYING, server["deadline"]
        queue["staying"] += 1
        state.run[0]["staying"] += 1
    return bool(queue["stays"])
