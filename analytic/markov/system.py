"""The method `markov`: when it applies, how large it gets, and the measures it yields."""

import math
from collections import Counter, defaultdict
from functools import partial

import numpy as np

from pollsim.analytic.markov.chain import AMPLE, QUICK, Budget, Rule, solve_chain
from pollsim.analytic.markov.continuous import Uniformised
from pollsim.analytic.markov.server import (
    SERVING,
    STAYING,
    WAITING,
    Branches,
    Events,
    Rules,
    Server,
    State,
    replaced,
)
from pollsim.analytic.markov.stations import NOT_BEGUN, Source
from pollsim.analytic.method import (
    Answer,
    Method,
    Options,
    Solution,
    require,
    require_each,
)
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.phases import (
    exponential_phase_count,
    phase_count,
    phases_of,
    source_phase_count,
)
from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, Markovian, NoArrivals, Poisson, Renewal, gap_of
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import TooLargeError, UnstableError
from pollsim.scenarios.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
)
from pollsim.scenarios.model import Scenario, TableEntry
from pollsim.scenarios.queues import Queue

_QUICK_STATES = 100_000
_MOST_PHASES = 2000
_SLOTTED = (
    "of phase type (not negative-binomial, gamma, lognormal, weibull, pareto, scipy, mmpp or map)"
)
_CONTINUOUS = "built from exponential phases (exponential, erlang, hyperexponential, phase-type)"
COVERAGE = Coverage(
    "one server, sources of phase type, and customers who are alike and served singly",
    TIMING
    | ORDERS
    | SWITCHOVERS
    | OPEN_SOURCES
    | BUFFERS
    | DESCRIBED_DISCIPLINES
    | WATCHFUL_SERVER
    | {Feature.CLOSED, Feature.BATCHES, Feature.BLIND_ORDER}
    | {Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME},
)


def _phase_count(distribution: Distribution) -> int | None:
    return (
        phase_count(distribution)
        if distribution.slot_length
        else exponential_phase_count(distribution)
    )


def _source_phases(queue: Queue) -> int | None:
    source = queue.arrivals
    if gap := gap_of(source):
        return _phase_count(gap)
    if isinstance(source, Markovian) and not source.slot_length:
        return len(source.stationary_phase())
    return 1 if isinstance(source, Poisson | NoArrivals) else source_phase_count(source)


def conditions(scenario: Scenario) -> None:
    require_each(scenario, lambda queue: not queue.can_grow, "a finite buffer or a closed source")
    if scenario.traffic.is_routed:
        require_each(
            scenario, lambda queue: not queue.is_closed, "open sources if customers move on"
        )
    require_each(scenario, _has_no_empty_batch, "batches of at least one customer")
    kind = _CONTINUOUS if scenario.is_continuous else _SLOTTED
    require_each(scenario, lambda queue: _source_phases(queue) is not None, f"a source {kind}")
    require_each(scenario, lambda queue: _phase_count(queue.service) is not None, f"service {kind}")
    switchovers = list(map(_phase_count, scenario.switchovers))
    require(None not in switchovers, f"switchovers {kind}")
    if scenario.is_continuous:
        require_each(scenario, lambda queue: not queue.time_limits, "service without a time limit")
        require_each(scenario, _source_phases, "a think time above 0")
    phases = switchovers + [
        count for q in scenario.queues for count in (_source_phases(q), _phase_count(q.service))
    ]
    if (most := max(count or 0 for count in phases)) > _MOST_PHASES:
        raise TooLargeError(f"a distribution needs {most:,} phases; the limit is {_MOST_PHASES:,}")
    require_each(scenario, _forgets_its_start, "no key 'first' on a periodic source")
    if (states := state_bound(scenario)) > limits.STATES:
        size = f"{states:,}" if states < 10**12 else f"1e{math.log10(states):.0f}"
        raise TooLargeError(f"its chain may have {size} states; the limit is {limits.STATES:,}")


def _has_no_empty_batch(queue: Queue) -> bool:
    batch = getattr(queue.arrivals, "batch", None)
    return batch is None or bool(batch.atoms()[0][0] > 0)


def _forgets_its_start(queue: Queue) -> bool:
    source = queue.arrivals
    if not isinstance(source, Renewal) or source.first is None or not source.slot_length:
        return True
    return bool(np.gcd.reduce(source.interarrival.atoms()[0]) == 1)


def too_slow(scenario: Scenario) -> str | None:
    states = state_bound(scenario)
    return f"its chain may have {states:,} states" if states > _QUICK_STATES else None


def _longest(queue: Queue) -> int:
    entries = queue.capacity or (queue.waiting_room and queue.waiting_room + 1) or limits.POPULATION
    return (
        min(entries, queue.arrivals.population) if isinstance(queue.arrivals, Closed) else entries
    )


