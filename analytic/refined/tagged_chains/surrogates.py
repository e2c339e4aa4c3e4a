"""Build simpler scenarios, whose sources and services have few enough phases for the tagged chains.

A distribution that replaces a true one is called its surrogate; `few_phases` fits them. Which kind
a source gets depends on the variability of its gaps G, which is 1 for a geometric distribution:

    variability = Var(G) / (E[G] (E[G] - 1)).

A surrogate is fitted over the time for which its queue remembers an arrival. With the rate r, a
buffer of K places, the limit L and a rough cycle C, that time is taken to be

    memory = C (1 + (K - 1) min(r C / L, 1)),

or C for a closed source or an unlimited buffer. The functions take and return scenarios, not
arrays. These rules are the project's own heuristics, and are not derived.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from pollsim.analytic.numerics.budget import spend
from pollsim.analytic.numerics.phases import phase_count, source_phase_count
from pollsim.analytic.refined.tagged_chains.few_phases import closest, erlang, two_branches
from pollsim.analytic.refined.tagged_chains.sources import (
    ChainSource,
    chain_source,
    chain_sources,
    cut_service,
)
from pollsim.analytic.refined.tagged_chains.spaces import rest_states
from pollsim.scenarios.arrivals import Closed, Poisson, Renewal, gap_of
from pollsim.scenarios.distributions import Density, Distribution, Gamma, Geometric, Histogram
from pollsim.scenarios.distributions.values import beyond
from pollsim.scenarios.model import Scenario, with_queue_keys
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.schema.parts import Data

REGULAR, _BURSTY = 0.95, 1.05
"""A source whose `variability` lies between these counts as memoryless. Chosen by trial, not derived.
"""
_MOST_STATES = 500
"""Equal sources get no more Erlang phases than keep the other queues within so many states."""
_OPEN_PHASES, _CLOSED_PHASES = (1, 2, 3), (1, 2, 4)
"""The Erlang phases that are tried for equal regular sources. Chosen by trial, not derived."""
_MOST_SERVICE_PHASES = 8
"""A service that a time limit may cut gets a surrogate if it has more phases than this."""
_WORK_PER_SLOT, _BYTES_PER_SLOT = 600, 160
"""What it costs to tabulate a density as a histogram, which the budget is charged."""
_LONG = 20_000
"""The tail of a density is shortened if it reaches over so many slots."""
_RARE, _RARE_THINKING = 1e-6, 1e-3
"""The probability in that tail, for most times and for think times. Chosen by trial, not derived.
"""
_FARTHEST = 10
"""The one value that replaces the tail lies at most so many times as far out as the tail begins."""


def is_small(queue: Queue) -> bool:
    """Whether the source can enter the chain as it is."""
    return isinstance(queue.arrivals, Poisson) or source_phase_count(queue.arrivals) in (1, 2)


def variability(queue: Queue) -> float:
    """The squared CV of the gaps, as a multiple of that of a geometric distribution with their mean."""
    return _variability(gap_of(queue.arrivals))


def _variability(gap: Distribution | None) -> float:
    if gap is None or gap.expectation <= 1:
        return 1.0
    return gap.variance / (gap.expectation * (gap.expectation - 1))


def is_regular(scenario: Scenario) -> bool:
    return variability(scenario.queues[0]) <= _BURSTY


def simpler(scenario: Scenario) -> Iterator[Scenario]:
    """Simpler versions of a scenario whose sources are alike.

    Bursty sources give one version, with two geometric branches. Regular sources give several, with
    ever more Erlang phases.
    """
    first, count = scenario.queues[0], len(scenario.queues)
    gap = gap_of(first.arrivals)
    assert gap is not None
    if not is_regular(scenario):
        yield _with_gaps(scenario, [two_branches(gap, _memory(scenario, first))] * count)
        return
    rest = sum(queue.buffer or 1 for queue in scenario.queues[1:])
    for phases in _CLOSED_PHASES if first.is_closed else _OPEN_PHASES:
        simple = _with_gaps(scenario, [erlang(gap.expectation, phases)] * count)
        if phases > 1 and rest_states(chain_sources(simple)[0], count, rest) > _MOST_STATES:
            return
        yield simple
        if variability(first) * phases > REGULAR:
            return


def memoryless(scenario: Scenario) -> Scenario:
    gaps = (gap_of(queue.arrivals) for queue in scenario.queues)
    return _with_gaps(scenario, [gap and erlang(gap.expectation, 1) for gap in gaps])


def with_few_phases(scenario: Scenario, simply: bool = False) -> Scenario:
    """The scenario with a surrogate for each source, and for each service that may be cut.

    With `simply`, a bursty source has only the two phases that `simpler` gives it.
    """
    fitted = two_branches if simply and not is_regular(scenario) else closest
    gaps = [
        gap and fitted(gap, _memory(scenario, queue))
        for queue in scenario.queues
        for gap in [gap_of(queue.arrivals)]
    ]
    return with_queue_keys(_with_gaps(scenario, gaps), _with_few_service_phases)


def _with_few_service_phases(queue: Queue) -> dict[str, Distribution]:
    service = queue.service
    fits = (phase_count(service) or math.inf) <= _MOST_SERVICE_PHASES
    if not needs_service_phases(queue) or (fits and chance_of_no_slot(service) < 1e-12):
        return {}
    return {"service": closest(service, service.expectation)}


def chance_of_no_slot(time: Distribution) -> float:
    return 1 - float(beyond(time, np.zeros(1))[0])


def shortened(scenario: Scenario) -> Scenario:
    """The scenario with the far tail of each long density replaced by one value, its mean.

    That keeps the table of the distribution short.
    """

    @cache
    def cut(time: Distribution, tail: float = _RARE) -> Distribution:
        if not isinstance(time, Density) or time.support() < _LONG or is_of_phases(time):
            return time
        slots = math.ceil(time.reach(tail)) + 1
        spend(_WORK_PER_SLOT * slots, _BYTES_PER_SLOT * slots)
        longer = beyond(time, np.arange(float(slots)))
        far = len(longer) - 1 + (time.expectation - longer[:-1].sum()) / max(longer[-1], 1e-300)
        values = [*range(len(longer)), int(min(max(far, len(longer)), _FARTHEST * len(longer)))]
        chances = -np.diff(longer, prepend=1, append=0)
        return Histogram.model_construct(values=Data(np.array(values)), weights=Data(chances))

    gaps = [
        gap and cut(gap, _RARE_THINKING if queue.is_closed else _RARE)
        for queue in scenario.queues
        for gap in [gap_of(queue.arrivals)]
    ]
    return with_queue_keys(
        _with_gaps(scenario, gaps),
        lambda queue: {"service": cut(queue.service), "switchover": cut(queue.switchover)},
    )


def is_of_phases(time: Distribution) -> bool:
    return phase_count(time) in (1, 2)


def needs_service_phases(queue: Queue) -> bool:
    """Whether a time limit may cut a service whose remainder depends on how far it has come."""
    return queue.rule.deadline and not is_geometric(queue.service)


def is_geometric(time: Distribution) -> bool:
    return isinstance(time, Geometric) or time.constant == 1


def evened(scenario: Scenario) -> Scenario:
    """Equal machines, with the means and variances of the think and service times of all together."""
    queues, first = scenario.queues, scenario.queues[0]
    rates = np.array([1 / think.expectation for q in queues if (think := gap_of(q.arrivals))])
    mean, second = np.average([queue.service.moments for queue in queues], 0, rates)
    gap = 1 / rates.mean()
    spread = np.average(list(map(variability, queues)), weights=rates) * (1 - 1 / gap)
    update = {
        "service": _gamma(mean, second / mean**2 - 1),
        "switchover": _gamma(scenario.total_switchover / len(queues), 0),
        "switchover_to": (),
    }
    equal = tuple(first.model_copy(update=update | {"name": queue.name}) for queue in queues)
    return _with_gaps(replace(scenario, queues=equal), [_gamma(gap, spread)] * len(queues))


def _gamma(mean: float, scv: float) -> Distribution:
    """A gamma distribution on slots; or, if that would be too narrow, the two slots around the mean."""
    if scv * mean**2 > 1:
        return Gamma.on_slots(mean=mean, cv=math.sqrt(scv))
    return Histogram.on_slots(values=[int(mean), int(mean) + 1], weights=[1 - mean % 1, mean % 1])


def _memory(scenario: Scenario, queue: Queue) -> float:
    """About how long an arrival affects its queue: a cycle, and one more for each who waits ahead."""
    cycle = _cycle(scenario)
    if queue.is_closed or queue.buffer is None:
        return cycle
    return cycle * (
        1 + (queue.buffer - 1) * min(queue.rate * cycle / float(np.mean(queue.limits)), 1)
    )


def _cycle(scenario: Scenario) -> float:
    """About the time for which arrivals gather unserved: a cycle, or without switchovers a service."""
    services = [queue.service.expectation for queue in scenario.queues]
    busy = scenario.total_switchover + sum(services)
    if scenario.queues[0].is_closed or scenario.load >= 1:
        return busy
    return min(busy, max(scenario.total_switchover, *services) / (1 - scenario.load))


def _with_gaps(scenario: Scenario, gaps: list[Distribution | None]) -> Scenario:
    queues = []
    for queue, gap in zip(scenario.queues, gaps, strict=True):
        source = queue.arrivals
        if gap is not None:
            source = (
                Closed.on_slots(think=gap)
                if queue.is_closed
                else Renewal.on_slots(interarrival=gap)
            )
        queues.append(queue.model_copy(update={"arrivals": source}))
    return replace(scenario, queues=tuple(queues))


def detailed_and_memoryless_sources(
    scenario: Scenario,
) -> tuple[list[ChainSource], list[ChainSource]]:
    """Each source as its own chain sees it, with its phases, and as the others see it, without."""
    detailed = [
        chain_source(queue, True)._replace(service=cut_service(queue)) for queue in scenario.queues
    ]
    return detailed, [chain_source(queue, False) for queue in memoryless(scenario).queues]
