"""The measures that a result has only on request, as they follow from a method's answer.

With the throughput X, the rate r of a queue's Poisson or Bernoulli source, and its service time S:

    waiting_mean   X E[W], by Little's law; if a service may be cut, the length less the busy servers
    empty          P(length = 0); or 1 - utilization, if one server never rests while anybody is there
    wait_sd        wait_cv E[W]
    sojourn_sd     sqrt(Var W + Var S), since a service that is never cut is independent of its wait
    length_left    length_at_poll - r E[intervisit time], since nobody leaves between two visits
"""

import math
from collections.abc import Sequence

import numpy as np

from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.poll_counts import polls_are_regular, polls_of_each_queue
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    TIMING,
    TRACES,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.services import is_served_in_one_go
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.derived.visits import is_memoryless
from pollsim.scenarios.disciplines import EXHAUSTIVE
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.mechanisms import threshold
from pollsim.scenarios.model import Scenario

Measures = dict[str, float]
_NEVER_RESTING = Coverage(
    "one server that works whenever anybody is there",
    listed(
        TIMING, ORDERS, OPEN_SOURCES, TRACES, BUFFERS, DESCRIBED_DISCIPLINES, WATCHFUL_SERVER,
        OTHER_SERVICE_ORDERS, Feature.CLOSED, Feature.BATCHES, Feature.CLASSES, Feature.BATCH_SERVICE,
        Feature.CUSTOMER_ROUTING, Feature.DRAWN_LIMIT, Feature.INITIAL, Feature.PATIENCE,
        Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.PROFILE,
    ),
)  # fmt: skip


def further_measures(scenario: Scenario, solution: Solution) -> dict[str, Measures]:
    """By the name of each queue and class, and for `all`. The solution has been completed."""
    answers = dict(solution.by_name(scenario))
    found = {name: _of_any(answer) for name, answer in answers.items()}
    flows = [flow for flow in scenario.flows if flow.name in answers]
    for flow in flows:
        found[flow.name] |= _of_flow(scenario, flow, answers[flow.name].measures)
    for index, name in [*enumerate(scenario.names), (None, ALL)]:
        own = [flow.name for flow in scenario.flows if index in (None, flow.queue)]
        if own != [name] and set(own) <= answers.keys():
            found[name] |= _pooled([answers[each].measures | found[each] for each in own])
    for index, name in enumerate(scenario.names):
        found[name] |= _left_behind(scenario, index, answers[name].measures)
    if all("length_left" in found[name] for name in scenario.names):
        polls = polls_of_each_queue(scenario)
        left = [found[name]["length_left"] for name in scenario.names]
        found[ALL]["length_left"] = float(np.average(left, weights=polls))
    never_rests = _NEVER_RESTING.includes(scenario) and not scenario.lag
    if never_rests and "utilization" in answers[ALL].measures:
        for name in [ALL, *(scenario.names if len(scenario.queues) == 1 else ())]:
            found[name].setdefault("empty", 1 - answers[ALL].measures["utilization"])
    return found


def _of_any(answer: Answer) -> Measures:
    found = {}
    if "length" in answer.distributions:
        found["empty"] = float(answer.distributions["length"][0])
    if {"wait_cv", "wait_mean"} <= answer.measures.keys():
        found["wait_sd"] = answer.measures["wait_cv"] * answer.measures["wait_mean"]
    return found


def _of_flow(scenario: Scenario, flow: Flow, known: Measures) -> Measures:
    queue, found = scenario.queues[flow.queue], {}
    if queue.batch_service > 1 or flow.customers.patience is not None:
        return {}
    is_uncut = not (queue.is_preempted or scenario.breakdowns)
    if is_uncut and {"throughput", "wait_mean"} <= known.keys():
        found["waiting_mean"] = known["throughput"] * known["wait_mean"]
    elif {"length_mean", "utilization"} <= known.keys():
        found["waiting_mean"] = known["length_mean"] - known["utilization"] * scenario.servers
    is_blind = queue.service_order != "shortest" and not (queue.must_fit or queue.rule.has_credit)
    is_blind = is_blind and is_served_in_one_go(scenario, queue)
    service = flow.customers.service
    if is_blind and {"wait_cv", "wait_mean"} <= known.keys() and service.infinite_moment > 2:
        variance = (known["wait_cv"] * known["wait_mean"]) ** 2 + service.variance
        found["sojourn_sd"] = math.sqrt(variance)
    return found


def _pooled(parts: Sequence[Measures]) -> Measures:
    """Over the customers of several flows."""
    found = {}
    if all("waiting_mean" in each for each in parts):
        found["waiting_mean"] = sum(each["waiting_mean"] for each in parts)
    for time in ("wait", "sojourn"):
        needed = ("throughput", f"{time}_mean", f"{time}_sd")
        if all(name in each for each in parts for name in needed):
            weights, means, spreads = np.array([[each[name] for each in parts] for name in needed])
            mean = np.average(means, weights=weights)
            found[f"{time}_sd"] = math.sqrt(
                np.average(spreads**2 + (means - mean) ** 2, weights=weights)
            )
    return found


def _left_behind(scenario: Scenario, index: int, known: Measures) -> Measures:
    if "length_left" in known:
        return {"length_left": known["length_left"]}
    queue = scenario.queues[index]
    is_regular = scenario.servers == 1 and polls_are_regular(scenario)
    if not (is_regular and scenario.total_switchover > 0) or threshold.is_used(queue):
        return {}
    if queue.rule == EXHAUSTIVE:
        return {"length_left": 0.0}
    is_simple = all(map(is_memoryless, queue.populations)) and not (
        scenario.traffic.losing[index] or scenario.traffic.is_routed
    )
    if not (is_simple and {"length_at_poll", "intervisit_mean"} <= known.keys()):
        return {}
    return {"length_left": max(known["length_at_poll"] - queue.rate * known["intervisit_mean"], 0)}
