"""A server that passes a queue unless so many wait there (`threshold`)."""

from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State


@optional(otherwise=1)
def needed(state: State, q: int) -> int:
    """How many must wait for the queue to be available."""
    return int(state.extras.queues[q]["needed"])
