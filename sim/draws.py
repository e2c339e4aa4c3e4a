"""Random draws. Both engines call these functions, so they see the same numbers.

Each role of each flow, such as its arrivals or its services, has a random stream of its own. The
streams are an array of STREAM records with the shape [flow, role], and the generator is
Doty-Humphrey's SFC64. Every draw is made by inversion of one uniform u in (0, 1]:

    X = the least x with P(X > x) < u

Runs that share a seed therefore stay close when a parameter changes. Times are whole steps: slots,
or the ticks of continuous time.

`Tables` holds three flat arrays, which `samplers.py` builds. `samplers` has a record for each
distribution. A tabulated distribution owns a stretch of `entries`, each a value x with P(X > x) in
the field `beyond`. It also owns a stretch of `guides`, which say where the search for u should
start (Chen and Asau 1974).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.limits import LONGEST_STEPS
from pollsim.sim.jit import LEAN, Record, Records, inlined, kernel, separate, small_kernel
from pollsim.sim.jit_helpers import RARE

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)
ARRIVALS, SERVICE, SWITCHOVER, DISCIPLINE, ROUTING = range(5)
ROLES = 5
BATCH, ONWARD, ORDER, LIMIT, PATIENCE = range(5, 10)
SETUP, MIN_VISIT, GAP = range(10, 13)
ALL_ROLES = 13
"""With those that only the general model has."""
UPTIME, REPAIR = range(2)
SERVER_ROLES = 2
"""Each server that can break down has streams of its own."""

CONSTANT, GEOMETRIC, TABULATED = range(3)
EXPONENTIAL, WEIBULL, PARETO, UNIFORM, TRIANGULAR, PIECEWISE = range(3, 9)
"""Densities, rounded to the nearest step. `quantile` gives their formulas."""
SAMPLER = np.dtype(
    [
        ("kind", "i8"),
        ("value", "i8"),  # of a constant
        ("scale", "f8"),  # of a density, or of the exponential that a geometric sampler is cut from
        ("shift", "f8"),
        ("shape", "f8"),
        ("first", "u8"),  # of its entries
        ("last", "u8"),
        ("guide", "u8"),  # where its guide starts
        ("cells", "f8"),  # in its guide
    ],
    align=True,
)
ENTRY = np.dtype([("value", "i8"), ("beyond", "f8")], align=True)

SPACED, MODULATED, POISSON, MARKOVIAN, TRACE, CLOSED, PROFILE = range(7)
USUAL_KINDS = (SPACED, POISSON)
"""The kinds of source that compiled code takes even where RARE is False."""
PHASE_BITS = 16
"""A modulated source draws (gap, next phase, whether a customer comes) packed in one integer.

A Markovian one draws the last two so, and the gap as a Poisson source does.
"""
SOURCE = np.dtype(
    [
        ("time", "i8"),  # of its next event
        ("brings", "i8"),  # 0 if that event only marks a long silence, or a change of phase
        ("kind", "i8"),
        ("sampler", "u8"),  # of the gaps; a modulated source has one for each phase, in a row
        ("since", "i8"),  # when the pending gap began; NEVER if it was not drawn
        ("phase", "u8"),  # at `time`; for a trace, the number of the next gap
        ("phase_since", "u8"),
        ("fraction", "f8"),  # of a slot, by which a Poisson arrival lies past its boundary
        ("ahead", "i8"),  # the draw for the gap after the pending one
    ],
    align=True,
)
NEVER = 2**62
_MOST_EVENTS = 2**20


class Tables(NamedTuple):
    """Every sampler of a scenario, ready for sampling."""

    samplers: Records
    entries: Records
    guides: Records


def streams_for(seed: int, replication: int, keys: Sequence[int], roles: int = ROLES) -> Records:
    """A stream for each key and role. It depends on nothing but those and the two numbers."""
    words = [
        np.random.SeedSequence(seed, spawn_key=(replication, key)).generate_state(4 * roles, "u8")
        for key in keys
    ]
    return np.concatenate(words).view(STREAM).reshape(len(keys), roles)


@inlined
def uniform(stream: Record) -> float:
    """A draw from (0, 1], by Doty-Humphrey's SFC64 generator."""
    b, c = stream["b"], stream["c"]
    bits = stream["a"] + b + stream["counter"]
    stream["counter"] += np.uint64(1)
    stream["a"] = b ^ (b >> np.uint64(11))
    stream["b"] = c + (c << np.uint64(3))
    stream["c"] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    return float(np.int64(bits >> np.uint64(11)) + 1) * 2.0**-53


