"""A set-up time at each visit that finds somebody to serve (`setup`, `keep_setup`)."""

from pollsim.sim.compiled.general.extras import NOWHERE
from pollsim.sim.compiled.general.lines import announce_change
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.state import State
from pollsim.sim.draws import SETUP, draw
from pollsim.sim.jit import Record
from pollsim.sim.plan import NO_SAMPLER


@optional(otherwise=False)
def takes_time(state: State, server: Record, now: int) -> bool:
    """Begin the set-up of a visit that has just been opened, if it needs one."""
    q, tables = server["queue"], state.tables
    queue, own, mine = (
        state.queues[q],
        state.extras.queues[q],
        state.extras.servers[server["number"]],
    )
    is_kept = own["keeps_setup"] and mine["prepared_for"] == q
    if own["setup"] == NO_SAMPLER or queue["length"] < own["needed"] or is_kept:
        return False
    needed = draw(tables, tables.samplers[own["setup"]], state.streams[queue["flow"], SETUP])
    duration = min(needed, server["deadline"] - now) if queue["stays"] else needed
    mine["prepared_for"] = q if duration == needed else NOWHERE
    own["setups"] += 1
    if duration == 0:
        return False
    if not queue["stays"]:
        server["began"] += duration
        server["deadline"] += duration
    server["time"], mine["has_claim"] = now + duration, not own["keeps_setup"]
    own["needed"] += mine["has_claim"]
    announce_change(state, q)
    return True


@optional()
def end(state: State, server: Record) -> None:
    mine = state.extras.servers[server["number"]]
    state.extras.queues[server["queue"]]["needed"] -= mine["has_claim"]
    mine["has_claim"] = False
    announce_change(state, server["queue"])


@optional()
def when_working(state: State, server: Record) -> None:
    state.extras.servers[server["number"]]["prepared_for"] = server["queue"]
