"""A server that stops while no queue is available (`idle = "stop"`)."""

from pollsim.sim.compiled.general.state import State
from pollsim.sim.jit import Record, inlined


@inlined
def polls_again(state: State, server: Record) -> bool:
    """Whether a server that has been idle polls the queue where it stands, instead of moving on."""
    return bool(state.run[0]["stops"] and state.queues[server["queue"]]["available"])
