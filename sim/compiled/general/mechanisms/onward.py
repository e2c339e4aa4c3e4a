"""Customers who join another queue after their service (`next`)."""

from pollsim.sim import tally
from pollsim.sim.compiled.general.state import State
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import ONWARD, draw
from pollsim.sim.jit import Index, inlined
from pollsim.sim.plan import LEAVES


@inlined
def flow_after(state: State, c: int, f: Index, now: int) -> int:
    """The flow to which a customer goes after its service in flow f, or LEAVES."""
    if not state.run[0]["is_routed"]:
        return LEAVES
    customer, tables = state.customers[c], state.tables
    onward = draw(tables, tables.samplers[state.flows[f]["onward"]], state.streams[f, ONWARD])
    if onward == LEAVES:
        column = state.flows[customer["origin"]]["column"]
        record(state.statistics, tally.JOURNEY, column, now - customer["entered"], 1)
    else:
        state.flows[onward]["routed"] += 1
    return onward
