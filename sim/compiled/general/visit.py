"""A visit in the general kernel. Every discipline is a gate, a quota, a floor and a deadline."""

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_time, are_on
from pollsim.sim.compiled.general.asking import ask
from pollsim.sim.compiled.general.choice import at_random, candidate
from pollsim.sim.compiled.general.customers import announce, depart
from pollsim.sim.compiled.general.state import DECIDING, NOBODY, RANDOM, SERVING, STAYING, State
from pollsim.sim.compiled.polling_order import BINOMIAL, DECREMENTING, GATED, GLOBAL
from pollsim.sim.compiled.statistics import record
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
    state.queues[server["queue"]]["visiting"] += now - server["since"]
    _change_visitors(state, server["queue"], -1)


@inlined
def _change_visitors(state: State, q: int, change: int) -> None:
    queue = state.queues[q]
    had_place = queue["visitors"] < queue["places"]
    queue["visitors"] += change
    has_place = queue["visitors"] < queue["places"]
    state.run[0]["vacant"] += queue["draws_idle"] * (int(has_place) - int(had_place))
    announce(state, q)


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
        time_left = server["deadline"] - now if queue["must_fit"] else NEVER
        c = int(queue["cut"]) or candidate(state, queue, server["gate"], time_left)
        if c != NOBODY and (
            not (queue["tosses"] and server["served"])
            or uniform(state.streams[queue["flow"], DISCIPLINE]) <= queue["probability"]
        ):
            if queue["cut"] != NOBODY:
                queue["cut"] = state.customers[c]["previous"]
                queue["length"] -= _size(state, c)
            else:
                c = _take(state, server, c, now, time_left)
            _work_on(state, server, c, now)
            return True
    if queue["stays"]:
        server["stage"], server["time"] = STAYING, server["deadline"]
        queue["stayers"] += 1
        state.run[0]["stayers"] += 1
    return bool(queue["stays"])


@inlined
def _take(state: State, server: Record, c: int, now: int, time_left: int) -> int:
    """Take the customers of a service out of their lines. Returns the first."""
    queue, customers = state.queues[server["queue"]], state.customers
    first, last, taken = NOBODY, NOBODY, 0
    while c != NOBODY:
        if queue["order"] == RANDOM:
            c = at_random(state, queue, c, server["gate"], time_left)
        customer = customers[c]
        customers[customer["previous"]]["next"] = customer["next"]
        customers[customer["next"]]["previous"] = customer["previous"]
        customer["next"] = NOBODY
        column = state.flows[customer["flow"]]["column"]
        record(state.statistics, tally.WAIT, column, now - customer["arrived"], 1)
        if are_on(state.controls):
            own = state.controls.own[customer["flow"]]
            sampler = state.flows[customer["flow"]]["service"]
            own["wait"] += now - customer["arrived"]
            if first == NOBODY and own["is_blind"]:
                own["services"] += after_time(state.controls, sampler, customer["work"], now)
        if first == NOBODY:
            first = c
        else:
            customers[last]["next"] = c
        last, taken, time_left = c, taken + 1, NEVER
        if taken >= min(queue["batch"], server["allowed"]):
            break
        c = candidate(state, queue, server["gate"], time_left)
    queue["waiting"] -= taken
    queue["length"] -= taken
    server["allowed"] -= taken
    return first


@inlined
def _size(state: State, c: int) -> int:
    size = 0
    while c != NOBODY:
        c, size = state.customers[c]["next"], size + 1
    return size


@inlined
def _work_on(state: State, server: Record, c: int, now: int) -> None:
    customer, run = state.customers[c], state.customers[c]["work"]
    if state.queues[server["queue"]]["preemptive"]:
        run = min(run, server["deadline"] - now)
    customer["work"] -= run
    state.flows[customer["flow"]]["busy"] += run
    server["stage"], server["time"], server["customer"] = SERVING, now + run, c
    server["served"] += 1
    announce(state, server["queue"])


@inlined
def end_service(state: State, server: Record, now: int) -> None:
    queue, customers, c = state.queues[server["queue"]], state.customers, server["customer"]
    server["stage"] = DECIDING
    if customers[c]["work"] > 0:
        customers[c]["previous"] = NOBODY
        if queue["cut"] == NOBODY:
            queue["cut"] = c
        else:
            customers[queue["last_cut"]]["previous"] = c
        queue["last_cut"] = c
        queue["length"] += _size(state, c)
        announce(state, server["queue"])
        return
    while c != NOBODY:
        following = customers[c]["next"]
        depart(state, c, now)
        c = following
