"""A server's way from queue to queue in the general kernel: polls, idling, and the choice of the next."""

import numpy as np

from pollsim.sim import tally
from pollsim.sim.compiled.controls import after_time, are_on
from pollsim.sim.compiled.general.asking import ask
from pollsim.sim.compiled.general.choice import entry_after
from pollsim.sim.compiled.general.mechanisms import longest_queue, skipping, stopping
from pollsim.sim.compiled.general.state import IDLE, POLLING, State
from pollsim.sim.compiled.polling_order import CYCLES_WORTH_SKIPPING
from pollsim.sim.compiled.statistics import record
from pollsim.sim.draws import NEVER, ROUTING, SWITCHOVER, draw
from pollsim.sim.jit import Record, inlined, trailing_zeros


@inlined
def poll(state: State, number: int, now: int) -> None:
    run, server = state.run[0], state.servers[number]
    entry = server["entry"]
    server["queue"] = q = state.entries[entry]["queue"]
    if entry == 0:
        server["global_gate"] = run["tickets"]
    queue = state.queues[q]
    queue["polls"] += 1
    queue["found"] += queue["length"]
    server["served"] = 0
    if run["has_rules"]:
        server["found"], server["polled_before"] = queue["length"], queue["polled"]
        server["began"] = queue["polled"] = now
    if run["has_cycles"]:
        clock = now - server["skipped"]
        record(state.statistics, tally.CYCLE, q, clock - state.last_polls[number, entry], 1)
        state.last_polls[number, entry] = clock


@inlined
def skips_empty_cycles(state: State, server: Record, now: int, until: int) -> bool:
    """In an empty system, jump over all whole cycles but one before the next arrival, or `until`."""
    cycle, quiet = state.run[0]["empty_cycle"], min(state.tournament[1]["time"], until) - now
    if quiet < CYCLES_WORTH_SKIPPING * cycle:
        return False
    count = (quiet - 1) // cycle - 1
    for entry in state.entries:
        state.queues[entry["queue"]]["polls"] += count
        record(state.statistics, tally.CYCLE, entry["queue"], cycle, count)
    server["time"] += count * cycle
    server["skipped"] += count * cycle
    return True


@inlined
def leave_or_idle(state: State, server: Record, now: int) -> None:
    run, was_idle = state.run[0], server["stage"] == IDLE
    if was_idle:
        run["idle"] -= 1
        run["idle_time"] += now - server["since"]
    if run["may_idle"] and run["available"] + run["vacant"] == 0:
        server["stage"], server["since"], server["time"] = IDLE, now, NEVER
        run["idle"] += 1
        return
    server["stage"] = POLLING
    if server["is_placed"]:
        server["is_placed"] = False
    elif not (was_idle and stopping.polls_again(state, server)):
        server["time"] = now + _move_on(state, server, now)


@inlined
def rouse_first_idle(state: State) -> None:
    """When it has had its turn, the next is roused, if there is still cause."""
    for server in state.servers:
        if server["stage"] == IDLE:
            server["time"] = min(server["time"], state.run[0]["seen"])
            break


@inlined
def _move_on(state: State, server: Record, now: int) -> int:
    """Choose the next entry. Returns the switchover time to it."""
    run, tables, origin = state.run[0], state.tables, state.entries[server["entry"]]
    if run["jumps"]:
        _jump(state, server)
        return 0
    if state.rules.addresses[len(state.queues)]:
        to = np.uint64(ask(state, server, len(state.queues), ROUTING, now))
    elif run["picks_longest"] and run["available"]:
        to = longest_queue.next_entry(state, server)
    elif run["skips"] and run["available"]:
        to = skipping.next_entry(state, server)
    elif origin["switchover"] >= 0:
        server["entry"] = origin["next"]
        return int(origin["switchover"])
    else:
        to = entry_after(state, server["entry"])
    server["entry"] = to
    sampler = state.switchovers[origin["queue"], state.entries[to]["queue"]]
    stream = state.streams[state.queues[origin["queue"]]["flow"], SWITCHOVER]
    time = draw(tables, tables.samplers[sampler], stream)
    if are_on(state.controls):
        after_time(state.controls, sampler, time, now)
    return time


@inlined
def _jump(state: State, server: Record) -> None:
    """Go to the next available entry, of which there is one, and count a poll at each on the way."""
    start = server["entry"] + 1
    word = start >> 6
    bits = state.occupied[word] >> np.uint64(start & 63) << np.uint64(start & 63)
    while not bits:
        word = word + 1 if word + 1 < len(state.occupied) else 0
        bits = state.occupied[word]
    to = 64 * word + np.int64(trailing_zeros(bits))
    state.passes[start] += 1
    state.passes[to] -= 1
    if to < start:
        state.passes[0] += 1
        server["global_gate"] = state.run[0]["tickets"]
    server["entry"] = to
