"""Apply the tagged chains to limited and time-limited service, whatever the sources."""

from collections.abc import Iterator

import numpy as np

from pollsim.analytic import mittler_kern, tran_gia
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.method import (
    Answer,
    Method,
    Options,
    Solution,
    applies,
    require,
    require_each,
)
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.phases import source_phase_count
from pollsim.analytic.refined import stand_ins, tagged
from pollsim.analytic.refined.spaces import rest_states
from pollsim.scenarios.arrivals import Closed, Poisson
from pollsim.scenarios.chains import Floats
from pollsim.scenarios.distributions import Geometric
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import COUNTED, Queue

_MOST_QUEUES = 40
_QUICK_WORK = 1e8
_STATES_FOR_EXTRAPOLATION = 500
_BURSTY = 1.05
_SHORTEST_GAP = 4


def _is_covered(queue: Queue) -> bool:
    if queue.discipline != "time-limited":
        return queue.discipline in COUNTED
    memoryless = isinstance(queue.service, Geometric) or queue.service.constant == 1
    return memoryless and queue.preemptive and not queue.waiting_room


def _is_small(queue: Queue) -> bool:
    """Whether the source can enter the chain as it is."""
    if queue.is_closed:
        return False
    return isinstance(queue.arrivals, Poisson) or source_phase_count(queue.arrivals) in (1, 2)


def check(scenario: Scenario) -> None:
    queues = scenario.queues
    require(
        scenario.routing is None and 1 < len(queues) <= _MOST_QUEUES,
        f"2 to {_MOST_QUEUES} queues in a fixed order",
    )
    require_each(
        scenario, _is_covered, "limited, gated-limited or preemptive time-limited geometric service"
    )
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
            _is_small(q) or ((gap := stand_ins.gap_of(q)) and gap.expectation >= _SHORTEST_GAP)
        ),
        f"a source of at most two phases, or gaps of {_SHORTEST_GAP} slots or more on average",
    )
    if not _sources_alike(scenario):
        memoryless = [
            q
            for q in queues
            if isinstance(q.arrivals, Poisson) or source_phase_count(q.arrivals) == 1
        ]
        correctable = _paper(scenario) is not None
        require(
            correctable or len(memoryless) == len(queues),
            "sources that are memoryless or all alike",
        )
    elif not _is_small(queues[0]) and _variability(queues[0]) < 0.95:
        require(_paper(scenario), "one of the papers' settings, for so regular a source")


def too_slow(scenario: Scenario) -> str | None:
    simple = next(_stand_ins(scenario))
    return (
        "it may take minutes"
        if tagged.work(simple, stand_ins.feeds_of(simple)) > _QUICK_WORK
        else None
    )


def _sources_alike(scenario: Scenario) -> bool:
    return len({queue.arrivals for queue in scenario.queues}) == 1


def _variability(queue: Queue) -> float:
    """The squared CV of the gaps, as a multiple of that of a geometric law with their mean."""
    gap = stand_ins.gap_of(queue)
    if gap is None or gap.expectation <= 1:
        return 1.0
    return gap.variance / (gap.expectation * (gap.expectation - 1))


def _paper(scenario: Scenario) -> Method | None:
    return next((m for m in (tran_gia.METHOD, mittler_kern.METHOD) if applies(m, scenario)), None)


def _cycle(scenario: Scenario) -> float:
    """About the time for which arrivals gather unserved: a lap, or without switchovers a service."""
    services = [queue.service.expectation for queue in scenario.queues]
    busy = scenario.walk + sum(services)
    if scenario.queues[0].is_closed or scenario.load >= 1:
        return busy
    return min(busy, max(scenario.walk, *services) / (1 - scenario.load))


def _stand_ins(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario itself, or one with two-speed sources, or several with Erlang sources."""
    gaps, first = list(map(stand_ins.gap_of, scenario.queues)), scenario.queues[0]
    alike, gap = _sources_alike(scenario), gaps[0]
    if not any(gaps) or (alike and _is_small(first)):
        yield scenario
    elif alike and gap and _variability(first) > _BURSTY:
        yield stand_ins.with_gaps(
            scenario, [stand_ins.two_speeds(gap, _cycle(scenario))] * len(gaps)
        )
    else:
        for phases in (1, 2, 4 if first.is_closed else 3) if alike else (1,):
            simple = stand_ins.with_gaps(
                scenario, [g and stand_ins.erlang(g.expectation, phases) for g in gaps]
            )
            rest = sum(queue.buffer or 1 for queue in scenario.queues[1:])
            if (
                phases > 1
                and rest_states(stand_ins.feeds_of(simple)[0], len(gaps), rest)
                > _STATES_FOR_EXTRAPOLATION
            ):
                return
            yield simple
            if _variability(first) * phases > 0.95:
                return


def _waits_by(method: Method, scenario: Scenario) -> Floats:
    answers = method.solve(scenario, Options()).queues
    return np.array(
        [a.measures.get("wait_mean") or pmf.mean(a.distributions["wait"]) for a in answers]
    )


def solve(scenario: Scenario, _: Options, budget: float = tagged.MOST_WORK) -> Solution:
    simpler = list(_stand_ins(scenario))
    found = [tagged.estimate(each, stand_ins.feeds_of(each), budget) for each in simpler]
    sojourns, throughput, loss = found[-1]
    services = np.array([queue.service.expectation for queue in scenario.queues])
    how, paper = "tagged chains", _paper(scenario)
    by_erlang = simpler[0] is not scenario and not (
        _sources_alike(scenario) and _variability(scenario.queues[0]) > _BURSTY
    )
    if paper and by_erlang:
        # The paper's method knows the true laws but not the correlation; the chains the reverse.
        ratios = [
            np.log((e.sojourn - services) / _waits_by(paper, s))
            for e, s in zip(found, simpler, strict=True)
        ]
        power = 0.5 if scenario.queues[0].is_closed else 1.0
        *known, wanted = (_variability(each.queues[0]) ** power for each in [*simpler, scenario])
        ratio = np.polynomial.polynomial.polyval(
            wanted, np.polynomial.polynomial.polyfit(known, ratios, len(known) - 1)
        )
        sojourns, how = (
            _waits_by(paper, scenario) * np.exp(ratio) + services,
            f"{paper.name}, corrected by tagged chains",
        )
    elif law := conservation_law(scenario):
        sojourns = services + (sojourns - services) * (law.total - law.weights @ services) / (
            law.weights @ (sojourns - services)
        )
    answers = []
    for index, queue in enumerate(scenario.queues):
        measures = {"sojourn_mean": float(sojourns[index])}
        if isinstance(queue.arrivals, Closed):
            measures["throughput"] = 1 / (queue.arrivals.think.expectation + sojourns[index])
        elif queue.can_lose and not by_erlang and np.isfinite(loss[index]):
            measures["loss"] = float(loss[index])
        answers.append(Answer(measures))
    overall = {"sojourn_mean": float(np.average(sojourns, weights=throughput))}
    if not any(queue.is_preempted for queue in scenario.queues):
        overall["wait_mean"] = float(np.average(sojourns - services, weights=throughput))
    return Solution(
        answers,
        Answer({} if scenario.queues[0].is_closed else overall),
        {"by": how},
        imposed=("conservation",),
    )


METHOD = Method("tagged chains", check, solve, too_slow)
