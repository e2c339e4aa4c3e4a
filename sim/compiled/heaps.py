"""Binary heaps of the times at which closed customers return. They lie side by side in one array."""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record, inlined


@inlined
def push(heaps: Ints, owner: Record, time: int) -> int:
    """The owner's heap starts at its field `heap`, and holds `thinking`. Returns the earliest time."""
    root, hole = owner["heap"], owner["thinking"]
    while hole > 0 and heaps[root + (hole - 1) // 2] > time:
        heaps[root + hole] = heaps[root + (hole - 1) // 2]
        hole = (hole - 1) // 2
    heaps[root + hole] = time
    owner["thinking"] += 1
    return int(heaps[root])


@inlined
def pop(heaps: Ints, owner: Record) -> int:
    """Remove the earliest time. Returns the next."""
    root, size = owner["heap"], owner["thinking"] - 1
    last, hole, child = heaps[root + size], 0, 1
    while child < size:
        child += child + 1 < size and heaps[root + child + 1] < heaps[root + child]
        if heaps[root + child] >= last:
            break
        heaps[root + hole] = heaps[root + child]
        hole, child = child, 2 * child + 1
    heaps[root + hole] = last
    owner["thinking"] = size
    return int(heaps[root]) if size else NEVER


def laid_out(owners: Record, heaps: list[Ints]) -> Ints:
    owners["thinking"] = [len(heap) for heap in heaps]
    owners["heap"] = np.cumsum(owners["thinking"]) - owners["thinking"]
    return np.concatenate(heaps)
