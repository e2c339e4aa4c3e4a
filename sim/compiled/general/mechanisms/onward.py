"""Customers who join another queue after their service (`next`)."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_join, are_on
from pollsim.sim.compiled.general.arrivals import offer
from pollsim.sim.compiled.general.state import State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ONWARD, draw
from pollsim.sim.jit import inlined
from pollsim.sim.plan import LEAVES


@inlined
def after_service(state: State, c: int, now: int) -> bool:
    """Returns whether the customer has joined a queue, and so stays in the system."""
    if not state.run[0]["is_routed"]:
        return False
    customer, tables = state.customers[c], state.tables
    f = customer["flow"]
    onward = draw(tables, tables.samplers[state.flows[f]["onward"]], state.streams[f, ONWARD])
    if onward == LEAVES:
        column = state.flows[customer["origin"]]["column"]
        record(state.statistics, tally.JOURNEY, column, now - customer["entered"], 1)
        return False
    state.flows[onward]["routed"] += 1
    has_joined = offer(state, c, np.uint32(onward), now)
    if has_joined and are_on(state.controls):
        after_join(state.controls, np.uint32(onward))
    return has_joined
