"""From the tagged chains of stand-ins to a system's own distributions.

Each function gives an array [delay or loss, queue]. A delay is a mean sojourn less the mean service,
and a loss that is not known is NaN.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from pollsim.analytic.completion import completed
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.method import Method, Options
from pollsim.analytic.refined import stand_ins, tagged, unlimited
from pollsim.analytic.refined.feeds import are_alike, feeds_of
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Geometric
from pollsim.scenarios.model import Scenario, with_queue_keys, without_buffers
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.stability import limit_utilization

_FULLEST, _TINY = 0.95, 1e-30
_BEYOND_FOUR_PHASES = 0.25


def by_chains(scenario: Scenario, budget: float, only_own_phases: bool = False) -> Floats:
    if only_own_phases:
        owns, feeds = stand_ins.own_and_other_feeds(scenario)
    else:
        owns = feeds = feeds_of(scenario)
    found = tagged.estimate(scenario, feeds, owns, budget)
    services = np.array([queue.service.expectation for queue in scenario.queues])
    delays = found.sojourn - services
    if not only_own_phases and (law := conservation_law(scenario)):
        delays *= (law.total - law.weights @ services) / (law.weights @ delays)
    return np.asarray(np.maximum([delays, found.loss], _TINY))


def _by_paper(paper: Method, scenario: Scenario) -> Floats:
    answers = completed(scenario, paper.solve(scenario, Options())).queues
    found = [[answer.measures[name] for answer in answers] for name in ("wait_mean", "loss")]
    return np.asarray(np.maximum(found, _TINY))


def _with_own_phases(paper: Method, scenario: Scenario, simple: Scenario, budget: float) -> Floats:
    """The paper's method says what a stand-in misses of a think time, or of very regular gaps.

    It is no help with bursts, since it takes the arrivals of two cycles for independent.
    """
    found = by_chains(simple, budget, only_own_phases=True)
    helped = [
        q.is_closed or stand_ins.variability(q) < _BEYOND_FOUR_PHASES for q in scenario.queues
    ]
    if any(helped):
        found[:, helped] *= (_by_paper(paper, scenario) / _by_paper(paper, simple))[:, helped]
    return found


def _with_equal_sources(paper: Method, scenario: Scenario, budget: float) -> Floats:
    """The paper knows the true distributions but not the correlation, and the chains the reverse.

    Their ratio on stand-ins of ever more phases is extrapolated to the true variability.
    """
    simpler, closed = list(stand_ins.simpler(scenario)), scenario.queues[0].is_closed
    if not closed and not stand_ins.is_regular(scenario):
        return by_chains(simpler[0], budget)
    *known, wanted = (
        stand_ins.variability(each.queues[0]) ** (0.5 if closed else 1)
        for each in [*simpler, scenario]
    )
    basis = polynomial.polyfit(known, np.eye(len(known)), len(known) - 1)
    ratios = [np.log(by_chains(each, budget) / _by_paper(paper, each)) for each in simpler]
    ratio = np.tensordot(polynomial.polyval(wanted, basis), ratios, 1)
    return np.asarray(_by_paper(paper, scenario) * np.exp(ratio))


def with_any_sources(paper: Method, scenario: Scenario, budget: float) -> Floats:
    """Each chain has the phases of its own source. What the others' do is taken from equal queues."""
    even = scenario
    if not are_alike(scenario):
        even = stand_ins.shortened(stand_ins.evened(scenario))
    of_even = even, stand_ins.with_few_phases(even, simply=True)
    own = scenario, stand_ins.with_few_phases(scenario)
    found = _with_equal_sources(paper, even, budget)
    if own != of_even:
        found *= _with_own_phases(paper, *own, budget) / _with_own_phases(paper, *of_even, budget)
    return found


def with_cut_services(scenario: Scenario, budget: float) -> Floats:
    """Each chain takes the other queues' services for geometric.

    The closed moments say what that leaves out, for the system without buffers at a load that is
    stable there. The further the buffers keep a delay below that system's, the less it tells.
    """
    simple = stand_ins.with_few_phases(scenario)
    delays, losses = by_chains(simple, budget, only_own_phases=True)
    share = 1.0
    while True:
        true = _thinned(without_buffers(scenario), share)
        if max([true.load, *limit_utilization(true).values()]) <= _FULLEST:
            break
        share *= 0.95
    free = unlimited.delays(true)
    for index, own in enumerate(simple.queues):
        if index and scenario.is_rotational:
            delays[index] = delays[0]
            continue
        known = unlimited.delays(with_queue_keys(true, partial(_as_its_chain_sees, own)))[index]
        delays[index] *= (free[index] / known) ** (min(delays[index] / known, 1) * share**2)
    return np.array([delays, losses])


def _as_its_chain_sees(own: Queue, queue: Queue) -> dict[str, Any]:
    if not queue.rule.deadline:
        return {}
    if queue.name == own.name:
        return {"service": own.service}
    return {"service": Geometric.on_slots(mean=queue.service.expectation)}


def _thinned(scenario: Scenario, share: float) -> Scenario:
    return with_queue_keys(scenario, lambda q: {"arrivals": q.arrivals.counted_in(share, 1.0)})
