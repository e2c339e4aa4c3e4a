"""Servers that fail and are repaired (`breakdowns`).

A failure moves all that its server had planned to a later time, by the length of the repair.
"""

from pollsim.sim.compiled.general.lines import announce_change
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.service import count_work
from pollsim.sim.compiled.general.state import DOWN, IDLE, SERVING, STAYING, State
from pollsim.sim.draws import NEVER, REPAIR, UPTIME, draw
from pollsim.sim.jit import Record, inlined


@optional()
def fail_or_recover(state: State, now: int) -> None:
    """Of the server with the lowest number whose time for that has come."""
    number = 0
    while state.extras.servers[number]["change_time"] != now:
        number += 1
    if state.servers[number]["stage"] == DOWN:
        _recover(state, state.servers[number], now)
    else:
        _fail(state, state.servers[number], now)


@inlined
def _fail(state: State, server: Record, now: int) -> None:
    extras, tables, number = state.extras, state.tables, server["number"]
    mine, sampler = extras.servers[number], tables.samplers[extras.run[0]["repair"]]
    repair = draw(tables, sampler, extras.server_streams[number, REPAIR])
    extras.run[0]["down"] += repair
    if server["stage"] == SERVING:
        count_work(state, server, now)
    state.queues[server["queue"]]["staying"] -= server["stage"] == STAYING
    mine["paused_stage"], mine["paused_time"] = server["stage"], server["time"] + repair
    server["stage"], server["time"] = DOWN, NEVER
    server["began"] += repair
    server["deadline"] += repair
    _set_change_time(state, mine, now + repair)


@inlined
def _recover(state: State, server: Record, now: int) -> None:
    extras, tables, number = state.extras, state.tables, server["number"]
    mine, sampler = extras.servers[number], tables.samplers[extras.run[0]["uptime"]]
    mine["uptime_left"] = uptime = draw(tables, sampler, extras.server_streams[number, UPTIME])
    server["stage"] = stage = mine["paused_stage"]
    server["time"], server["working_since"] = NEVER if stage == IDLE else mine["paused_time"], now
    state.queues[server["queue"]]["staying"] += stage == STAYING
    is_wearing = stage == SERVING or uptime == 0 or not extras.run[0]["wears_when_busy"]
    _set_change_time(state, mine, now + uptime if is_wearing else NEVER)
    announce_change(state, server["queue"])


@optional()
def when_working(state: State, server: Record, now: int) -> None:
    mine = state.extras.servers[server["number"]]
    if state.extras.run[0]["wears_when_busy"]:
        _set_change_time(state, mine, now + mine["uptime_left"])


@optional()
def after_work(state: State, server: Record, now: int) -> None:
    mine = state.extras.servers[server["number"]]
    if state.extras.run[0]["wears_when_busy"] and mine["change_time"] > now:
        mine["uptime_left"] = mine["change_time"] - now
        _set_change_time(state, mine, NEVER)


@inlined
def _set_change_time(state: State, mine: Record, time: int) -> None:
    mine["change_time"] = earliest = time
    for each in state.extras.servers:
        earliest = min(earliest, each["change_time"])
    state.extras.run[0]["next_breakdown"] = earliest
