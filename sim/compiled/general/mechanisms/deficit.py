"""Deficit round robin (`discipline = "deficit"`)."""

from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record


@optional()
def when_joining(state: State, q: int) -> None:
    if state.queues[q]["length"] == 1 and state.queues[q]["visitors"] == 0:
        state.extras.queues[q]["credit"] = 0


@optional()
def before_visit(state: State, server: Record) -> None:
    """The visit was opened with its quantum as a time limit. That is now turned into credit."""
    own = state.extras.queues[server["queue"]]
    if own["has_credit"]:
        if state.queues[server["queue"]]["length"] > 0:
            own["credit"] += server["deadline"] - server["began"]
        server["deadline"] = NEVER


@optional(otherwise=NEVER)
def credit(state: State, q: int) -> int:
    """The longest service that may begin now."""
    own = state.extras.queues[q]
    return int(own["credit"]) if own["has_credit"] else NEVER


@optional()
def before_service(state: State, q: int, first: int) -> None:
    own = state.extras.queues[q]
    own["credit"] -= state.customers[first]["work"] * own["has_credit"]
