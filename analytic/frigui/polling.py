"""Mean sojourns and losses under time limits, from an iteration over single queues with vacations.

Each queue is solved alone by `vacation_queue`. Its vacation consists of the switchovers and the
visits to the other queues. A visit is described by an array h[slot] of the chances that it goes on
after each slot. The visits within one vacation form a phase-type time with the matrix
[phase, phase]

    V = (1 - P) Z + P Y,

where Z takes the visits as independent, Y as dependent, and the weight P depends on the loads.
Solving a queue gives its new h. The queues are solved in turn until their mean lengths settle.

The source is Frigui (1997), sections 3.5, 3.7 and 4.3. docs/methods/frigui.md gives our reading of
it.
"""

from functools import reduce

import numpy as np

from pollsim.analytic.frigui.vacation_queue import SubCycle, VacationQueue
from pollsim.analytic.method import Answer, Gives, Method, Options, Solution, require, require_each
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.iteration import iterate
from pollsim.analytic.numerics.phases import (
    NO_TIME,
    Phases,
    by_age,
    phase_count,
    phases_of,
    source_matrices,
    source_phase_count,
)
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.disciplines import TIME_LIMITED
from pollsim.scenarios.errors import NotApplicableError, TooLargeError, UnstableError
from pollsim.scenarios.model import Scenario, TableEntry
from pollsim.scenarios.notices import Kind, Notice

_LARGEST_BLOCK = 1000
_QUICK_BLOCK = 200
_MOST_ENTRIES = 10**8
_HEAVY_LOAD = 0.65
"""From this load on, the dependent part of a vacation runs every visit to its limit.

The thesis chose the value by experiment (section 3.5).
"""
_TABLE_LIGHT_LOAD, _TABLE_MEDIUM_LOAD = 0.5, 0.75
"""The loads at which the thesis's algorithm 1 changes its formula for a polling table."""
BIAS = Notice(
    "without switchover times this method overstates the sojourn, by a factor of 1.3 to over 4 on "
    "the thesis's own tables below full load: it charges at least a slot for every visit",
    Kind.BIAS,
)
COVERAGE = Coverage(
    "slotted time with the tie rule arrival-first, Markovian sources with at most one arrival a "
    "slot, preemptive time-limited service, no waiting_room, and a fixed polling order",
    SWITCHOVERS
    | {Feature.BERNOULLI, Feature.RENEWAL, Feature.FIRST_ARRIVAL, Feature.MMBP, Feature.DMAP}
    | {Feature.DEADLINE, Feature.CAPACITY, Feature.POLLING_TABLE},
)
"""It charges a slot for each visit and couples the queues slot by slot, so it needs slots."""


def conditions(scenario: Scenario) -> None:
    require_each(
        scenario,
        lambda queue: queue.rule == TIME_LIMITED,
        "preemptive time-limited service",
    )
    require_each(
        scenario,
        lambda queue: source_phase_count(queue.arrivals),
        "a Markovian source with at most one arrival a slot",
    )
    require_each(scenario, lambda queue: phase_count(queue.service), "phase-type service")
    switchovers = [phase_count(entry.legs[0].time) for entry in scenario.entries]
    require(None not in switchovers, "phase-type switchover times")
    size = _block_size(scenario)
    deepest = max(queue.capacity or 1 for queue in scenario.queues)
    if size > _LARGEST_BLOCK or deepest * max(size, 100) ** 2 > _MOST_ENTRIES:
        raise TooLargeError(
            f"its vacation queues have {size:,} states a level and {deepest:,} levels; the limits "
            f"are {_LARGEST_BLOCK:,} states a level and {_MOST_ENTRIES:,} matrix entries"
        )
    require_each(
        scenario, lambda queue: not phases_of(queue.service).at_zero, "service of at least a slot"
    )
    for entry in scenario.entries:
        again = scenario.entries[entry.legs[0].to].queue == entry.queue
        require(
            not again or not phases_of(entry.legs[0].time).at_zero,
            "another queue, or a switchover of at least a slot, between two visits to a queue",
        )


def _block_size(scenario: Scenario) -> int:
    cycle = sum((p.limit or 0) + (phase_count(p.legs[0].time) or 0) for p in scenario.entries)
    return cycle * max(
        (source_phase_count(queue.arrivals) or 1) * (phase_count(queue.service) or 1)
        for queue in scenario.queues
    )


def too_slow(scenario: Scenario) -> str | None:
    size = _block_size(scenario)
    return f"with {size} states a level it may take minutes" if size > _QUICK_BLOCK else None


