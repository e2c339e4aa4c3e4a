"""Services that take several customers at once (`batch_service`)."""

from pollsim.sim.compiled.general.choice import candidate, take
from pollsim.sim.compiled.general.state import NOBODY, State
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record, inlined


@inlined
def before_service(state: State, server: Record, first: int, now: int) -> None:
    """Add the other customers to the service that begins with `first`."""
    queue, last = state.queues[server["queue"]], first
    for _ in range(min(queue["batch"] - 1, server["allowed"])):
        c = candidate(state, queue, server["gate"], NEVER)
        if c == NOBODY:
            break
        c = take(state, server, c, now, NEVER)
        state.customers[last]["next"], last = c, c


@inlined
def after_work(state: State, first: int, worked: int) -> None:
    """Count the time in service of the batch's other customers."""
    c = state.customers[first]["next"]
    while c != NOBODY:
        state.flows[state.customers[c]["flow"]]["riding"] += worked
        c = state.customers[c]["next"]
