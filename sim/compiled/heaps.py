"""Binary min-heaps of the times at which the customers of closed sources return.

All heaps lie side by side in one array of integers. The record that owns a heap has its offset in
the field `heap`, and its present size in the field `thinking`.
"""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.sources import Arrivals
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Record, inlined


@inlined
def push(heaps: Ints, owner: Record, time: int) -> int:
    """Add a time to the owner's heap, and return the earliest time in it."""
    root, hole = owner["heap"], owner["thinking"]
    while hole > 0 and heaps[root + (hole - 1) // 2] > time:
        heaps[root + hole] = heaps[root + (hole - 1) // 2]
        hole = (hole - 1) // 2
    heaps[root + hole] = time
    owner["thinking"] += 1
    return int(heaps[root])


@inlined
def pop(heaps: Ints, owner: Record) -> int:
    """Remove the earliest time from the owner's heap. Return the next, or NEVER if none is left."""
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


def laid_out(owners: Record, heaps: list[Ints], sources: list[Arrivals]) -> Ints:
    """Each heap has room for its source's whole population."""
    sizes = [getattr(source, "population", 0) for source in sources]
    owners["thinking"], owners["heap"] = [len(heap) for heap in heaps], np.cumsum(sizes) - sizes
    return np.concatenate(
        [np.pad(h, (0, n - len(h))) if n else h for h, n in zip(heaps, sizes, strict=True)]
    )
