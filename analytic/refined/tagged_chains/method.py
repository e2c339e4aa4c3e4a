"""Apply the tagged chains to limited and time-limited service, whatever the sources.

This module says when the chains apply, and picks one of the variants in `corrections`.
`solve_in_stages` counts the other queues' work. `solve` counts their customers, and takes the first
of these that fits:

    a time limit cuts services that are not geometric     the other queues' services count as geometric
    every source has at most two phases                   the chains as they are
    the setting of `tran-gia`                             surrogate gaps, corrected by `one_queue`
    the setting of `mittler-kern`                         that method, corrected by the chains
    equal sources that are not regular                    surrogate gaps, with no correction

Each variant gives an array [delay or loss, queue]; the mean sojourn is the delay plus the mean
service time. `tagged` states the approximation, which is the project's own.
"""

import numpy as np

from pollsim.analytic import mittler_kern, support_lengths, tran_gia
from pollsim.analytic.method import (
    Answer,
    Imposed,
    Method,
    Options,
    Solution,
    applies,
    require,
    require_each,
)
from pollsim.analytic.refined.tagged_chains import corrections, surrogates, tagged
from pollsim.analytic.refined.tagged_chains.sources import ChainSource, are_alike, chain_sources
from pollsim.analytic.refined.tagged_chains.surrogates import needs_service_phases
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, gap_of
from pollsim.scenarios.derived.features import BUFFERS, OPEN_SOURCES, SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.derived.visits import is_memoryless
from pollsim.scenarios.disciplines import GATED_LIMITED, LIMITED, TIME_LIMITED
from pollsim.scenarios.distributions import Geometric
from pollsim.scenarios.distributions.base import E_FOLDINGS
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

_MOST_QUEUES = 40
_QUICK_WORK, _QUICK_SLOTS = 1e8, 200_000
"""Above these multiplications in a cycle, or slots in a distribution, the method must be named."""
_SHORTEST_GAP = 4
"""A source gets a surrogate only if its mean gap has at least so many slots. Chosen by trial, not
derived.
"""
_SELDOM = 0.15
"""The largest share of the services under a time limit that may take 0 slots.

Their surrogate always takes at least one. The value was chosen by trial, and is not derived.
"""
COVERAGE = Coverage(
    "limited, gated-limited or preemptive time-limited service in a fixed order, and no trace",
    SWITCHOVERS
    | BUFFERS
    | OPEN_SOURCES
    | {Feature.CLOSED, Feature.GATE, Feature.QUOTA, Feature.DEADLINE}
    | {Feature.POLLING_TABLE, Feature.SERVER_FIRST},
)


def _is_covered(queue: Queue) -> bool:
    if queue.rule != TIME_LIMITED:
        return queue.rule in (LIMITED, GATED_LIMITED)
    return queue.service.expectation >= 1 and not queue.waiting_room


def _enters_as_it_is(scenario: Scenario) -> bool:
    """Whether the chains can hold the sources without surrogates. Unequal machines need one phase."""
    if scenario.queues[0].is_closed and not are_alike(scenario):
        return all(isinstance(gap_of(queue.arrivals), Geometric) for queue in scenario.queues)
    return all(map(surrogates.is_small, scenario.queues))


def conditions(scenario: Scenario) -> None:
    queues = scenario.queues
    require(
        1 < len(queues) <= _MOST_QUEUES,
        f"2 to {_MOST_QUEUES} queues in a fixed order",
    )
    require_each(scenario, _is_covered, "limited, gated-limited or preemptive time-limited service")
    require(
        len({queue.is_closed for queue in queues}) == 1, "sources that are all open or all closed"
    )
    require_each(
        scenario,
        lambda q: (
            not isinstance(q.arrivals, Closed)
            or (q.arrivals.population == 1 and not q.waiting_room)
        ),
        "a population of 1 and no waiting_room",
    )
    require_each(
        scenario,
        lambda q: (
            surrogates.is_small(q)
            or ((gap := gap_of(q.arrivals)) and gap.expectation >= _SHORTEST_GAP)
        ),
        f"a source of at most two phases, or gaps of {_SHORTEST_GAP} slots or more on average",
    )
    if any(map(needs_service_phases, queues)):
        require_each(
            scenario, is_memoryless, "geometric service under a time limit, or memoryless arrivals"
        )
        require_each(
            scenario,
            lambda q: not q.rule.deadline or surrogates.chance_of_no_slot(q.service) <= _SELDOM,
            "services under a time limit that seldom take 0 slots",
        )
    settings = tran_gia.METHOD, mittler_kern.METHOD
    if not _enters_as_it_is(scenario) and not any(applies(each, scenario) for each in settings):
        require(are_alike(scenario), "sources that have two phases or are all alike")
        require(
            surrogates.variability(queues[0]) >= surrogates.REGULAR,
            "one of the papers' settings, for so regular a source",
        )


