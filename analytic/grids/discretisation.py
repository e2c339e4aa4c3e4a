"""Build slotted systems that tend to a continuous one as their slot shrinks.

Times are counted in slots of the grid. A time of exponential phases with the generator Q becomes
one of geometric phases with the matrix I + Q; both are arrays [phase, phase]. Any other time is
rounded at random:

    a time of k + f slots becomes k + 1 with the chance f, and otherwise k.

Either way every time keeps its mean. So the load is the same on each grid, and the error of a
measure is a smooth function of the slot. Rounding to the nearest slot would do neither. The rules
that choose the slot are the project's own; docs/methods/grids.md lists their constants.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pollsim.analytic.numerics.phases import exponential_phase_count, exponential_phases
from pollsim.scenarios.arrivals import Dmap
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.distributions import (
    Constant,
    Density,
    Distribution,
    Geometric,
    Histogram,
    PhaseType,
    Points,
)
from pollsim.scenarios.errors import NotApplicableError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.matrices import as_rows
from pollsim.scenarios.sources import Arrivals, Markovian, OpenArrivals
from pollsim.scenarios.time.clock import Clock
from pollsim.scenarios.time.ticks import common_measure, fixed_times

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    Feature.CLOSED,
)  # fmt: skip
COVERAGE = Coverage("a system that a grid can hold", _FEATURES)
REFINEMENTS = (1, 2, 4)
"""The slots of each grid in one slot of the coarsest."""
_SLOTS_IN_SHORTEST = 4
"""The slots of the coarsest grid in the shortest mean time. Chosen by trial, not derived."""
_SLOTS_IN_LONGEST = 400
"""The most slots of the coarsest grid in a cycle with one service at each queue.

