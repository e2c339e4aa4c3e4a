"""The polling order and the disciplines' gates, as both kernels hold them.

An entry is one place in the order. A leg is one way from an entry to the next.
"""

import numpy as np

from pollsim.scenarios.disciplines import Gate
from pollsim.sim.draws import NEVER
from pollsim.sim.jit import Records
from pollsim.sim.plan import Plan

UNGATED, GATED, DECREMENTING, BINOMIAL, GLOBAL = range(5)
GATES = {
    Gate.NONE: UNGATED,
    Gate.AT_POLL: GATED,
    Gate.DECREMENTING: DECREMENTING,
    Gate.BINOMIAL: BINOMIAL,
    Gate.GLOBAL: GLOBAL,
}
CYCLES_WORTH_SKIPPING = 4

ENTRY = np.dtype(
    [
        ("queue", "u8"),
        ("next", "u8"),
        ("switchover", "i8"),  # to the next entry, if both are fixed; else -1
        ("polls", "i8"),
        ("last_poll", "i8"),  # on a clock that stands still in skipped cycles
        ("count_limit", "i8"),
        ("time_limit", "i8"),
        ("choice", "u8"),  # the sampler that picks among its legs
        ("legs", "u8"),  # the first of them
    ],
    align=True,
)
LEG = np.dtype([("to", "u8"), ("sampler", "u8")], align=True)


def route_of(plan: Plan) -> tuple[Records, Records]:
    entries = []
    targets: list[int] = []
    samplers: list[int] = []
    for index, entry in enumerate(plan.scenario.entries):
        rule = plan.scenario.queues[entry.queue].rule
        switchover = plan.constant(plan.legs[index][0]) if len(entry.legs) == 1 else None
        limit = NEVER if index in plan.drawn_limits else entry.limit
        row = {
            "queue": entry.queue,
            "next": entry.legs[0].to,
            "switchover": -1 if switchover is None else switchover,
            "last_poll": NEVER,
            "count_limit": rule.quota_at(limit) or NEVER,
            "time_limit": limit if rule.limit_is_a_time else NEVER,
            "choice": plan.choices[index],
            "legs": len(targets),
        }
        entries.append(tuple(row.get(name, 0) for name in ENTRY.names or ()))
        targets += [leg.to for leg in entry.legs]
        samplers += plan.legs[index]
    legs = np.zeros(len(targets), LEG)
    legs["to"], legs["sampler"] = targets, samplers
    return np.array(entries, ENTRY), legs
