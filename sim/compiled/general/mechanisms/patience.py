"""Customers who leave if their service has not begun in time (`patience`).

The argument `samplers` holds the sampler of each flow's patience, or -1. It is None in a model without
patience, and Numba then leaves these functions out of the kernel.
"""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_abandonment, are_on
from pollsim.sim.compiled.general import timers
from pollsim.sim.compiled.general.lines import (
    announce_change,
    change_present,
    leave_line,
    leave_system,
)
from pollsim.sim.compiled.general.state import State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import PATIENCE, draw
from pollsim.sim.jit import inlined
from pollsim.sim.plan import NO_SAMPLER, Plan


def added_to(state: State, plan: Plan) -> State:
    """Start the timers of the customers who are there at time 0."""
    if all(sampler == NO_SAMPLER for sampler in plan.patience):
        return state
    samplers, customers = np.array(plan.patience, np.int64), state.customers
    initial = np.arange(len(customers) - state.run["present"][0], len(customers))
    owners = initial[samplers[customers["flow"][initial]] != NO_SAMPLER]
    times, flows = np.zeros(len(owners), np.int64), customers["flow"][owners]
    for f, count in zip(*np.unique(flows, return_counts=True), strict=True):
        times[flows == f] = plan.draws(plan.patience[f], state.streams[f], PATIENCE, count)
    heap = timers.new_timers(len(customers), times, customers["ticket"][owners], owners)
    return state._replace(patience=samplers, timers=heap)


@inlined
def when_joining(state: State, samplers: Ints | None, c: int, now: int) -> None:
    if samplers is None:
        return
    f, tables = state.customers[c]["flow"], state.tables
    if samplers[f] != NO_SAMPLER:
        patience = draw(tables, tables.samplers[samplers[f]], state.streams[f, PATIENCE])
        timers.start(state.timers, int(c), now + patience, state.customers[c]["ticket"])


@inlined
def before_service(state: State, samplers: Ints | None, c: int) -> None:
    if samplers is not None:
        timers.cancel(state.timers, int(c))


@inlined
def when_timer_ends(state: State, samplers: Ints | None, now: int) -> None:
    if samplers is None:
        return
    c = state.timers[timers.FIRST]["owner"]
    timers.cancel(state.timers, c)
    f, waited = state.customers[c]["flow"], now - state.customers[c]["arrived"]
    flow = state.flows[f]
    leave_line(state, state.queues[flow["queue"]], c)
    record(state.statistics, tally.TIME_TO_ABANDON, flow["column"], waited, 1)
    if are_on(state.controls):
        after_abandonment(state.controls, f)
    flow["losses"] += 1
    change_present(state, flow, now, -1)
    announce_change(state, flow["queue"])
    leave_system(state, c, now)
