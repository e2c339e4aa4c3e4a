"""Warnings that a simulation's intervals may not be trustworthy.

Each check is a rule of thumb of this project's own. They compare the run and its warm-up with the
system's relaxation time, test whether a queue keeps growing, and report heavy tails, replayed
traces, and results that depend on when periodic sources start. The scenarios here count time in
steps.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.arrivals import Profile, Renewal
from pollsim.scenarios.customers import Customers
from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.heavy_tails import slow_convergence
from pollsim.scenarios.distributions import Constant
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.sources import Arrivals, period_of
from pollsim.scenarios.time.clock import nearest
from pollsim.sim import tally
from pollsim.sim.tally import Tally
from pollsim.validation.estimation.estimates import Sample
from pollsim.validation.estimation.run_clock import RunClock, periods_of, traces_of
from pollsim.validation.estimation.run_length import TOO_FEW_RELAXATIONS, Pilot

C = TypeVar("C", bound=Customers)
_PHASE_TRIALS = 6
"""A deterministic system is run again with this many random sets of starting phases."""
_PHASE_TOLERANCE = 0.005
"""It draws a warning if its mean wait then varies by more than this share."""
_SHORTEST_WARMUP, _RUN_THAT_HIDES_THE_START = 3, 1000
"""In relaxation times. A shorter warm-up than the first draws a warning, unless the run is as long
as the second.
"""
_MANY_PERIODS = 200
"""A run over so many periods of a profile is even enough, although it ends within one."""
_GROWTH_ERRORS, _GROWTH_CUSTOMERS = 4, 5
"""A queue is growing if it gains more than this many standard errors plus this many customers,
beyond the swing of a cycle or a period.
"""


def short_run(
    scenario: Scenario, pilot: Pilot, warmup: int, slots: int, clock: RunClock
) -> Iterator[Notice]:
    if scenario.is_deterministic:
        return
    if not pilot.settled:
        yield Notice(
            "the queue lengths had not settled when the search for the warm-up ended",
            Kind.UNSETTLED,
        )
    if slots < TOO_FEW_RELAXATIONS * pilot.relaxation_time:
        yield Notice(
            f"the run is too short for this system's bursts or load: it remembers its state for "
            f"about {clock.text(pilot.relaxation_time)}, so the intervals may mislead below "
            f"{clock.text(TOO_FEW_RELAXATIONS * pilot.relaxation_time)} a replication",
            Kind.SHORT_RUN,
        )
    if (
        warmup < _SHORTEST_WARMUP * pilot.relaxation_time
        and slots < _RUN_THAT_HIDES_THE_START * pilot.relaxation_time
    ):
        yield Notice(
            f"a warm-up of {clock.text(warmup)} is too short for a system that remembers its state for "
            f"about {clock.text(pilot.relaxation_time)}: the empty start may bias the results",
            Kind.SHORT_WARMUP,
        )


def periodic_swing(scenario: Scenario, warmup: int, slots: int) -> Floats:
    """How many customers each stable queue may gain over a run, just by a periodic rise and fall.

    The bound is the arrivals of one period. It is 0 if the warm-up covers a period and the run
    lasts for whole periods.
    """
    lengths = periods_of(scenario)
    uneven = [length for length in lengths if slots % length or warmup < length]
    return np.asarray(np.multiply(max(uneven, default=0), scales.arrival_rates(scenario)))


def growth(sample: Sample, at_start: Ints, periodic: Floats) -> Iterator[Notice]:
    """Queues that ended longer than they began by more than chance or a cycle's swing explains."""
    gained = np.array([one.present for one in sample.tallies]) - at_start
    noise = gained.std(axis=0, ddof=1) / np.sqrt(len(gained))
    per_poll = sample.totals["departures"] / np.maximum(sample.totals["polls"], 1)
    per_poll = per_poll[: gained.shape[1]]
    if not sample.scenario.has_polls:  # the idle ones outnumber all others
        per_poll[:] = 0
    swing = _GROWTH_CUSTOMERS + periodic + 2 * np.minimum(per_poll, at_start.mean(axis=0))
    for i, queue in enumerate(sample.scenario.queues):
        if (
            sample.scenario.traffic.growing[i]
            and gained[:, i].mean() > _GROWTH_ERRORS * noise[i] + swing[i]
        ):
            yield Notice(
                f"queue {queue.name} keeps growing (by {gained[:, i].mean():,.0f} customers in a "
                "replication): it looks unstable, and its figures depend on the run length",
                Kind.GROWING,
                queue.name,
            )


def heavy_tails(scenario: Scenario) -> Iterator[Notice]:
    if cause := slow_convergence(scenario):
        yield Notice(
            f"{cause}, so averages settle slowly: estimates tend to miss its rare long values, and "
            "their intervals to be too narrow",
            Kind.HEAVY_TAIL,
        )


