"""A server that stays at an empty queue for a while (`min_visit`, `gap`)."""

from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State
from pollsim.sim.draws import GAP, MIN_VISIT, draw
from pollsim.sim.jit import Record
from pollsim.sim.plan import NO_SAMPLER

_NOT_RUNNING = -1


@optional()
def when_joining(state: State, q: int) -> None:
    state.extras.queues[q]["joined"] += 1


@optional()
def before_visit(state: State, server: Record) -> None:
    own, mine = state.extras.queues[server["queue"]], state.extras.servers[server["number"]]
    mine["min_end"], mine["gap_end"], mine["gap_began_after"] = 0, 0, _NOT_RUNNING
    if own["lingers"] and own["min_visit"] != NO_SAMPLER:
        stream = state.streams[state.queues[server["queue"]]["flow"], MIN_VISIT]
        mine["min_end"] = draw(state.tables, state.tables.samplers[own["min_visit"]], stream)


@optional(otherwise=0)
def stays_until(state: State, server: Record, now: int) -> int:
    """Of a server that has nobody to serve, and whose deadline has not come."""
    queue, own = state.queues[server["queue"]], state.extras.queues[server["queue"]]
    if not own["lingers"] or server["served"] >= server["quota"]:
        return 0
    mine, seen = state.extras.servers[server["number"]], own["joined"] + server["served"]
    if own["gap"] != NO_SAMPLER and queue["length"] > 0:
        mine["gap_end"], mine["gap_began_after"] = (
            server["deadline"] - server["began"],
            _NOT_RUNNING,
        )
    elif own["gap"] != NO_SAMPLER and mine["gap_began_after"] != seen:
        gap = draw(
            state.tables, state.tables.samplers[own["gap"]], state.streams[queue["flow"], GAP]
        )
        mine["gap_end"], mine["gap_began_after"] = now - server["began"] + gap, seen
    return int(min(server["began"] + max(mine["min_end"], mine["gap_end"]), server["deadline"]))