def dependent_weight(scenario: Scenario, index: int) -> float:
    """P_i, the weight of the dependent part: section 3.5 if cyclic, else algorithms 1 and 2."""
    load, own, count = round(scenario.load, 9), scenario.queues[index].load, len(scenario.queues)
    if scenario.is_cyclic and load >= _HEAVY_LOAD:
        weight = min(load, 1) ** (count - 1) + own
    elif scenario.is_cyclic:
        limits = [queue.limit_at(0) or 1 for queue in scenario.queues]
        weight = (1 - own) * min(own * (sum(limits) / limits[index] - 1), 1) ** (count - 1) + own
    elif load <= _TABLE_LIGHT_LOAD:
        weight = (1 - load) * load**count
    elif load <= _TABLE_MEDIUM_LOAD:
        weight = (1 - load) * load**count + own
    elif load < 1:
        weight = load**count + own
    else:
        weight = 1 - own if load - own < 1 else 1
    return min(max(weight, 0.0), 1.0)


def other_visits(continuations: list[Floats], weight: float, heavy: bool) -> Phases:
    """The visits within one vacation: (1 - P) Z + P Y, entry by entry, as in section 3.5.

    Z strings the visits together. Y runs them to their limits under heavy load; otherwise it
    follows Lee and Sengupta's sorted pool of the visits' probabilities.
    """
    visits = [Phases(np.eye(1, len(h) + 1)[0], np.diag(h, 1)) for h in continuations]
    independent = reduce(Phases.then, visits, NO_TIME)
    size = len(independent.initial)
    pool = np.concatenate([[], *(np.cumprod(h) * (1 - np.append(h[1:], 0)) for h in continuations)])
    if heavy or not pool.any():
        lengths = pmf.unit(size if heavy else len(visits))
    else:
        lengths = pmf.shifted(np.sort(pool)[::-1] / pool.sum(), len(visits))
    dependent = by_age(lengths).matrix
    dependent = np.pad(dependent, (0, size - len(dependent)))
    return Phases(independent.initial, (1 - weight) * independent.matrix + weight * dependent)


def _stretches(scenario: Scenario, index: int) -> list[list[TableEntry]]:
    """Each entry of a queue, followed by the entries up to its next."""
    first = scenario.order.index(index)
    stretches: list[list[TableEntry]] = []
    for entry in scenario.entries[first:] + scenario.entries[:first]:
        if entry.queue == index:
            stretches.append([])
        stretches[-1].append(entry)
    return stretches


def solve(scenario: Scenario, options: Options) -> Solution:
    """Start from visits that go on with chance rho_i, and update one queue at a time."""
    longest = max(entry.limit or 1 for entry in scenario.entries)
    continuation = [np.full(longest, min(queue.load, 1)) for queue in scenario.queues]
    heavy = round(scenario.load, 9) >= _HEAVY_LOAD

    def model_of(index: int) -> VacationQueue:
        queue, weight, cycles = scenario.queues[index], dependent_weight(scenario, index), []
        for own, *others in _stretches(scenario, index):
            visits = [continuation[entry.queue][: (entry.limit or 1) - 1] for entry in others]
            switchovers = [phases_of(entry.legs[0].time) for entry in (own, *others)]
            vacation = reduce(Phases.then, switchovers, other_visits(visits, weight, heavy))
            cycles.append(SubCycle(own.limit or 1, vacation))
        service = phases_of(queue.service)
        return VacationQueue(*source_matrices(queue.arrivals), service, cycles, queue.capacity)

    def sweep(_: list[VacationQueue]) -> list[VacationQueue]:
        models = []
        for index, queue in enumerate(scenario.queues):
            models.append(model_of(index))
            try:
                continuation[index] = models[-1].continuation()
            except UnstableError as error:
                raise UnstableError(
                    f"the vacation model of queue {queue.name} turned unstable during the "
                    f"iteration ({error}), although the polling system itself may be stable"
                ) from None
            except np.linalg.LinAlgError:
                raise NotApplicableError(
                    f"it needs queue {queue.name} to run empty at times"
                ) from None
        return models

    def change(old: list[VacationQueue], new: list[VacationQueue]) -> float:
        return max(abs(a.levels.mean / b.levels.mean - 1) for a, b in zip(old, new, strict=True))

    models, iterations = iterate(sweep, sweep([]), change, 1e-8, 500)
    printed = options.as_printed
    answers = [
        Answer({"sojourn_mean": m.sojourn(printed), "loss": m.loss(printed)}) for m in models
    ]
    warnings = (BIAS,) if scenario.total_switchover == 0 else ()
    return Solution(answers, details={"iterations": iterations + 1}, warnings=warnings)


METHOD = Method(
    "frigui",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    options=("as_printed",),
    gives=(Gives.MEANS, Gives.LOSS),
)