@inlined
def draw(tables: Tables, sampler: Record, stream: Record) -> int:
    if sampler["kind"] == CONSTANT:
        return int(sampler["value"])
    u = uniform(stream)
    if sampler["kind"] == GEOMETRIC:
        return 1 + int(-math.log(u) * sampler["scale"])
    if sampler["kind"] == TABULATED:
        index = _guided(tables, sampler, u)
        while tables.entries[index]["beyond"] >= u:
            index += np.uint64(1)
        return int(tables.entries[index]["value"])
    if sampler["kind"] == EXPONENTIAL:
        return int(sampler["shift"] + 0.5 - math.log(u) * sampler["scale"])
    return quantile(tables, sampler, u)


@inlined
def _guided(tables: Tables, sampler: Record, u: float) -> np.uint64:
    """The entry at which to start the search for u. It is never past the answer, and seldom before
    it.
    """
    return np.uint64(tables.guides[sampler["guide"] + np.uint64(int(u * sampler["cells"]))])


@separate
def quantile(tables: Tables, sampler: Record, u: float) -> int:
    """The x with P(X > x) = u, rounded to a step. It is shift + scale * z for the z below."""
    kind, shape = sampler["kind"], sampler["shape"]
    if kind == PIECEWISE:  # the steps after one entry, up to the next, are equally likely
        index = first_entry(
            tables.entries, int(np.int64(_guided(tables, sampler, u))), last_of(sampler), -1, u
        )
        before, after = tables.entries[index - 1], tables.entries[index]
        share = (before["beyond"] - u) / (before["beyond"] - after["beyond"])
        step = before["value"] + 1 + int(share * (after["value"] - before["value"]))
        return int(min(step, after["value"]))
    if kind == EXPONENTIAL:
        z = -math.log(u)
    elif kind == WEIBULL:
        z = (-math.log(u)) ** (1 / shape)
    elif kind == PARETO:
        z = u ** (-1 / shape)
    elif kind == UNIFORM:
        z = 1 - u
    elif 1 - u < shape:  # triangular, with its mode at z = shape
        z = math.sqrt((1 - u) * shape)
    else:
        z = 1 - math.sqrt(u * (1 - shape))
    return int(min(sampler["shift"] + 0.5 + sampler["scale"] * z, LONGEST_STEPS))


@separate
def survival(tables: Tables, sampler: Record, least: int) -> float:
    """The chance that `quantile` gives `least` steps or more."""
    kind, shape = sampler["kind"], sampler["shape"]
    if kind == PIECEWISE:
        index = first_entry(
            tables.entries, int(np.int64(sampler["first"])) + 1, last_of(sampler), least, 2.0
        )
        before, after = tables.entries[index - 1], tables.entries[index]
        share = max(after["value"] + 1 - least, 0) / (after["value"] - before["value"])
        return float(after["beyond"] + share * (before["beyond"] - after["beyond"]))
    z = max(least - 0.5 - sampler["shift"], 0.0) / sampler["scale"]
    if kind == EXPONENTIAL:
        return math.exp(-z)
    if kind == WEIBULL:
        return math.exp(-(z**shape))
    if kind == PARETO:
        return float(max(z, 1.0) ** -shape)
    if z >= 1:
        return 0.0
    if kind == UNIFORM:
        return float(1 - z)
    return float(1 - z * z / shape if z < shape else (1 - z) ** 2 / (1 - shape))


@inlined
def last_of(sampler: Record) -> int:
    return int(np.int64(sampler["last"]))


