"""Who is served next in the general kernel, and which entry of the order comes next."""

import math

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import are_on
from pollsim.sim.compiled.general.lines import leave_line
from pollsim.sim.compiled.general.mechanisms import deficit, must_fit, patience
from pollsim.sim.compiled.general.state import FIFO, LIFO, NOBODY, RANDOM, SHORTEST, State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ORDER, ROUTING, draw, uniform
from pollsim.sim.jit import Index, Record, inlined


@inlined
def longest_service(state: State, server: Record, now: int) -> int:
    """That which may begin now, by the time that is left and by the queue's credit."""
    time_left = must_fit.time_left(state.queues[server["queue"]], server, now)
    return int(min(time_left, deficit.credit(state, server["queue"])))


@inlined
def candidate(state: State, queue: Record, gate: int, time_left: int) -> int:
    """Of the highest class that has one behind the gate. In random order, the first who fits."""
    customers, order = state.customers, queue["order"]
    for f in range(queue["flow"], queue["flows_end"]):
        c = customers[f]["next"]
        if customers[c]["ticket"] >= gate:
            continue
        if order != FIFO:
            c = _by_order(state, order, c, gate, time_left)
        if customers[c]["ticket"] < gate and customers[c]["work"] <= time_left:
            return int(c)
    return NOBODY


@inlined
def _by_order(state: State, order: int, oldest: int, gate: int, time_left: int) -> int:
    customers, c, steps = state.customers, oldest, 0
    if order == LIFO:
        c = customers[customers[oldest]["previous"]]["previous"]
        while customers[c]["ticket"] >= gate:
            c, steps = customers[c]["previous"], steps + 1
    elif order == SHORTEST:
        other = customers[c]["next"]
        while customers[other]["ticket"] < gate:
            c = other if customers[other]["work"] < customers[c]["work"] else c
            other, steps = customers[other]["next"], steps + 1
    else:
        while customers[c]["ticket"] < gate and customers[c]["work"] > time_left:
            c, steps = customers[c]["next"], steps + 1
    state.run[0]["events_until_pause"] -= steps >> 4
    return c


@inlined
def _at_random(state: State, queue: Record, first: int, gate: int, time_left: int) -> int:
    """One of those who fit, from the candidate `first` on."""
    customers, c, count = state.customers, first, 0
    while customers[c]["ticket"] < gate:
        c, count = customers[c]["next"], count + (customers[c]["work"] <= time_left)
    state.run[0]["events_until_pause"] -= count >> 4
    drawn = math.ceil(uniform(state.streams[queue["flow"], ORDER]) * count) if count > 1 else 1
    c = first
    while drawn > 1:
        c = customers[c]["next"]
        drawn -= customers[c]["work"] <= time_left
    return c


@inlined
def take(state: State, server: Record, c: int, now: int, time_left: int) -> int:
    """End the wait of the candidate c, or in random order of whoever is drawn. Returns who it was."""
    queue = state.queues[server["queue"]]
    if queue["order"] == RANDOM:
        c = _at_random(state, queue, c, server["gate"], time_left)
    leave_line(state, queue, c)
    patience.before_service(state, c)
    server["allowed"] -= 1
    f, wait = state.customers[c]["flow"], now - state.customers[c]["arrived"]
    record(state.statistics, tally.WAIT, state.flows[f]["column"], wait, 1)
    if are_on(state.controls):
        state.controls.own[f]["wait"] += wait
    return c


@inlined
def entry_after(state: State, at: Index) -> Index:
    """The next entry of the polling order, or a draw from the random routing."""
    entry, tables = state.entries[at], state.tables
    stream = state.streams[state.queues[entry["queue"]]["flow"], ROUTING]
    leg = draw(tables, tables.samplers[entry["choice"]], stream)
    return state.legs[entry["legs"] + np.uint64(leg)]["to"]
