"""The arrivals of a `profile`: a Poisson process whose rate is constant within each interval.

The next arrival comes when the integral of the rate, from the last arrival on, reaches a draw from the
exponential distribution with mean 1. Both engines use this file.

The source's sampler has an entry for each interval, with its rate per step in the field `beyond`. The
sampler's `value` is the length of an interval, and its `scale` the mean number of arrivals in a period.
In the source's record, `phase` is the number of the present interval, and `since` is when that ends.
"""

import math

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim.draws import ARRIVALS, Tables, uniform
from pollsim.sim.jit import Record, Records, inlined, small_kernel


@inlined
def step_profile(tables: Tables, source: Record, stream: Record) -> None:
    """Move a source on to its next arrival."""
    sampler, drawn = tables.samplers[source["sampler"]], -math.log(uniform(stream))
    count = sampler["last"] - sampler["first"] + np.uint64(1)
    periods = int(drawn / sampler["scale"])  # which pass without an arrival
    needed = max(drawn - periods * sampler["scale"], 0.0)
    source["time"] += periods * np.int64(count) * sampler["value"]
    source["since"] += periods * np.int64(count) * sampler["value"]
    while True:
        rate = tables.entries[sampler["first"] + source["phase"]]["beyond"]
        steps_left = source["since"] - source["time"]
        expected = rate * (steps_left - source["fraction"])
        if needed < expected:
            position = source["fraction"] + needed / rate
            steps = min(int(position), steps_left - 1)
            source["time"] += steps
            source["fraction"] = min(position - steps, 1.0)
            return
        needed -= expected
        source["time"], source["fraction"] = source["since"], 0.0
        source["since"] += sampler["value"]
        source["phase"] = (source["phase"] + np.uint64(1)) % count


@small_kernel
def fill_profile_arrivals(tables: Tables, sources: Records, streams: Records, out: Ints) -> None:
    """The next arrival times of the source `sources[0]`."""
    for i in range(len(out)):
        out[i] = sources[0]["time"]
        step_profile(tables, sources[0], streams[ARRIVALS])
