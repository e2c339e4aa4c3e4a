"""Add to a method's answer the measures that follow from it, and the figures over all queues.

A method gives only what it computes for itself. Distributions, which are arrays of probabilities,
give their means, CVs and quantiles. Then, wherever they hold, these identities fill in the rest:

    throughput = rate (1 - loss),           sojourn = wait + mean service,
    utilization = throughput * mean service / servers,
    length = throughput * sojourn (Little's law),
    visit = utilization * the mean time between polls.

Over all queues, times are weighted by the throughputs, losses by the offered rates, and the
measures of visits by the polls. A value that the method gave is never replaced.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics import pmf, tail_functions
from pollsim.analytic.poll_counts import polls_are_regular, polls_of_each_queue
from pollsim.scenarios.derived.services import is_served_in_one_go, takes_its_own_time
from pollsim.scenarios.measures import QUANTILES, SERVER_MEASURES, unit_factor
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.clock import tidy


def in_unit(solution: Solution, slot: float) -> Solution:
    """A solution that was found in slots, in the unit in which a slot has this length."""

    def converted(measures: dict[str, float]) -> dict[str, float]:
        return {name: value * unit_factor(name, slot) for name, value in measures.items()}

    rescaled = cache(lambda tail: tail.in_unit(slot))  # equal queues go on sharing theirs

    def in_new_unit(answer: Answer) -> Answer:
        tails = {name: rescaled(tail) for name, tail in answer.tails.items()}
        return Answer(converted(answer.measures), answer.distributions, tails)

    queues, classes, (overall,) = (
        list(map(in_new_unit, answers))
        for answers in (solution.queues, solution.classes, [solution.overall])
    )
    details = solution.details.copy()
    if "passes" in details:
        details["passes"] = list(map(converted, details["passes"]))
    return replace(
        solution,
        queues=queues,
        classes=classes,
        overall=overall,
        details=details,
        step=solution.step * slot,
    )


def completed(scenario: Scenario, solution: Solution) -> Solution:
    columns = [with_moments(each, solution) for each in (*solution.queues, *solution.classes)]
    for index, flow in enumerate(scenario.flows):
        if flow.column < len(columns):
            columns[flow.column] = _with_consequences(scenario, index, columns[flow.column])
    polls = polls_of_each_queue(scenario).tolist()
    for index, (first, end) in enumerate(pairwise(scenario.traffic.first_flows)):
        if solution.classes and scenario.queues[index].classes:
            own = [columns[flow.column] for flow in scenario.flows[first:end]]
            columns[index] = _over(_pooled(own, None, solution), columns[index])
        columns[index] = _with_visits(scenario, index, columns[index], polls[index])
    queues, classes = columns[: len(polls)], columns[len(polls) :]
    pooled = _pooled(queues, polls if polls_are_regular(scenario) else None, solution)
    if scenario.traffic.is_routed and not any(scenario.traffic.losing):
        entering = sum(scenario.traffic.entering)
        if "length_mean" in pooled.measures and None not in scenario.traffic.known_rates:
            pooled.measures["journey_mean"] = pooled.measures["length_mean"] / entering
    return replace(
        solution, queues=queues, classes=classes, overall=_over(pooled, solution.overall)
    )


def _over(derived: Answer, own: Answer) -> Answer:
    return Answer(
        derived.measures | own.measures,
        derived.distributions | own.distributions,
        derived.tails | own.tails,
    )


def with_moments(answer: Answer, solution: Solution) -> Answer:
    """The answer with the means, CVs and quantiles of its distributions added."""
    found, step = {}, solution.step
    for name in ("wait", "cycle"):
        if (distribution := answer.distributions.get(name)) is not None:
            found[f"{name}_mean"] = step * (mean := pmf.mean(distribution))
            if mean > 0:
                found[f"{name}_cv"] = float(np.sqrt(pmf.variance(distribution))) / mean
    if (distribution := answer.distributions.get("waiting_at_poll")) is not None:
        found["length_at_poll"] = pmf.mean(distribution)
    if (distribution := answer.distributions.get("wait")) is not None:
        for name, level in QUANTILES.items():
            found[name] = tidy(step * pmf.quantile(distribution, level))
    return replace(answer, measures=found | answer.measures)


def _with_consequences(scenario: Scenario, index: int, answer: Answer) -> Answer:
    """The answer for one flow, with the measures that follow from those that it has."""
    traffic, flow = scenario.traffic, scenario.flows[index]
    known, queue = dict(answer.measures), scenario.queues[flow.queue]
    service = flow.customers.service.expectation
    if not traffic.losing[flow.queue]:
        known.setdefault("loss", 0.0)
    if "loss" in known and (offered := traffic.known_rates[index]) is not None:
        known.setdefault("throughput", offered * (1 - known["loss"]))
    if is_served_in_one_go(scenario, queue):
        if "wait_mean" in known:
            known.setdefault("sojourn_mean", known["wait_mean"] + service)
        elif "sojourn_mean" in known:
            known["wait_mean"] = known["sojourn_mean"] - service
    if "throughput" in known:
        if takes_its_own_time(queue):
            known.setdefault("utilization", known["throughput"] * service / scenario.servers)
        if "sojourn_mean" in known and not traffic.impatient[index]:
            known.setdefault("length_mean", known["throughput"] * known["sojourn_mean"])
    return replace(answer, measures=known)


def _with_visits(scenario: Scenario, index: int, answer: Answer, polls: float) -> Answer:
    """The answer with its mean visit and intervisit times added, where the mean cycle gives them.

    That needs visits that consist only of services, and entries that are polled equally often.
    """
    known = dict(answer.measures)
    queue = scenario.queues[index]
    regular = polls_are_regular(scenario) and not (
        queue.holds_server or queue.setup or scenario.breakdowns
    )
    if regular and "cycle_mean" in known and "utilization" in known:
        between_polls = known["cycle_mean"] / (polls if scenario.routing is None else 1)
        known.setdefault("visit_mean", between_polls * known["utilization"])
        known.setdefault("intervisit_mean", between_polls - known["visit_mean"])
    return replace(answer, measures=known)


def _pooled(queues: Sequence[Answer], polls: list[float] | None, solution: Solution) -> Answer:
    """Sums over queues or classes, and averages over all their customers or all their polls."""

    def column(name: str) -> list[float] | None:
        """A queue to which nobody comes has no times, and needs none."""
        values = [
            answer.measures.get(name, 0.0)
            for answer in queues
            if name in answer.measures
            or (answer.measures.get("throughput") == 0 and name not in SERVER_MEASURES)
        ]
        return values if len(values) == len(queues) else None

    measures = {
        name: sum(values)
        for name in ("throughput", "length_mean", "utilization", "setup_rate")
        if (values := column(name))
    }
    served, losses = column("throughput"), column("loss")
    offered = None
    if served and losses and max(losses) < 1:
        offered = [through / (1 - loss) for through, loss in zip(served, losses, strict=True)]
    weights = {"wait_mean": served, "sojourn_mean": served, "loss": offered}
    weights |= dict.fromkeys(
        ("cycle_mean", "visit_mean", "intervisit_mean", "length_at_poll"), polls
    )
    for name, weight in weights.items():
        if weight and sum(weight) > 0 and (values := column(name)):
            measures[name] = float(np.average(values, weights=weight))
    distributions = {
        name: pmf.mixture(np.divide(weight, sum(weight)), [a.distributions[name] for a in queues])
        for name, weight in (("wait", served), ("cycle", polls))
        if weight and all(name in answer.distributions for answer in queues)
    }
    tails = {
        name: tail_functions.mixture(served, [answer.tails[name] for answer in queues])
        for name in ("wait", "sojourn")
        if served and all(name in answer.tails for answer in queues)
    }
    return with_moments(Answer(measures, distributions, tails), solution)
