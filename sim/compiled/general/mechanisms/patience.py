"""Customers who leave if their service has not begun in time (`patience`)."""

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_abandonment, are_on
from pollsim.sim.compiled.general import timers
from pollsim.sim.compiled.general.lines import (
    announce_change,
    change_present,
    leave_line,
    leave_system,
)
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import PATIENCE, draw
from pollsim.sim.plan import NO_SAMPLER


@optional()
def when_joining(state: State, c: int, now: int) -> None:
    f, tables, extras = state.customers[c]["flow"], state.tables, state.extras
    if extras.patience[f] != NO_SAMPLER:
        patience = draw(tables, tables.samplers[extras.patience[f]], state.streams[f, PATIENCE])
        timers.start(extras.timers, int(c), now + patience, state.customers[c]["ticket"])


@optional()
def before_service(state: State, c: int) -> None:
    timers.cancel(state.extras.timers, int(c))


@optional()
def when_timer_ends(state: State, now: int) -> None:
    c = state.extras.timers[timers.FIRST]["owner"]
    timers.cancel(state.extras.timers, c)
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