def replays(scenario: Scenario, warmup: int, slots: int) -> Iterator[Notice]:
    for name, trace in traces_of(scenario).items():
        stamps, length = nearest(trace.times), nearest(trace.length)
        # How often each row arrives within the measurement.
        before, by_end = (
            np.maximum(-((stamps - end) // length), 0) for end in (warmup, warmup + slots)
        )
        counts = by_end - before
        if missed := np.mean(counts == 0):
            yield Notice(
                f"queue {name}: the run covers only part of its trace, and leaves out "
                f"{min(max(missed, 0.001), 0.999):.1%} of its arrivals; by default a run "
                "covers all",
                Kind.PARTIAL_REPLAY,
                name,
            )
            continue
        uneven = (
            ", so a part of it counts more than the rest"
            if counts.min() < min(counts.max(), 20)
            else ""
        )
        yield Notice(
            f"queue {name} replays its trace {slots / length:,.1f} times in each "
            f"replication{uneven}; the intervals do not cover how other recordings would differ",
            Kind.REPLAY,
            name,
        )


def profiles(scenario: Scenario, slots: int, clock: RunClock) -> Iterator[Notice]:
    """Say that the figures are averages over a profile, or that the run's length makes them uneven."""
    periods = {
        flow.name: nearest(period_of(flow.customers.arrivals))
        for flow in scenario.flows
        if isinstance(flow.customers.arrivals, Profile)
    }
    uneven = [name for name, p in periods.items() if slots % p and slots < _MANY_PERIODS * p]
    for name in uneven[:1]:
        yield Notice(
            f"queue {name}: the run covers {slots / periods[name]:.3g} periods of its profile, so some "
            f"of its rates count more than others. Give a --duration that is a multiple of "
            f"{clock.text(periods[name])}",
            Kind.PARTIAL_REPLAY,
            name,
        )
    if periods and not uneven:
        yield Notice(
            "these figures are averages over the whole profile of arrival rates, which repeats without "
            f"a pause every {clock.text(max(periods.values()))}. To see the peak, give that time as "
            "--duration, and a number of windows such as --transient 12",
            Kind.REPLAY,
        )


def starting_phases(
    scenario: Scenario, run: Callable[[Scenario], Tally], clock: RunClock
) -> Iterator[Notice]:
    """Warn if the results may depend on when the periodic sources start.

    A deterministic system is run again with other first arrivals, to see whether they do.
    """
    if not scenario.is_deterministic:
        periodic = [
            flow.name for flow in scenario.flows if _starts_in_step(flow.customers.arrivals)
        ]
        if len(periodic) > 1 or (periodic and scenario.fixed_cycle):
            who = f"queue {periodic[0]} has a periodic source that starts in step with the cycle"
            if periodic[1:]:
                who = f"queues {', '.join(periodic)} have periodic sources that start in step"
            yield Notice(
                f"{who}, and the "
                "results depend on those starting phases; the key 'first' can make them random",
                Kind.STARTING_PHASE,
            )
        return
    intro = "nothing in this system is random, so all replications are the same"
    if not all(source.type in ("renewal", "none") for source in scenario.sources):
        yield Notice(
            f"{intro}, and the results may depend on its starting phases", Kind.STARTING_PHASE
        )
        return
    waits, phases = [], np.random.default_rng(0)
    for trial in [scenario] + [_rephased(scenario, phases) for _ in range(_PHASE_TRIALS)]:
        sums = run(trial).histograms[tally.WAIT].sums()
        count, total, _ = sums[:, : len(scenario.queues)].sum(axis=1)
        waits.append(total / max(count, 1) * clock.step)
    if max(waits) - min(waits) > _PHASE_TOLERANCE * max(waits):
        yield Notice(
            f"{intro}, but it depends on its starting phases: other first arrivals gave mean "
            f"waits from {min(waits):.4g} to {max(waits):.4g}",
            Kind.STARTING_PHASE,
        )


def _starts_in_step(source: Arrivals) -> bool:
    if not isinstance(source, Renewal) or source.first is not None:
        return False
    return (source.interarrival.constant or 0) > 1


def _rephased(scenario: Scenario, phases: np.random.Generator) -> Scenario:
    def shifted(customers: C) -> C:
        if not isinstance(source := customers.arrivals, Renewal):
            return customers
        first = int(phases.integers(round(1 / source.mean_rate + scenario.empty_cycle)))
        start = Constant.model_construct(value=first).counted_in(1, source.slot_length)
        return customers.model_copy(update={"arrivals": source.model_copy(update={"first": start})})

    queues = (
        shifted(queue).model_copy(update={"classes": tuple(map(shifted, queue.classes))})
        for queue in scenario.queues
    )
    return replace(scenario, queues=tuple(queues))
