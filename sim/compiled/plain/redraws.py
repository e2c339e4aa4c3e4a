"""Draw again the times that the kernel drew in advance, so that the copies in splitting diverge.

The kernel knows each source's next arrival, and the end of the service or switchover in progress.
Copies of one state would all share those. So each such time X, of which the age a has passed, is
drawn again from its distribution given X >= a. With S(x) = P(X >= x) and a uniform u, inversion
gives

    the new X                              S^-1(u S(a))
    P(a source acts in a step of length h) 1 - S(a + h) / S(a)

An OUTLOOK record holds that probability for one source of one copy. Constant gaps, traces and
closed sources are not drawn again.
"""

import math

import numpy as np

from pollsim.sim import draws
from pollsim.sim.compiled.plain.state import POLLING, SERVING, PlainState
from pollsim.sim.draws import NEVER, Tables, first_entry, last_of, uniform
from pollsim.sim.jit import Record, inlined

OUTLOOK = np.dtype(
    [
        ("chance", "f8"),  # that the source acts in the next step; 0 if its future is left alone
        ("redrawn", "i8"),
        ("entry", "i8"),  # of a tabulated gap: the first value that is still possible
        ("now", "f8"),  # and the chances of lasting to the start and the end of the step
        ("then", "f8"),
    ],
    align=True,
)


@inlined
def _is_density(sampler: Record) -> bool:
    """Whether `draws.quantile` and `draws.survival` apply. Those kinds are numbered last."""
    return bool(sampler["kind"] >= draws.EXPONENTIAL)


@inlined
def _chance_of_at_least(tables: Tables, sampler: Record, entry: int, least: int) -> float:
    """P(X >= least), where `entry` is the first that is `least` or more, or else the last."""
    if tables.entries[entry]["value"] < least:
        return 0.0
    return float(tables.entries[entry - 1]["beyond"]) if entry > int(sampler["first"]) else 1.0


@inlined
def _draw_at_least(tables: Tables, sampler: Record, stream: Record, least: int) -> int:
    if _is_density(sampler):
        u = uniform(stream) * draws.survival(tables, sampler, least)
        return max(draws.quantile(tables, sampler, u), least) if u > 0 else least
    if sampler["kind"] != draws.TABULATED:
        known = max(least - 1, 0) if sampler["kind"] == draws.GEOMETRIC else 0
        return known + draws.draw(tables, sampler, stream)
    last = last_of(sampler)
    entry = first_entry(tables.entries, int(np.int64(sampler["first"])), last, least, 2.0)
    u = uniform(stream) * _chance_of_at_least(tables, sampler, entry, least)
    return int(tables.entries[first_entry(tables.entries, entry, last, least, u)]["value"])


@inlined
def _gap_sampler(source: Record) -> tuple[int, int]:
    """The sampler of the pending gap, and the bits by which its values are shifted."""
    if source["kind"] == draws.MODULATED:
        return source["sampler"] + source["phase_since"], draws.PHASE_BITS
    if source["kind"] == draws.MARKOVIAN:
        return source["sampler"] + source["phase_since"], 0
    return source["sampler"], 0


@inlined
def _is_memoryless(source: Record, sampler: Record) -> bool:
    return bool((sampler["kind"] == draws.GEOMETRIC) | (source["kind"] == draws.MARKOVIAN))


