"""Sources and runs for paths that are traced by hand."""

import numpy as np
from systems import trace

import pollsim


def at(*slots):
    return trace(slots, period=1000)


def run(data, engine, slots=100):
    return pollsim.simulate(data, engine=engine, slots=slots, warmup=0, replications=2)


def observed(result, name, number, count):
    law = result.distribution(name, number)
    return np.repeat(law.index, np.rint(law * count).astype(int)).tolist()
