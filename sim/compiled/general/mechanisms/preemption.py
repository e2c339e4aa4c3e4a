"""A higher class that interrupts the service of a lower one (`priority = "preemptive"`).

The interrupted services of such a queue are kept in the order in which they resume: by their class, and
then by their ticket. `calendar.py` schedules a look for a service to interrupt after each change.
"""

from pollsim.sim.compiled.general.choice import candidate, longest_service
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import NOBODY, SERVING, State
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record, inlined


@inlined
def _is_before(state: State, c: int, other: int) -> bool:
    one, two = state.customers[c], state.customers[other]
    return bool(one["flow"] < two["flow"] + (one["ticket"] < two["ticket"]))


@optional()
def interrupt_one(state: State, now: int) -> None:
    """Interrupt the last in rank of the services that must yield, if there is any."""
    state.extras.run[0]["next_preemption"], last = NEVER, -1
    for number in range(len(state.servers)):
        server = state.servers[number]
        if server["stage"] != SERVING or not _must_yield(state, server, now):
            continue
        if last < 0 or _is_before(state, state.servers[last]["customer"], server["customer"]):
            last = number
    if last >= 0:
        state.servers[last]["time"], state.extras.servers[last]["is_displaced"] = now, True


@inlined
def _must_yield(state: State, server: Record, now: int) -> bool:
    queue, own = state.queues[server["queue"]], state.customers[server["customer"]]["flow"]
    if not state.extras.queues[server["queue"]]["preempts"] or now >= server["deadline"]:
        return False
    c = candidate(state, queue, server["gate"], longest_service(state, server, now))
    if c != NOBODY and state.customers[c]["flow"] < own:
        return True
    first = queue["first_interrupted"]
    return bool(first != NOBODY and state.customers[first]["flow"] < own)


@optional(otherwise=NOBODY)
def replacement(state: State, server: Record, longest: int) -> int:
    """Who takes the place of a service that a higher class has just interrupted, if one has."""
    mine = state.extras.servers[server["number"]]
    if not mine["is_displaced"]:
        return NOBODY
    mine["is_displaced"] = False
    return next_customer(state, server, server["gate"], longest)


@inlined
def next_customer(state: State, server: Record, gate: int, longest: int) -> int:
    """The first customer of the service to resume or to begin next, under any kind of priority."""
    queue = state.queues[server["queue"]]
    if queue["first_interrupted"] == NOBODY:
        return candidate(state, queue, gate, longest)
    return _higher_class(state, server, gate, longest) or int(queue["first_interrupted"])


@optional(otherwise=NOBODY)
def _higher_class(state: State, server: Record, gate: int, longest: int) -> int:
    """The customer who goes before the queue's first interrupted service, if any does."""
    queue = state.queues[server["queue"]]
    if not state.extras.queues[server["queue"]]["preempts"]:
        return NOBODY
    c = candidate(state, queue, gate, longest)
    is_higher = state.customers[c]["flow"] < state.customers[queue["first_interrupted"]]["flow"]
    return c if is_higher else NOBODY


@optional(otherwise=False)
def sets_aside(state: State, q: int, first: int) -> bool:
    """Put an interrupted service into its place, if this queue has preemptive priorities."""
    if not state.extras.queues[q]["preempts"]:
        return False
    queue, customers = state.queues[q], state.customers
    before, after = NOBODY, int(queue["first_interrupted"])
    while after != NOBODY and _is_before(state, after, first):
        before, after = after, int(customers[after]["previous"])
    customers[first]["previous"] = after
    if before == NOBODY:
        queue["first_interrupted"] = first
    else:
        customers[before]["previous"] = first
    return True