@inlined
def look_ahead(tables: Tables, source: Record, outlook: Record, now: int, until: int) -> None:
    """Find the chance that a source acts before `until`."""
    index, bits = _gap_sampler(source)
    sampler = tables.samplers[index]
    fixed = (
        source["kind"] == draws.TRACE or source["kind"] == draws.CLOSED or source["since"] == NEVER
    )
    outlook["redrawn"], outlook["chance"] = not fixed and sampler["kind"] != draws.CONSTANT, 0.0
    if outlook["redrawn"] and _is_memoryless(source, sampler):
        outlook["chance"] = -math.expm1((now - until) / sampler["scale"])
    elif outlook["redrawn"] and _is_density(sampler):
        outlook["now"] = draws.survival(tables, sampler, now - source["since"])
        outlook["then"] = draws.survival(tables, sampler, until - source["since"])
        outlook["chance"] = 1 - outlook["then"] / outlook["now"] if outlook["now"] > 0 else 1.0
    elif outlook["redrawn"]:
        first, last = int(np.int64(sampler["first"])), last_of(sampler)
        start, end = (now - source["since"]) << bits, (until - source["since"]) << bits
        entry = outlook["entry"]  # that of the step before is a good entry to search from
        if not first < entry <= last or tables.entries[entry - 1]["value"] >= start:
            entry = first
        entry = outlook["entry"] = first_entry(tables.entries, entry, last, start, 2.0)
        outlook["now"] = _chance_of_at_least(tables, sampler, entry, start)
        outlook["then"] = _chance_of_at_least(
            tables, sampler, first_entry(tables.entries, entry, last, end, 2.0), end
        )
        outlook["chance"] = 1 - outlook["then"] / outlook["now"]


@inlined
def redraw_arrival(
    state: PlainState, q: int, outlook: Record, acts: bool, now: int, until: int
) -> None:
    """Let the source act before `until`, or not. If not, it must be redrawn again at `until`."""
    source, entries = state.sources[q], state.tables.entries
    if not outlook["redrawn"]:
        return
    if not acts:
        source["time"] = until
        return
    index, bits = _gap_sampler(source)
    sampler = state.tables.samplers[index]
    u = uniform(state.streams[q, draws.ARRIVALS])
    if _is_memoryless(source, sampler):
        position = -math.log1p((u - 1) * outlook["chance"]) * sampler["scale"]
        source["time"], source["fraction"] = now + int(position), position - int(position)
        if source["kind"] == draws.MARKOVIAN:
            source["phase"] = source["phase_since"]
            draws.change_phase(state.tables, source, state.streams[q, draws.ARRIVALS])
    elif _is_density(sampler):
        u = outlook["then"] + u * (outlook["now"] - outlook["then"])
        time = source["since"] + draws.quantile(state.tables, sampler, u) if u > 0 else now
        source["time"] = min(max(time, now), until - 1)
    else:
        u = outlook["then"] + u * (outlook["now"] - outlook["then"])
        value = entries[first_entry(entries, outlook["entry"], last_of(sampler), 0, u)]["value"]
        if bits:
            draws.unpack(source, value)
        else:
            source["time"] = source["since"] + value
    draws.draw_ahead(state.tables, source, state.streams[q, draws.ARRIVALS])


@inlined
def redraw_server(state: PlainState, now: int) -> None:
    """The services that have begun, and the switchover under way."""
    server, tables = state.server[0], state.tables
    for q in range(len(state.queues)):
        if state.queues[q]["work_left"] >= 0:
            _redraw_service(state, q, now)
    if server["stage"] == POLLING and server["arrives"] >= now:
        sampler, stream = tables.samplers[server["leg_sampler"]], state.streams[0, draws.SWITCHOVER]
        slots = _draw_at_least(tables, sampler, stream, now - server["left"])
        server["now"] = server["arrives"] = server["left"] + slots


@inlined
def _redraw_service(state: PlainState, q: int, now: int) -> None:
    server, queue = state.server[0], state.queues[q]
    running = server["stage"] == SERVING and state.entries[server["entry"]]["queue"] == np.uint64(q)
    done = queue["work"] - queue["work_left"] - (server["now"] - now if running else 0)
    sampler, stream = state.tables.samplers[queue["service"]], state.streams[q, draws.SERVICE]
    queue["work"] = _draw_at_least(state.tables, sampler, stream, done if running else done + 1)
    queue["work_left"] = queue["work"] - done
    if running:
        left = queue["work_left"]
        run = min(left, server["deadline"] - now) if queue["preemptive"] else left
        server["now"], queue["work_left"] = now + run, left - run
