"""Simulate a scenario: replications, warm-up, intervals and warnings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import scales
from pollsim.scenarios.errors import NoAnswerError, NotApplicableError, UnstableError
from pollsim.scenarios.heavy_tails import infinite_measures
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.rounding import rounding_warnings
from pollsim.scenarios.stability import require_stable
from pollsim.sim.engines import can_compile, engine_for
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally
from pollsim.validation.estimation import diagnostics, rare_events, rare_values
from pollsim.validation.estimation.end_effects import end_effects, moves_in_step
from pollsim.validation.estimation.estimates import Sample
from pollsim.validation.estimation.infinite import infinite_warnings
from pollsim.validation.estimation.precision import until_precise
from pollsim.validation.estimation.run_clock import RunClock, common_period, refuse_standstill
from pollsim.validation.estimation.run_length import Pilot, default_slots, run_pilot
from pollsim.validation.parallel.progress import SILENT, Progress
from pollsim.validation.parallel.threads import side_by_side
from pollsim.validation.result_details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import Row
from pollsim.validation.settings import Settings

_MANY_LOSSES = 1000


class Simulation(NamedTuple):
    result: Result
    sample: Sample


def run_simulation(
    scenario: Scenario,
    settings: Settings,
    jobs: int = 1,
    progress: Progress = SILENT,
    vacations: bool = False,
) -> Simulation:
    """`vacations` also records the times from leaving a queue to its next poll."""
    rounding = rounding_warnings(scenario)
    warnings = _instability(scenario, settings, rounding)
    name = settings.engine or ("fast" if can_compile(scenario) else "simpy")
    if settings.rare_events and (name != "fast" or not any(scenario.traffic.losing)):
        raise NotApplicableError(
            "--rare-events needs the compiled engine and a buffer that can overflow"
        )
    if settings.rare_events:
        rare_events.COVERAGE.require(scenario, "--rare-events")
    engine, plan = engine_for(scenario, name), Plan(scenario)
    counted = plan.scenario
    clock = RunClock(scenario.clock, plan.steps.length, common_period(counted))
    refuse_standstill(counted)
    warmup, slots = clock.given(settings)
    measure = "loss" if settings.rare_events else settings.measure or "wait_mean"
    if settings.precision and (infinite := infinite_measures(scenario).get((ALL, measure))):
        raise NoAnswerError(
            f"{measure} is infinite, so no run makes it precise: {infinite}. Name another --measure"
        )
    # The engines agree, so the quicker one does the side work for both.
    helper = engine_for(scenario)
    pilot = Pilot(0, scales.relaxation_time(counted), settled=True)
    if warmup is None and not warnings:
        pilot = run_pilot(counted, lambda n: helper(plan, settings.seed, n, False), clock, progress)
    warmup = pilot.warmup if warmup is None else warmup
    slots = slots or default_slots(counted, pilot.relaxation_time, clock)

    replications = [engine(plan, settings.seed, n, vacations) for n in range(settings.replications)]
    jobs = jobs if name == "fast" else 1  # SimPy holds the GIL
    progress.begin("Warming up", warmup * len(replications))
    side_by_side(lambda one, on_chunk: one.skip(warmup, on_chunk), replications, jobs, progress)
    at_start = np.array([one.lengths() for one in replications])
    tallies: list[Tally] = []
    unreached = _unreached(counted)

    def warmed_up(number: int) -> Replication:
        one = helper(plan, settings.seed, number, False)
        one.skip(warmup)
        return one

    def sampled() -> Sample:
        sample = Sample(scenario, tallies, settings.confidence, plan.steps)
        if moves_in_step(sample):
            progress.begin("Measuring the effect of the run's ends")
            sample.end_effects = end_effects(sample, warmed_up, clock.period, plan.steps.length)
        return sample

    def extend(more: int) -> list[Row] | None:
        progress.begin("Simulating", more * len(replications))
        new = side_by_side(lambda one, tick: one.run(more, tick), replications, jobs, progress)
        tallies[:] = [a + b for a, b in zip(tallies, new, strict=True)] if tallies else new
        if settings.precision is None or (
            settings.rare_events and _loses_rarely(scenario, tallies)
        ):
            return None
        return [row for row in sampled().rows([measure]) if row.queue not in unreached]

    slots, shortfall = until_precise(extend, slots, measure, settings, clock)

    def rerun(variant: Scenario) -> Tally:
        one = helper(Plan(variant, plan.steps), settings.seed, 0, False)
        one.skip(warmup)
        return one.run(slots)

    sample = sampled()
    rows = sample.rows()
    warnings += [
        *infinite_warnings(scenario, rows),
        *shortfall,
        *diagnostics.growth(sample, at_start, diagnostics.periodic_swing(counted, warmup, slots)),
        *diagnostics.short_run(counted, pilot, warmup, slots, clock),
        *diagnostics.heavy_tails(counted),
        *rare_values.missed_long_times(plan, sample, settings.seed, warmup),
        *rare_values.missed_gaps(plan, sample),
        *diagnostics.replays(counted, warmup, slots),
        *diagnostics.starting_phases(counted, rerun, clock),
    ]
    used = clock.recorded(replace(settings, engine=name), warmup, slots).to_dict()
    details = Details()
    if settings.rare_events and _loses_rarely(scenario, tallies):
        seen = sample.totals["arrivals"] / sample.totals["slots"]
        offered = np.array(
            [seen[i] if q.is_closed else q.rate for i, q in enumerate(counted.queues)]
        )
        rare = rare_events.split_losses(plan, settings, warmup, offered, jobs, progress)
        rows = [rare.rows.get(row.queue, row) if row.measure == "loss" else row for row in rows]
        details, warnings = Details(splitting=rare.details), warnings + rare.warnings
    elif settings.rare_events:
        plain = "Losses are common enough here for plain simulation, so nothing was split."
        details = Details(summary=[plain])
    notes = (*scenario.remarks, *rounding, *warnings)
    return Simulation(
        Result(
            "simulate",
            scenario,
            used,
            tuple(rows),
            notes,
            sample.distributions(),
            details.to_dict(),
        ),
        sample,
    )


def _loses_rarely(scenario: Scenario, tallies: list[Tally]) -> bool:
    losses = np.sum([one.counts["losses"] for one in tallies], axis=0)
    return bool((losses < _MANY_LOSSES)[: len(scenario.queues)][scenario.traffic.losing].any())


def _instability(scenario: Scenario, settings: Settings, rounding: list[Notice]) -> list[Notice]:
    try:
        require_stable(scenario, rounding)
    except UnstableError as error:
        if not settings.allow_unstable:
            raise UnstableError(
                f"{error} (--allow-unstable simulates it anyway)", queue=error.queue
            ) from None
        return [
            Notice(f"{error}; the figures depend on the run length", Kind.UNSTABLE, error.queue)
        ]
    return []


def _unreached(scenario: Scenario) -> set[str]:
    """The queues and classes to which nobody comes, so that no run makes them precise."""
    rates = zip(scenario.flows, scales.flow_rates(scenario), strict=True)
    reached = [(flow.name, scenario.names[flow.queue]) for flow, rate in rates if rate > 0]
    return set(scenario.columns).difference(*reached)