@inlined
def first_entry(entries: Records, low: int, last: int, least: int, below: float) -> int:
    """The first entry from `low` to `last` with value >= `least` and beyond < `below`, or else
    `last`.

    The search doubles its stride and then bisects. A `below` of 2 leaves only the first condition.
    """
    high, stride = low, 1
    while high < last and (entries[high]["value"] < least or entries[high]["beyond"] >= below):
        low, high, stride = high + 1, min(high + stride, last), 2 * stride
    while low < high:
        middle = (low + high) >> 1
        too_early = entries[middle]["value"] < least or entries[middle]["beyond"] >= below
        low, high = (middle + 1, high) if too_early else (low, middle)
    return low


@inlined
def step_source(tables: Tables, source: Record, stream: Record) -> None:
    """Move an open source on to its next event.

    Each gap is drawn one event ahead, so that the processor need not wait for it.
    """
    source["since"] = source["time"]
    if RARE and source["kind"] == MODULATED:
        source["phase_since"] = source["phase"]
        unpack(source, source["ahead"])
    else:
        source["time"] += source["ahead"]
        if RARE and source["kind"] == MARKOVIAN:
            change_phase(tables, source, stream)
    draw_ahead(tables, source, stream)


@inlined
def draw_ahead(tables: Tables, source: Record, stream: Record) -> None:
    if source["kind"] == SPACED or source["kind"] == MODULATED:
        source["ahead"] = draw(tables, tables.samplers[source["sampler"] + source["phase"]], stream)
    elif not RARE or source["kind"] == POISSON or source["kind"] == MARKOVIAN:
        scale = tables.samplers[source["sampler"] + source["phase"]]["scale"]
        position = source["fraction"] - math.log(uniform(stream)) * scale
        source["ahead"], source["fraction"] = int(position), position - int(position)
    else:
        sampler = tables.samplers[source["sampler"]]
        index = sampler["first"] + source["phase"]
        source["ahead"] = tables.entries[index]["value"]
        source["phase"] = (
            np.uint64(0) if index == sampler["last"] else source["phase"] + np.uint64(1)
        )


@separate
def change_phase(tables: Tables, source: Record, stream: Record) -> None:
    """Draw the phase after a Markovian source's event, and whether that brings a customer."""
    outcome = draw(tables, tables.samplers[source["sampler"] + source["phase"]], stream)
    source["phase_since"] = source["phase"]
    source["phase"], source["brings"] = outcome >> 1, outcome & 1


@inlined
def unpack(source: Record, outcome: int) -> None:
    source["time"] = source["since"] + (outcome >> PHASE_BITS)
    source["phase"] = (outcome & (2**PHASE_BITS - 1)) >> 1
    source["brings"] = outcome & 1


@small_kernel
def fill_uniforms(streams: Records, role: int, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = uniform(streams[role])


@small_kernel
def fill_draws(tables: Tables, sampler: int, streams: Records, role: int, out: Ints) -> None:
    for i in range(len(out)):
        out[i] = draw(tables, tables.samplers[sampler], streams[role])


def _prime_sources(tables: Tables, sources: Records, streams: Records) -> None:
    """Make each open source's first draws. One that brings nobody yet moves on to its first event."""
    for q in range(len(sources)):
        if sources[q]["kind"] != CLOSED and sources[q]["kind"] != PROFILE:
            draw_ahead(tables, sources[q], streams[q, ARRIVALS])
        if not sources[q]["brings"]:
            sources[q]["brings"] = 1
            step_source(tables, sources[q], streams[q, ARRIVALS])


prime_sources = small_kernel(_prime_sources)
prime_usual_sources = kernel(_prime_sources, LEAN, is_quick=True)
"""For sources of the USUAL_KINDS. It shares its helpers with the lean plain kernel."""


def fill_arrivals(tables: Tables, sources: Records, streams: Records, out: Ints) -> None:
    """The next arrival times of the open source `sources[0]`."""
    filled = 0
    while filled < len(out):
        filled += _fill_some_arrivals(tables, sources, streams, out[filled:])


@small_kernel
def _fill_some_arrivals(tables: Tables, sources: Records, streams: Records, out: Ints) -> int:
    """Returns how many. It stops early among long silences, so that Ctrl-C is heard."""
    source, filled = sources[0], 0
    for _ in range(_MOST_EVENTS):
        out[filled] = source["time"]
        filled += source["brings"]
        step_source(tables, source, streams[ARRIVALS])
        if filled == len(out):
            break
    return filled
