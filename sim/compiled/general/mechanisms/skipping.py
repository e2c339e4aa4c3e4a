"""A server that skips the queues that are not available (`skip_empty`)."""

import numpy as np

from pollsim.sim.compiled.general.choice import entry_after
from pollsim.sim.compiled.general.state import State
from pollsim.sim.jit import Index, Record, inlined


@inlined
def next_entry(state: State, server: Record) -> Index:
    """Some queue must be available."""
    at = np.uint64(server["entry"])
    while True:
        at = entry_after(state, at)
        if state.queues[state.entries[at]["queue"]]["available"]:
            return at
        if at == np.uint64(0):
            server["global_gate"] = state.run[0]["tickets"]
