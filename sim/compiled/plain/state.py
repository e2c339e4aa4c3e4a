"""The plain kernel's state: one SERVER record, a QUEUE record for each queue, and their tables."""

from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.queues import Queue
from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.controls import Controls, switched_off
from pollsim.sim.compiled.polling_order import (
    CYCLES_WORTH_SKIPPING,
    GATED,
    GATES,
    GLOBAL,
    UNGATED,
    route_of,
)
from pollsim.sim.compiled.statistics import Statistics, events_between_pauses, new_statistics
from pollsim.sim.draws import NEVER, Tables
from pollsim.sim.jit import Record, Records
from pollsim.sim.plan import Plan

POLLING, DECIDING, SERVING = range(3)
PAUSE_IS_DUE = NEVER
_FIRST_RING = 64

SERVER = np.dtype(
    [
        ("now", "i8"),  # when it acts next
        ("stage", "i8"),  # what it does then
        ("entry", "u8"),
        ("quota", "i8"),  # services that this visit may still start
        ("floor", "i8"),  # the length at which this visit ends
        ("deadline", "i8"),
        ("left", "i8"),  # when the last switchover that was drawn began, and when it ends
        ("arrives", "i8"),
        ("leg_sampler", "u8"),
        ("cycle", "i8"),  # the length of an empty cycle, if that is constant
        ("worth_skipping", "i8"),  # so many slots without an arrival
        ("skipped_cycles", "i8"),
        ("skipped_slots", "i8"),
        ("waits", "i8"),  # whether there is no switchover time at all
        ("lag", "i8"),  # 1 if it decides before the arrivals of a boundary
        ("wakes", "i8"),  # whether, despite that, an arrival ends its waiting at once
        ("waking", "i8"),  # whether those who woke it are still to be let in
        ("quick", "i8"),  # whether `pass_empty_queues` applies
        ("plain", "i8"),  # whether `before_poll` has nothing to do
        ("gates_globally", "i8"),
        ("vacations", "i8"),  # whether to record them
        ("events_until_pause", "i8"),  # the events that it may deal with before it pauses
        ("halt", "i8"),  # the queue whose ring must grow, or PAUSE_IS_DUE; else -1
    ],
    align=True,
)
QUEUE = np.dtype(
    [
        ("length", "i8"),
        ("space", "i8"),  # the length at which arrivals are lost
        ("freed", "i8"),  # places freed by the start of a service: 1 for a waiting room
        ("changed", "i8"),  # when the length last did
        ("head", "i8"),  # arrival slots sit in a ring: rings[ring + (head + i) & mask]
        ("ring", "i8"),
        ("mask", "i8"),
        ("ring_size", "i8"),
        ("work", "i8"),  # the first customer's service time
        ("work_left", "i8"),  # after the run in progress; -1 if the service has not begun
        ("service", "u8"),
        ("traced", "i8"),  # whether each customer's service time stands in its row of the trace
        ("row", "u8"),  # the next such row that may be served, and when it arrives
        ("row_time", "i8"),
        ("gate", "i8"),
        ("lazy", "i8"),  # whether a service can start without knowing how many others wait
        ("may_defer", "i8"),  # whether, besides, no arrival depends on how many are there
        ("preemptive", "i8"),
        ("tosses", "i8"),  # whether a coin decides about each further service
        ("probability", "f8"),
        ("global_gate", "i8"),  # the position in the ring before which it stands
        ("heap", "i8"),  # where a closed source's return slots start in `thinkers`
        ("thinking", "i8"),
        ("left", "i8"),  # when the server last did
        ("vacation", "i8"),  # its kind; -1 before the first
        ("polled", "i8"),  # the poll found the arrivals up to this slot, admitted or not
        ("found", "i8"),
        ("losses", "i8"),
        ("busy", "i8"),
    ],
    align=True,
)


class PlainState(NamedTuple):
    server: Records
    entries: Records
    legs: Records
    queues: Records
    sources: Records
    streams: Records
    tables: Tables
    thinkers: Ints
    rings: Ints
    statistics: Statistics
    controls: Controls


def initial_state(plan: Plan, seed: int, number: int, vacations: bool) -> PlainState:
    """An empty system, with the server about to poll the first entry."""
    count = len(plan.scenario.queues)
    streams = plan.streams(seed, number)
    sources, queues = plan.start_sources(streams), plan.once(_queues).copy()
    thinkers = np.zeros(1, np.int64)
    if not plan.has_usual_sources:
        thinkers = heaps.laid_out(
            queues, plan.first_thinkers(sources, streams), plan.scenario.sources
        )
    queues["row_time"] = sources["time"]
    queues["may_defer"] = queues["lazy"] * (queues["space"] == NEVER) * plan.has_usual_sources
    entries, legs = plan.once(route_of)
    return PlainState(
        _server(plan, entries, queues, vacations),
        entries.copy(),
        legs,
        queues,
        sources,
        streams,
        plan.tables,
        thinkers,
        np.zeros(_FIRST_RING * count, np.int64),
        new_statistics(count),
        switched_off(),
    )


def allow_more_events(state: PlainState, times: int = 1) -> None:
    state.server["events_until_pause"] = times * events_between_pauses(len(state.entries))


def is_usual(plan: Plan, state: PlainState) -> bool:
    """Whether the kernel can do without the code that RARE guards."""
    server, queues = state.server[0], state.queues
    has_usual_visits = ((queues["gate"] == UNGATED) | (queues["gate"] == GATED)) & (
        queues["tosses"] == 0
    )
    return bool(
        plan.has_usual_sources
        and has_usual_visits.all()
        and server["plain"]
        and not server["vacations"]
    )


def _queues(plan: Plan) -> Records:
    queues = np.zeros(len(plan.scenario.queues), QUEUE)
    for queue, spec in zip(queues, plan.scenario.queues, strict=True):
        _describe_queue(queue, spec)
    queues["service"], queues["ring"] = plan.service, _FIRST_RING * np.arange(len(queues))
    return queues


def _describe_queue(queue: Record, spec: Queue) -> None:
    queue["space"] = spec.buffer or NEVER
    queue["freed"] = spec.waiting_room is not None
    queue["mask"], queue["ring_size"] = _FIRST_RING - 1, _FIRST_RING
    queue["traced"] = spec.has_traced_service
    queue["work_left"] = queue["vacation"] = queue["polled"] = -1
    queue["gate"] = GATES[spec.rule.gate]
    queue["lazy"] = queue["gate"] == UNGATED and not queue["freed"]
    queue["preemptive"] = spec.preemptive and spec.rule.deadline
    queue["tosses"] = spec.rule.tosses
    queue["probability"] = spec.probability or 0


def _server(plan: Plan, entries: Records, queues: Records, vacations: bool) -> Records:
    server = np.zeros(1, SERVER)
    waits, gates = plan.scenario.total_switchover == 0, (queues["gate"] == GLOBAL).any()
    server["lag"] = lag = plan.scenario.ties == "server-first"
    server["wakes"] = wakes = lag and waits and plan.scenario.is_continuous
    server["arrives"] = -1
    server["waits"], server["gates_globally"], server["vacations"] = waits, gates, vacations
    fixed = (entries["switchover"] >= 0).all()
    server["quick"] = quick = fixed and not vacations and not (waits and gates) and not wakes
    server["plain"] = not gates and (quick or not waits)
    server["cycle"] = entries["switchover"].sum()
    server["worth_skipping"] = -1 if waits else CYCLES_WORTH_SKIPPING * server["cycle"]
    return server
