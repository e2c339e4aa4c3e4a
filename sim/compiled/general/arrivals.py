"""Arrivals in the general kernel: a customer joins its queue, or is lost."""

import numpy as np

from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.controls import are_on, before_gap
from pollsim.sim.compiled.general.calendar import reschedule_source
from pollsim.sim.compiled.general.lines import (
    announce_change,
    change_present,
    join_line,
    leave_system,
    next_traced_service,
)
from pollsim.sim.compiled.general.mechanisms import deficit, lingering, pass_through, patience
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import NOBODY, State
from pollsim.sim.draws import ARRIVALS, BATCH, CLOSED, PROFILE, SERVICE, draw, step_source
from pollsim.sim.jit import Index, inlined
from pollsim.sim.plan import LEAVES
from pollsim.sim.profiles import step_profile


@inlined
def arrive(state: State, f: Index, now: int) -> bool:
    """The next event of a source. False means a halt, for lack of memory; it can be taken again."""
    run, flow, source, tables = state.run[0], state.flows[f], state.sources[f], state.tables
    if source["brings"] and not flow["coming"]:
        flow["coming"] = draw(tables, tables.samplers[flow["batch"]], state.streams[f, BATCH])
        run["events_until_pause"] -= flow["coming"] >> 4
    while flow["coming"]:
        c = run["free"]
        if c == NOBODY:
            return False
        customer = state.customers[c]
        run["free"] = customer["next"]
        run["all_empty"] += (now - run["emptied"]) * (run["present"] == 0)
        run["present"] += 1
        flow["coming"] -= 1
        customer["origin"], customer["entered"] = f, now
        if source["kind"] == CLOSED:
            source["time"] = heaps.pop(state.thinkers, flow)
        if not offer(state, c, f, now):
            leave_system(state, c, now)
    if are_on(state.controls):
        present = (
            state.queues[flow["queue"]]["present"]
            if flow["column"] == flow["queue"]
            else flow["present"]
        )
        before_gap(state.controls, f, source, present, now)
    if source["kind"] != CLOSED and not _steps_profile(state, f):
        step_source(tables, source, state.streams[f, ARRIVALS])
    reschedule_source(state, f)
    return True


@optional(otherwise=False)
def _steps_profile(state: State, f: Index) -> bool:
    if state.sources[f]["kind"] != PROFILE:
        return False
    step_profile(state.tables, state.sources[f], state.streams[f, ARRIVALS])
    return True


@inlined
def offer(state: State, c: int, f: Index, now: int) -> bool:
    """Returns whether the customer has joined a queue: this flow's, unless it passes through that."""
    after_passing = pass_through.flow_after(state, c, f, now)
    if after_passing == LEAVES:
        return False
    if after_passing != pass_through.NOT_PASSED:
        f = np.uint32(after_passing)
    run, flow, customer, tables = state.run[0], state.flows[f], state.customers[c], state.tables
    queue, sampler = state.queues[flow["queue"]], tables.samplers[flow["service"]]
    flow["arrivals"] += 1
    if flow["traced"]:
        customer["work"] = next_traced_service(state, flow)
    if queue["present"] >= queue["capacity"] or queue["waiting"] >= queue["waiting_room"]:
        flow["losses"] += 1
        return False
    if not flow["traced"]:
        customer["work"] = draw(tables, sampler, state.streams[f, SERVICE])
    customer["flow"], customer["arrived"], customer["ticket"] = f, now, run["tickets"]
    run["tickets"] += 1
    join_line(state, c, f)
    patience.when_joining(state, c, now)
    lingering.when_joining(state, flow["queue"])
    deficit.when_joining(state, flow["queue"])
    change_present(state, flow, now, 1)
    announce_change(state, flow["queue"])
    return True
