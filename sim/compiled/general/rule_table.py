"""A scenario's own rules, as the general kernel holds them."""

from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.errors import NotApplicableError
from pollsim.sim.compiled.general.own_rules import VIEW, compiled_rule
from pollsim.sim.jit import Records
from pollsim.sim.plan import Plan
from pollsim.sim.rules import sees_service_times


class Rules(NamedTuple):
    """The address of each queue's rule and, last, of the routing's; 0 where there is none."""

    addresses: Ints
    limits: Floats  # by entry, in the scenario's unit
    lengths: Ints
    seen: Records  # the last view of each queue, with its memory


def rules_of(plan: Plan) -> Rules:
    """Raises NotApplicableError, with the reason, if one cannot be compiled."""
    scenario, addresses = plan.scenario, []
    for queue, is_rule in zip(scenario.queues, plan.has_rule, strict=True):
        if callable(queue.discipline) and not is_rule:
            raise NotApplicableError(f"the discipline of queue {queue.name} is a generator")
        if (is_rule or scenario.routing_rule) and (
            queue.drawn_limits or (is_rule and queue.must_fit)
        ):
            raise NotApplicableError("a compiled rule takes neither a drawn limit nor 'must_fit'")
        addresses.append(_address(plan, queue.discipline, bool))
    addresses.append(_address(plan, scenario.routing_rule, int))
    return Rules(
        np.array(addresses, np.int64),
        np.array([plan.limit_in_unit(entry) for entry in range(len(scenario.entries))], float),
        np.zeros(len(scenario.queues), np.int64),
        np.zeros(len(scenario.queues), VIEW),
    )


def _address(plan: Plan, rule: object, answer: type) -> int:
    """0 for what is no function. The plan keeps the machine code, so a run compiles a rule once."""
    if not callable(rule):
        return 0
    if (key := (id(rule), answer)) not in plan.compiled_rules:
        plan.compiled_rules.setdefault(
            key, compiled_rule(rule, answer, sees_service_times(plan.scenario))
        )
    return int(plan.compiled_rules[key].address)
