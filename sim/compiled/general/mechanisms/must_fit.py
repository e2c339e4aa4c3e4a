"""Services that must end within the time limit (`must_fit`)."""

from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record, inlined


@inlined
def time_left(queue: Record, server: Record, now: int) -> int:
    """The longest service that may begin now."""
    return int(server["deadline"] - now) if queue["must_fit"] else NEVER
