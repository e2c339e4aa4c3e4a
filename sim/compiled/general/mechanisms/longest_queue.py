"""A server that goes to the longest available queue (`routing = "longest-queue"`)."""

import numpy as np

from pollsim.sim.compiled.general.state import State
from pollsim.sim.jit import Index, Record, inlined


@inlined
def next_entry(state: State, server: Record) -> Index:
    """Some queue must be available."""
    count, best, most, q = len(state.queues), 0, 0, int(server["queue"])
    for _ in range(count):
        q = q + 1 if q + 1 < count else 0
        length = state.queues[q]["length"] * state.queues[q]["available"]
        if length > most:
            best, most = q, length
    return np.uint64(best)
