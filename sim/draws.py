"""Random draws. Both engines call these functions, each source on a stream of its own.

Every law is sampled by inversion, so runs that share a seed stay close when a parameter moves.
"""

import math
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.chains import Floats, Ints
from pollsim.sim.jit import Record, Records, inlined, kernel

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)
ARRIVALS, SERVICE, SWITCHOVER, DISCIPLINE, ROUTING = range(5)
ROLES = 5

CONSTANT, GEOMETRIC, TABULATED = range(3)
LAW = np.dtype(
    [
        ("kind", "i8"),
        ("value", "i8"),  # of a constant
        ("scale", "f8"),  # of the exponential law that a geometric one is cut from
        ("first", "u8"),  # of its entries
        ("last", "u8"),
        ("guide", "u8"),  # where its guide starts
        ("cells", "f8"),  # in its guide
    ],
    align=True,
)
ENTRY = np.dtype([("value", "i8"), ("beyond", "f8")], align=True)

SPACED, MODULATED, POISSON, TRACE, CLOSED = range(5)
PHASE_BITS = 16
"""A modulated source draws (gap, next phase, whether a customer comes) packed in one integer."""
SOURCE = np.dtype(
    [
        ("time", "i8"),  # of its next event
        ("brings", "i8"),  # 0 if that event only marks a long silence
        ("kind", "i8"),
        ("law", "u8"),  # of the gaps; a modulated source has one for each phase, in a row
        ("since", "i8"),  # when the pending gap began; NEVER if it was not drawn
        ("phase", "u8"),  # at `time`; for a trace, the number of the next gap
        ("phase_since", "u8"),
        ("fraction", "f8"),  # of a slot, by which a Poisson arrival lies past its boundary
        ("ahead", "i8"),  # the draw for the gap after the pending one
    ],
    align=True,
)
NEVER = 2**62


class Tables(NamedTuple):
    """Every law of a scenario, ready for sampling."""

    laws: Records
    entries: Records
    guides: Records


def streams_for(seed: int, replication: int, queues: int) -> Records:
    """ROLES streams for each queue, which depend on nothing but these numbers and its index."""
    words = [
        np.random.SeedSequence(seed, spawn_key=(replication, queue)).generate_state(4 * ROLES, "u8")
        for queue in range(queues)
    ]
    return np.concatenate(words).view(STREAM).reshape(queues, ROLES)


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
def draw(tables: Tables, law: Record, stream: Record) -> int:
    if law["kind"] == CONSTANT:
        return int(law["value"])
    u = uniform(stream)
    if law["kind"] == GEOMETRIC:
        return 1 + int(-math.log(u) * law["scale"])
    index = np.uint64(tables.guides[law["guide"] + np.uint64(int(u * law["cells"]))])
    while tables.entries[index]["beyond"] >= u:
        index += np.uint64(1)
    return int(tables.entries[index]["value"])


@inlined
def step_source(tables: Tables, source: Record, stream: Record) -> None:
    """Move an open source on to its next event.

    Each gap is drawn one event ahead, so that the processor need not wait for it.
    """
    source["since"] = source["time"]
    if source["kind"] == MODULATED:
        source["phase_since"] = source["phase"]
        unpack(source, source["ahead"])
    else:
        source["time"] += source["ahead"]
    draw_ahead(tables, source, stream)


@inlined
def draw_ahead(tables: Tables, source: Record, stream: Record) -> None:
    if source["kind"] <= MODULATED:
        source["ahead"] = draw(tables, tables.laws[source["law"] + source["phase"]], stream)
    elif source["kind"] == POISSON:
        position = (
            source["fraction"] - math.log(uniform(stream)) * tables.laws[source["law"]]["scale"]
        )
        source["ahead"], source["fraction"] = int(position), position - int(position)
    else:
        law = tables.laws[source["law"]]
        index = law["first"] + source["phase"]
        source["ahead"] = tables.entries[index]["value"]
        source["phase"] = np.uint64(0) if index == law["last"] else source["phase"] + np.uint64(1)


@inlined
def unpack(source: Record, outcome: int) -> None:
    source["time"] = source["since"] + (outcome >> PHASE_BITS)
    source["phase"] = (outcome & (2**PHASE_BITS - 1)) >> 1
    source["brings"] = outcome & 1


@kernel
def fill_uniforms(streams: Records, role: int, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = uniform(streams[role])


@kernel
def fill_draws(tables: Tables, law: int, streams: Records, role: int, out: Ints) -> None:
    for i in range(len(out)):
        out[i] = draw(tables, tables.laws[law], streams[role])


@kernel
def prime_sources(tables: Tables, sources: Records, streams: Records) -> None:
    """Make each open source's first draws. One that brings nobody yet moves on to its first event."""
    for q in range(len(sources)):
        if sources[q]["kind"] != CLOSED:
            draw_ahead(tables, sources[q], streams[q, ARRIVALS])
        if not sources[q]["brings"]:
            sources[q]["brings"] = 1
            step_source(tables, sources[q], streams[q, ARRIVALS])


@kernel
def fill_arrivals(tables: Tables, sources: Records, streams: Records, out: Ints) -> None:
    """The next arrival slots of the open source `sources[0]`."""
    source, filled = sources[0], 0
    while filled < len(out):
        out[filled] = source["time"]
        filled += source["brings"]
        step_source(tables, source, streams[ARRIVALS])