def state_bound(scenario: Scenario) -> int:
    """No fewer than the states of the chain, found without building any."""

    def of_queue(queue: Queue) -> int:
        phases, lengths = _source_phases(queue) or 0, _longest(queue) + 1
        states = lengths * phases
        if isinstance(queue.arrivals, Closed):
            states = math.comb(queue.arrivals.population + phases, phases)
        states *= 1 + (_phase_count(queue.service) or 0) if queue.is_preempted else 1
        return states * (lengths if queue.rule.gate is Gate.GLOBAL else 1)

    def at_entry(entry: TableEntry) -> int:
        queue, limit = scenario.queues[entry.queue], entry.limit or 0
        rule, quota = queue.rule, queue.rule.quota_at(entry.limit)
        if rule.gate is Gate.NONE:
            visits = quota or 1
        elif rule.gate is Gate.DECREMENTING:  # one state for each length to stop at
            visits = (quota or 1) * _longest(queue)
        else:
            visits = min(quota or _longest(queue), _longest(queue))
        if rule.deadline:  # a service that is not cut may outlast it
            visits *= limit if queue.preemptive else limit + 1
        visits *= 1 if queue.is_preempted else _phase_count(queue.service) or 0
        times = [leg.time for leg in entry.legs]
        if scenario.looks_ahead:
            times = [scenario.switchover(entry.queue, to) for to in scenario.order]
        return visits + rule.stays * limit + sum(_phase_count(time) or 0 for time in times)

    entries = scenario.entries[:1] if scenario.is_rotational else scenario.entries
    of_queues = math.prod(map(of_queue, scenario.queues))
    if scenario.empty_cycle > 0 and scenario.idle != "stop":
        idle = 0
    elif scenario.lag:  # arrivals come after the server has found the system empty
        idle = of_queues
    else:
        idle = math.prod(_source_phases(queue) or 1 for queue in scenario.queues)
    return len(entries) * idle + sum(map(at_entry, entries)) * of_queues


def _arrivals(index: int, source: Source, state: State, events: Events) -> Branches:
    stations, lost = source.arrive(state[index])
    if lost:
        events["losses", index] += lost
    return ((replaced(state, index, station), chance) for station, chance in stations.items())


def _turned(scenario: Scenario, rule: Rule, state: State, events: Events) -> Branches:
    """Equal queues are renumbered so that the server is always at the first entry."""
    for after, chance in rule(state, events):
        turn, stations = after[-1].entry, list(after[:-1])
        for entry, index in enumerate(scenario.order if turn else ()):
            stations[index] = after[scenario.order[(entry + turn) % len(stations)]]
        yield (*stations, after[-1]._replace(entry=0)), chance


def _stationary(scenario: Scenario, budget: Budget) -> tuple[list[State], Floats, Events]:
    """The states, the share of time in each, and the events in a unit of time."""

    def deciding(rule: Rule) -> Rule:
        return partial(_turned, scenario, rule) if scenario.is_rotational else rule

    flat = len(scenario.queues) <= 2
    if scenario.is_continuous:
        chain = Uniformised(scenario)
        states, distribution, events = solve_chain(
            [chain.event, deciding(chain.decides)], chain.start, flat
        )
        return (
            states,
            distribution,
            defaultdict(float, {key: n * chain.rate for key, n in events.items()}),
        )
    sources = [Source(queue) for queue in scenario.queues]
    rules = Rules(scenario, sources, phases_of)
    decides = deciding(rules.decides)
    arrivals: list[Rule] = [partial(_arrivals, *each) for each in enumerate(sources)]
    steps = [decides, *arrivals] if scenario.lag else [*arrivals, decides]
    start = (*(source.empty for source in sources), Server(WAITING, 0))
    return solve_chain([rules.slot_ends, *steps], start, flat, budget)


def solve(scenario: Scenario, _: Options, budget: Budget = AMPLE) -> Solution:
    (states, distribution, events), count = _stationary(scenario, budget), len(scenario.queues)
    lengths = np.array([[station.length for station in state[:-1]] for state in states])
    begun = np.array([[station.head != NOT_BEGUN for station in state[:-1]] for state in states])
    where = np.array([scenario.order[state[-1].entry] for state in states])
    doing = np.array([state[-1].doing for state in states])
    answers, visits = [], Counter(scenario.order)
    for index, queue in enumerate(scenario.queues):
        alike = list(range(count)) if scenario.is_rotational else [index]
        polls, departures, losses = (
            sum(events[name, i] for i in alike) / len(alike)
            for name in ("polls", "departures", "losses")
        )
        if departures == 0:
            raise UnstableError(f"in the long run the server never serves queue {queue.name}")
        length = pmf.mixture(
            [1 / len(alike)] * len(alike),
            [np.bincount(lengths[:, i], distribution).astype(float) for i in alike],
        )
        busy, staying = (
            distribution[np.isin(where, alike) & (doing == each)].sum() / len(alike)
            for each in (SERVING, STAYING)
        )
        measures = {
            "wait_mean": distribution @ (lengths - begun)[:, alike].mean(axis=1) / departures,
            "sojourn_mean": pmf.mean(length) / departures,
            "loss": losses / (losses + departures),
            "throughput": departures,
            "utilization": busy,
        }
        if polls > 0 and scenario.has_polls:
            there = busy + staying
            measures |= {"visit_mean": there / polls, "intervisit_mean": (1 - there) / polls}
            if scenario.empty_cycle > 0:
                measures["cycle_mean"] = visits[index] / polls
        answers.append(Answer(measures, {"length": length}))
    total = Answer({}, {"length": np.bincount(lengths.sum(axis=1), distribution).astype(float)})
    return Solution(answers, total, {"states": int(np.count_nonzero(distribution))}, exact=True)


METHOD = Method(
    "markov", COVERAGE, conditions, solve, too_slow, quick_solver=partial(solve, budget=QUICK)
)
