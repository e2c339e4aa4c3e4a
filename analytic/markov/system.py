"""Solve the chain of a system whose queues are all bounded, and derive its measures.

The steps of a boundary are put in the order of the tie rule, and `chain` gives the stationary
distribution x[state] and the rates of polls, departures and losses. With the queue lengths as an
array n[state, queue], Little's law gives for queue i

    mean sojourn = sum_s x[s] n[s, i] / departures_i,     loss = losses_i / (losses_i + departures_i).

The mean wait counts only the customers whose service has not begun. The answer is exact.
"""

from collections import Counter, defaultdict
from collections.abc import Container
from functools import partial

import numpy as np

from pollsim.analytic.markov.chain import TransitionRule, solve_chain
from pollsim.analytic.markov.continuous import Uniformised
from pollsim.analytic.markov.server import (
    SERVING,
    SETTING_UP,
    STAYING,
    WAITING,
    Branches,
    ChainState,
    EventCounts,
    ServerRules,
    ServerState,
    replaced,
)
from pollsim.analytic.markov.stations import NOT_BEGUN, SlottedSource
from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.phases import phases_of
from pollsim.analytic.poll_counts import polls_are_regular
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.model import Scenario


def _arrivals(
    index: int, source: SlottedSource, state: ChainState, events: EventCounts
) -> Branches:
    stations, lost = source.arrive(state[index])
    if lost:
        events["losses", index] += lost
    return ((replaced(state, index, station), chance) for station, chance in stations.items())


def _rotated(
    scenario: Scenario, rule: TransitionRule, state: ChainState, events: EventCounts
) -> Branches:
    """Equal queues are renumbered so that the server is always at the first entry."""
    for after, chance in rule(state, events):
        turn, stations = after[-1].entry, list(after[:-1])
        for entry, index in enumerate(scenario.order if turn else ()):
            stations[index] = after[scenario.order[(entry + turn) % len(stations)]]
        yield (*stations, after[-1]._replace(entry=0)), chance


def _stationary(
    scenario: Scenario, cut: Container[int]
) -> tuple[list[ChainState], Floats, EventCounts]:
    """The states, the share of time in each, and the events in a unit of time."""

    def deciding(rule: TransitionRule) -> TransitionRule:
        return partial(_rotated, scenario, rule) if scenario.is_rotational else rule

    dimensions = len(scenario.queues)
    if scenario.is_continuous:
        chain = Uniformised(scenario)
        states, distribution, events = solve_chain(
            [chain.event, deciding(chain.decides)], chain.start, dimensions
        )
        return (
            states,
            distribution,
            defaultdict(float, {key: n * chain.rate for key, n in events.items()}),
        )
    sources = [SlottedSource(queue, index in cut) for index, queue in enumerate(scenario.queues)]
    rules = ServerRules(scenario, sources, phases_of)
    decides = deciding(rules.decides)
    arrivals: list[TransitionRule] = [partial(_arrivals, *each) for each in enumerate(sources)]
    steps = [decides, *arrivals] if scenario.lag else [*arrivals, decides]
    start = (*(source.empty for source in sources), ServerState(WAITING, 0))
    return solve_chain([rules.slot_ends, *steps], start, dimensions)


def solve_bounded(scenario: Scenario, cut: Container[int] = ()) -> Solution:
    """`cut` holds the queues whose buffers stand for unlimited ones."""
    (states, distribution, events), count = _stationary(scenario, cut), len(scenario.queues)
    lengths = np.array([[station.length for station in state[:-1]] for state in states])
    begun = np.array([[station.head != NOT_BEGUN for station in state[:-1]] for state in states])
    where = np.array([scenario.order[state[-1].entry] for state in states])
    doing = np.array([state[-1].doing for state in states])
    answers, visits = [], Counter(scenario.order)
    for index, queue in enumerate(scenario.queues):
        alike = list(range(count)) if scenario.is_rotational else [index]
        polls, setups, departures, losses = (
            sum(events[name, i] for i in alike) / len(alike)
            for name in ("polls", "setups", "departures", "losses")
        )
        if departures == 0:
            raise UnstableError(f"in the long run the server never serves queue {queue.name}")
        length = pmf.mixture(
            [1 / len(alike)] * len(alike),
            [np.bincount(lengths[:, i], distribution).astype(float) for i in alike],
        )
        busy, there = (
            distribution[np.isin(where, alike) & np.isin(doing, each)].sum() / len(alike)
            for each in ([SERVING], [SERVING, STAYING, SETTING_UP])
        )
        measures = {
            "wait_mean": distribution @ (lengths - begun)[:, alike].mean(axis=1) / departures,
            "sojourn_mean": pmf.mean(length) / departures,
            "loss": losses / (losses + departures),
            "throughput": departures,
            "utilization": busy,
        }
        if any(each.setup for each in scenario.queues):
            measures["setup_rate"] = setups
        if polls > 0 and scenario.has_polls:
            measures |= {"visit_mean": there / polls, "intervisit_mean": (1 - there) / polls}
            evenly = visits[index] == 1 or polls_are_regular(scenario)
            if scenario.empty_cycle > 0 and evenly:
                measures["cycle_mean"] = visits[index] / polls
        answers.append(Answer(measures, {"length": length}))
    total = Answer({}, {"length": np.bincount(lengths.sum(axis=1), distribution).astype(float)})
    return Solution(answers, total, {"states": int(np.count_nonzero(distribution))}, exact=True)
