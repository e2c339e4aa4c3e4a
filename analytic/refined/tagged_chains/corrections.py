"""Solve a scenario by tagged chains, and correct the answer where they held a simpler scenario.

The chains need sources of few phases, so other sources are replaced by surrogates. A second, cruder
model can take the true distributions as well as the surrogates. It supplies a ratio:

    answer = chains(surrogate) * cruder(true) / cruder(surrogate).

The cruder model is `one_queue` for renewal sources at finite buffers, and `mittler-kern` for closed
sources. Where the chains see every source alike and a conservation law applies, all delays are
instead scaled by one factor so that the law holds. These corrections are the project's own.

The public functions return an array [delay or loss, queue]. A delay is a mean sojourn less the mean
service time. A loss that is not known is NaN.
"""

import numpy as np
from numpy.polynomial import polynomial

from pollsim.analytic import mittler_kern
from pollsim.analytic.completion import completed
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.method import Options
from pollsim.analytic.numerics.phases import phases_of
from pollsim.analytic.refined.tagged_chains import surrogates, tagged
from pollsim.analytic.refined.tagged_chains.one_queue import vacation_queues
from pollsim.analytic.refined.tagged_chains.sources import (
    ChainSource,
    are_alike,
    chain_sources,
    in_stages,
)
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import gap_of
from pollsim.scenarios.model import Scenario

_DELAY, _LOSS = 0, 1
"""The rows of the arrays that the functions return."""
_TINY = 1e-30
"""The floor on a delay or a loss, so that ratios of them exist."""


def by_chains(scenario: Scenario, budget: float, only_own_phases: bool = False) -> Floats:
    """The delays and losses of a scenario whose sources have few phases already.

    With `only_own_phases`, each chain takes the other queues' sources to be memoryless.
    """
    if only_own_phases:
        detailed, sources = surrogates.detailed_and_memoryless_sources(scenario)
    else:
        detailed = sources = chain_sources(scenario)
    return _by_chains_of(scenario, sources, detailed, budget)


def by_stages(scenario: Scenario, budget: float) -> Floats:
    """The delays and losses under time limits, from chains that count the rest's work in stages."""
    simple = surrogates.with_few_phases(scenario)
    sources = in_stages(chain_sources(simple))
    return _by_chains_of(simple, sources, sources, budget)


def _by_chains_of(
    scenario: Scenario, sources: list[ChainSource], detailed: list[ChainSource], budget: float
) -> Floats:
    found = tagged.estimate(scenario, sources, detailed, budget)
    services = np.array([queue.service.expectation for queue in scenario.queues])
    delays = found.sojourn - services
    if detailed is sources and (law := conservation_law(scenario)):
        delays *= (law.total - law.weights @ services) / (law.weights @ delays)
    return np.asarray(np.maximum([delays, found.loss], _TINY))


def with_any_gaps(scenario: Scenario, budget: float) -> Floats:
    """The delays and losses of limited-1 queues with waiting rooms and renewal sources of any shape.

    Each chain has a surrogate for its own source. The model of `one_queue` says by what ratio the
    answer for the true gaps differs from that for the surrogate. That ratio is applied to as much
    of the chain's answer as the queue alone explains. The remainder is due to the other queues.
    """
    simple = surrogates.with_few_phases(scenario)
    found = by_chains(simple, budget, only_own_phases=True)
    for index, alone in enumerate(vacation_queues(scenario, np.nan_to_num(found[_LOSS]))):
        gap, surrogate = (gap_of(each.queues[index].arrivals) for each in (scenario, simple))
        if index and scenario.is_rotational:
            found[:, index] = found[:, 0]
        elif gap and surrogate:
            true = alone.delay_and_loss(gap)
            known = np.maximum(alone.delay_and_loss(phases_of(surrogate)), _TINY)
            explained = np.minimum(found[:, index], known)
            found[:, index] = found[:, index] - explained + explained * true / known
    if are_alike(scenario) and surrogates.variability(scenario.queues[0]) < surrogates.REGULAR:
        found[_DELAY] *= _effect_of_regular_neighbours(scenario, budget)
    return found


def _effect_of_regular_neighbours(scenario: Scenario, budget: float) -> Floats:
    """The factor by which the regularity of the other queues' sources changes each delay.

    It is found with as many Erlang phases as the chain can hold. Its logarithm is then extrapolated
    linearly in the variability, starting from 0 for memoryless sources.
    """
    *_, simple = surrogates.simpler(scenario)
    known, wanted = (1 - surrogates.variability(each.queues[0]) for each in (simple, scenario))
    if known < 1 - surrogates.REGULAR:
        return np.ones(len(scenario.queues))
    ratio = (
        by_chains(simple, budget)[_DELAY] / by_chains(simple, budget, only_own_phases=True)[_DELAY]
    )
    return np.asarray(ratio ** (wanted / known))


def _by_mittler_kern(scenario: Scenario) -> Floats:
    answers = completed(scenario, mittler_kern.METHOD.solve(scenario, Options())).queues
    return np.asarray(np.maximum([answer.measures["wait_mean"] for answer in answers], _TINY))


def _ratio(simple: Scenario, budget: float, only_own_phases: bool = False) -> Floats:
    """For each queue, the wait from the tagged chains over that from Mittler and Kern's method."""
    return np.asarray(by_chains(simple, budget, only_own_phases)[_DELAY] / _by_mittler_kern(simple))


def _ratio_for_equal_machines(scenario: Scenario, budget: float) -> Floats:
    """`_ratio` for surrogates of ever more phases, extrapolated to the true think time.

    The logarithm of the ratio is taken to be a polynomial in the square root of the variability.
    """
    simpler = list(surrogates.simpler(scenario))
    *known, wanted = (
        surrogates.variability(each.queues[0]) ** 0.5 for each in [*simpler, scenario]
    )
    ratios = np.log([_ratio(each, budget) for each in simpler])
    return np.asarray(
        np.exp(polynomial.polyval(wanted, polynomial.polyfit(known, ratios, len(known) - 1)))
    )


def with_any_think_times(scenario: Scenario, budget: float) -> Floats:
    """The delays of machines whose think times have any shape. Their losses are 0.

    Mittler and Kern's method knows the true distributions but not the correlation between the
    queues, and the chains know the reverse. Each chain has the phases of its own machine. The
    effect of the other machines' phases is taken from a system of equal machines.
    """
    even = scenario
    if not are_alike(scenario):
        even = surrogates.shortened(surrogates.evened(scenario))
    own, of_even = (
        surrogates.with_few_phases(scenario),
        surrogates.with_few_phases(even, simply=True),
    )
    delays = _by_mittler_kern(scenario) * _ratio_for_equal_machines(even, budget)
    if own != of_even:
        delays *= _ratio(own, budget, only_own_phases=True)
        delays /= _ratio(of_even, budget, only_own_phases=True)
    return np.array([delays, np.zeros(len(delays))])