def too_slow(scenario: Scenario) -> str | None:
    scenario = surrogates.shortened(scenario)
    gaps = [gap.expectation for queue in scenario.queues if (gap := gap_of(queue.arrivals))]
    if (
        slots := max(support_lengths.longest_input(scenario), E_FOLDINGS * max(gaps, default=0))
    ) > _QUICK_SLOTS:
        return f"its distributions reach over {slots:,.0f} slots"
    if applies(paper := mittler_kern.METHOD, scenario) and (reason := paper.too_slow(scenario)):
        return reason
    detailed, sources = _sources_of_largest_chains(scenario)
    return "it may take minutes" if tagged.work(scenario, sources, detailed) > _QUICK_WORK else None


def _sources_of_largest_chains(scenario: Scenario) -> tuple[list[ChainSource], list[ChainSource]]:
    simple = scenario
    if any(map(needs_service_phases, scenario.queues)):
        simple = surrogates.with_few_phases(scenario)
    elif not _enters_as_it_is(scenario):
        if applies(tran_gia.METHOD, scenario):
            return surrogates.detailed_and_memoryless_sources(surrogates.with_few_phases(scenario))
        alike = are_alike(scenario)
        simple = next(surrogates.simpler(scenario)) if alike else surrogates.memoryless(scenario)
    sources = chain_sources(simple)
    return sources, sources


def _estimated(scenario: Scenario, budget: float, is_fallback: bool) -> tuple[Floats, str]:
    """The delays and losses, and how they were found. A loss that is not known is NaN."""
    if any(map(needs_service_phases, scenario.queues)):
        simple = surrogates.with_few_phases(scenario)
        how = f"{METHOD.name}, with the other queues' services taken for geometric"
        return corrections.by_chains(simple, budget, only_own_phases=True), how
    if _enters_as_it_is(scenario):
        how = f"{METHOD.name}, counting the other queues' customers and not their work"
        return corrections.by_chains(scenario, budget), how if is_fallback else METHOD.name
    if applies(tran_gia.METHOD, scenario):
        how = f"{METHOD.name}, corrected for the shape of the gaps"
        return corrections.with_any_gaps(scenario, budget), how
    if applies(mittler_kern.METHOD, scenario):
        how = f"{mittler_kern.METHOD.name}, corrected by {METHOD.name}"
        return corrections.with_any_think_times(scenario, budget), how
    how = f"{METHOD.name}, with the sources replaced by ones of fewer phases"
    return corrections.by_chains(next(surrogates.simpler(scenario)), budget), how


def solve(scenario: Scenario, _: Options, budget: float = tagged.MOST_WORK) -> Solution:
    is_fallback = gains_by_stages(scenario)  # then `solve_in_stages` was tried first
    return _solution(scenario, *_estimated(surrogates.shortened(scenario), budget, is_fallback))


def gains_by_stages(scenario: Scenario) -> bool:
    """Whether the number of customers in the other queues says too little about their work."""
    cut = [queue for queue in scenario.queues if queue.rule.deadline]
    differ = len(scenario.queues) > 2 and len({queue.service.expectation for queue in cut}) > 1
    return any(map(needs_service_phases, cut)) or (
        differ and all(map(is_memoryless, scenario.queues))
    )


def solve_in_stages(scenario: Scenario, _: Options, budget: float) -> Solution:
    found = corrections.by_stages(surrogates.shortened(scenario), budget)
    return _solution(scenario, found, METHOD.name)


def _solution(scenario: Scenario, found: Floats, how: str) -> Solution:
    (delays, losses), answers = found, []
    for queue, delay, loss in zip(scenario.queues, delays.tolist(), losses.tolist(), strict=True):
        sojourn = delay + queue.service.expectation
        answers.append(Answer({"sojourn_mean": sojourn}))
        if isinstance(queue.arrivals, Closed):
            answers[-1].measures["throughput"] = 1 / (queue.arrivals.think.expectation + sojourn)
        elif queue.can_lose and loss < 1:
            answers[-1].measures["loss"] = loss
    overall = Answer()
    if not scenario.queues[0].is_closed and np.isnan(losses).any():
        # Without a loss there is no throughput to weight the queues by, so their rates do.
        rates = [queue.rate for queue in scenario.queues] * (1 - np.nan_to_num(losses))
        sojourns = [answer.measures["sojourn_mean"] for answer in answers]
        overall.measures["sojourn_mean"] = float(np.average(sojourns, weights=rates))
        if not any(queue.is_preempted for queue in scenario.queues):
            overall.measures["wait_mean"] = float(np.average(delays, weights=rates))
    return Solution(answers, overall, {"by": how}, imposed=(Imposed.CONSERVATION,))


METHOD = Method("tagged chains", COVERAGE, conditions, solve, too_slow)