If this conflicts with _SLOTS_IN_SHORTEST, this one holds and the error grows. It was chosen by
trial.
"""
_CHEAPER_THINKING = 10
"""A think time enters a method only once, so it may take that many more slots."""
_TAIL = 1e-10
"""A density is put on a grid up to the time beyond which this probability is left."""
_MOST_SLOTS = 200_000
_FEW_PHASES = 20
"""A time of up to so many exponential phases keeps its phases on the grid."""
_LIKELIEST_MOVE = 0.5
"""A phase is put on a grid only if the chance to leave it in a slot is at most this."""
_FINER_FOR_CONSTANTS, _FINER_FOR_LIMITS = 3, 8
"""How many times finer a grid may get so that its slot divides all constants, or all time limits.
"""


class Grids:
    """The same system on three grids, each twice as fine as the one before."""

    def __init__(self, scenario: Scenario) -> None:
        COVERAGE.require(scenario)
        self._scenario = scenario
        for queue in scenario.queues:
            for key, distribution in queue.durations().items():
                if distribution.infinite_moment <= 3:
                    raise NotApplicableError(
                        f"it needs tails that a grid can hold, which key '{key}' of queue "
                        f"{queue.name} does not have"
                    )
        coarsest = _coarsest_slot(scenario)
        self.slots = [coarsest / refinement for refinement in REFINEMENTS]

    @cached_property
    def finest(self) -> Scenario:
        return self.slotted(REFINEMENTS[-1])

    def slotted(self, refinement: int) -> Scenario:
        """The system on the grid whose slot is that of the coarsest, divided by `refinement`."""
        counted = self._scenario.counted_in(self.slots[0] / refinement)
        known: dict[Distribution, Distribution] = {}

        def on_slots(distribution: Distribution) -> Distribution:
            if distribution not in known:
                known[distribution] = _on_slots(distribution, refinement)
            return known[distribution]

        queues = []
        for queue in counted.queues:
            source = queue.arrivals
            gaps = {
                k: on_slots(v)
                for k in type(source).model_fields
                if isinstance(v := getattr(source, k), Distribution)
            }
            update = {
                "arrivals": _source_on_slots(source.model_copy(update=gaps)),
                "service": on_slots(queue.service),
                "switchover": on_slots(queue.switchover),
                "switchover_to": tuple(
                    (to, on_slots(distribution)) for to, distribution in queue.switchover_to
                ),
            }
            queues.append(queue.model_copy(update=update).counted_in(1, 1.0))
        # Unless times are fixed, the tie rules have the same limit, and this one is nearer to it.
        ties = self._scenario.ties if _may_tie(self._scenario) else "arrival-first"
        return replace(counted, queues=tuple(queues), clock=Clock(slot=1.0), ties=ties)


def _may_tie(scenario: Scenario) -> bool:
    distributions = (q.durations().items() for q in scenario.queues)
    gaps = (
        distribution
        for each in distributions
        for key, distribution in each
        if key.startswith("arrivals")
    )
    return any(
        isinstance(distribution, Points) or distribution.constant is not None
        for distribution in gaps
    )


def _coarsest_slot(scenario: Scenario) -> float:
    """A slot that is short beside the services and gaps, and divides the constants if that is cheap."""
    services = [queue.service.expectation for queue in scenario.queues]
    gaps = [1 / q.rate for q in scenario.queues if isinstance(q.arrivals, OpenArrivals)]
    thinks = [q.durations()["arrivals.think"].expectation for q in scenario.queues if q.is_closed]
    times = [
        time for time in (*services, *gaps, *thinks, 2 * scenario.total_switchover) if time > 0
    ]
    longest = max(
        [
            scenario.total_switchover + sum(services),
            *(think / _CHEAPER_THINKING for think in thinks),
        ]
    )
    wanted = max(min(times, default=1) / _SLOTS_IN_SHORTEST, longest / _SLOTS_IN_LONGEST)
    for queue in scenario.queues:
        if isinstance(queue.arrivals, Markovian):
            wanted = min(
                wanted, -_LIKELIEST_MOVE / queue.arrivals.rate_matrices()[0].diagonal().min()
            )
    time_limits = sorted({limit for queue in scenario.queues for limit in queue.time_limits})
    for needed, finest in (
        (fixed_times(scenario), wanted / _FINER_FOR_CONSTANTS),
        (time_limits, wanted / _FINER_FOR_LIMITS),
    ):
        measure, divides_all = common_measure(needed, [], finest) or (wanted, not needed)
        if divides_all:
            return measure / math.ceil(measure / wanted - 1e-9)
    raise NotApplicableError("it needs time limits that are multiples of one slot of its grid")


def _source_on_slots(source: Arrivals) -> Arrivals:
    if not isinstance(source, Markovian):
        return source
    d0, d1 = source.rate_matrices()
    return Dmap.on_slots(d0=as_rows(np.eye(len(d0)) + d0), d1=as_rows(d1))


def _on_slots(distribution: Distribution, refinement: int) -> Distribution:
    """Exponential phases become geometric ones, if they do on the coarsest grid too."""
    if distribution.constant is not None and math.isclose(
        distribution.constant, round(distribution.constant), rel_tol=1e-12
    ):
        return Constant.on_slots(value=round(distribution.constant))
    if 0 < (exponential_phase_count(distribution) or 0) <= _FEW_PHASES:
        initial, generator = exponential_phases(distribution)
        if -generator.diagonal().min() * refinement <= _LIKELIEST_MOVE:
            if len(initial) == 1:
                return Geometric.on_slots(mean=distribution.expectation)
            matrix = np.eye(len(initial)) + generator
            return PhaseType.on_slots(initial=tuple(initial.tolist()), matrix=as_rows(matrix))
    return _dispersed(distribution)


def _dispersed(distribution: Distribution) -> Histogram:
    """A time of k + f slots becomes k + 1 with chance f, and else k."""
    if isinstance(distribution, Density) and distribution.constant is None:
        size = _checked_size(distribution.reach(_TAIL))
        x, weights = distribution.tail_quadrature(np.arange(size + 1.0))
        beyond = np.bincount(x.astype(np.int64), weights, size + 1)  # P(N > k)
        masses = np.maximum(-np.diff(beyond, prepend=1.0), 0)
        masses[masses < 1e-14] = 0  # what the subtraction leaves where the density is 0
    else:
        times, weights = (
            distribution.points()
            if isinstance(distribution, Points)
            else (np.array([distribution.expectation]), np.ones(1))
        )
        size = _checked_size(times.max()) + 2
        slots, fractions = times.astype(np.int64), times % 1
        masses = np.bincount(slots, weights * (1 - fractions), size)
        masses += np.bincount(slots + 1, weights * fractions, size)
    values = np.flatnonzero(masses)
    return Histogram.model_construct(
        values=tuple(values.tolist()), weights=tuple(masses[values].tolist())
    )


def _checked_size(slots: float) -> int:
    if slots > _MOST_SLOTS:
        raise TooLargeError(
            f"a distribution would reach over {slots:,.0f} slots of its grid; the limit is "
            f"{_MOST_SLOTS:,}"
        )
    return math.ceil(slots)
