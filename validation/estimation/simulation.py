"""Simulate a scenario in its steady state, by independent replications.

`run_simulation` checks stability, chooses the warm-up and the run length (`run_length.py`), and
runs the replications (`replications.py`) until they are precise enough (`precision.py`). It
estimates the measures (`estimates.py`), corrects them with control variates (`controls.py`), and
collects the warnings. With `--rare-events` it then estimates small losses by splitting
(`rare_events.py`).
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.heavy_tails import infinite_measures
from pollsim.scenarios.derived.stability import require_stable
from pollsim.scenarios.errors import NoAnswerError, NotApplicableError, UnstableError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.sim.engines import why_not_compiled
from pollsim.sim.plan import Plan
from pollsim.sim.tally import Tally
from pollsim.validation.derived_measures import with_derived
from pollsim.validation.estimation import diagnostics, rare_events, rare_gaps, rare_values
from pollsim.validation.estimation.controls import Pauses, why_no_controls
from pollsim.validation.estimation.cost import announce_a_long_run
from pollsim.validation.estimation.end_effects import end_effects, moves_in_step
from pollsim.validation.estimation.estimates import Sample, kinds_of, needs_general_kernel
from pollsim.validation.estimation.infinite import infinite_warnings
from pollsim.validation.estimation.precision import is_precise, until_precise
from pollsim.validation.estimation.replications import Replications, Runner
from pollsim.validation.estimation.run_clock import RunClock, clock_of
from pollsim.validation.estimation.run_length import Pilot, default_slots, run_pilot, shortened
from pollsim.validation.estimation.scarce_customers import with_scarce_customers
from pollsim.validation.parallel.progress import SILENT, Progress
from pollsim.validation.result_format.details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings

_MANY_LOSSES = 1000
"""Splitting is skipped if plain simulation has seen this many losses at every queue that can lose."""


class Simulation(NamedTuple):
    result: Result
    sample: Sample


def run_simulation(
    scenario: Scenario,
    settings: Settings,
    jobs: int = 1,
    progress: Progress = SILENT,
    vacations: bool = False,
    with_distributions: bool = True,
) -> Simulation:
    """`vacations` also records the times from leaving a queue to its next poll."""
    rounding = rounding_warnings(scenario)
    warnings = _instability(scenario, settings, rounding)
    is_stable = not warnings
    runner, notes_on_engine = runner_for(scenario, settings, vacations)
    if settings.rare_events and (runner.on_simpy or not any(scenario.traffic.overflowing)):
        raise NotApplicableError(
            "--rare-events needs the compiled engine and a buffer that can overflow"
        )
    if settings.rare_events:
        rare_events.COVERAGE.require(scenario, "--rare-events")
    plan, counted = runner.plan, runner.plan.scenario
    clock = clock_of(scenario, plan)
    warmup, slots = clock.given(settings)
    precise = ["loss"] if settings.rare_events else settings.asked_measures or ["wait_mean"]
    for measure in precise if settings.precision else ():
        if infinite := infinite_measures(scenario).get((ALL, measure)):
            raise NoAnswerError(
                f"{measure} is infinite, so no run makes it precise: {infinite}. Name another --measure"
            )
    pilot = _pilot(runner, clock, warmup is None and is_stable, progress)
    warmup = pilot.warmup if warmup is None else warmup
    pauses, notes_on_controls = _pauses(runner, settings, clock, is_stable)
    rounded = pauses.rounded if pauses else clock.rounded
    if slots is None:
        slots = default_slots(counted, pilot.relaxation_time, clock)
        if settings.starts_short and settings.precision:
            slots = shortened(slots, pilot.relaxation_time, clock)
        slots = pauses.rounded(slots) if pauses else slots
    announce_a_long_run(runner, (warmup + slots) * settings.replications, jobs, progress)
    measures = settings.measures(scenario)
    runs = Replications(
        runner, settings.replications, warmup, pauses, kinds_of(measures), jobs, progress
    )
    unreached = _unreached(counted)
    samples: list[Sample] = []

    def extend(more: int) -> list[Row] | None:
        runs.extend(more)
        sample = Sample(scenario, runs.tallies, settings.confidence, plan.steps, runs.pooled)
        sample.correct(runs.corrections())
        samples[:] = [sample]
        if settings.precision is None or (
            settings.rare_events and _loses_rarely(scenario, runs.tallies)
        ):
            return None
        # End effects only widen intervals, so they matter only once the run could stop without them.
        if is_precise(judged(), settings.precision):
            measure_end_effects()
        return judged()

    def judged() -> list[Row]:
        return [row for row in samples[0].rows_with_derived(precise) if row.queue not in unreached]

    def measure_end_effects() -> None:
        (sample,) = samples
        if not sample.end_effects and moves_in_step(sample, counted):
            warmed_up = partial(runner.helper, warmup=warmup)
            sample.end_effects = end_effects(
                sample,
                warmed_up,
                clock.period,
                plan.steps.length,
                jobs if runner.compiles else 1,
                progress,
            )

    slots, shortfall = until_precise(extend, slots, precise, settings, clock, rounded)
    measure_end_effects()

    def rerun(variant: Scenario) -> Tally:
        return replace(runner, plan=Plan(variant, plan.steps)).helper(0, warmup).run(slots)

    (sample,), tallies, at_start = samples, runs.tallies, runs.at_start
    rows, missed = rare_values.with_missed_values(
        sample.rows(measures), plan, sample, settings.seed, warmup
    )
    rows, scarce = with_scarce_customers(rows, plan, sample)
    if pauses and settings.variance_reduction and not sample.is_narrowed:
        notes_on_controls = [_no_controls(runs.why_not_narrowed())]
    warnings += notes_on_engine + notes_on_controls
    warnings += [
        *infinite_warnings(scenario, rows),
        *shortfall,
        *diagnostics.growth(sample, at_start, diagnostics.periodic_swing(counted, warmup, slots)),
        *diagnostics.short_run(counted, pilot, warmup, slots, clock),
        *diagnostics.heavy_tails(counted),
        *missed,
        *scarce,
        *rare_gaps.missed_gaps(plan, sample),
        *diagnostics.replays(counted, warmup, slots),
        *diagnostics.profiles(counted, slots, clock),
        *diagnostics.starting_phases(counted, rerun, clock),
    ]
    used = replace(settings, engine=runner.engine, variance_reduction=sample.is_narrowed)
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
    rows = with_derived(rows, scenario, measures, SIMULATION, sample)
    notes = (*scenario.remarks, *rounding, *warnings)
    return Simulation(
        Result(
            "simulate",
            scenario,
            clock.recorded(used, warmup, slots).to_dict(),
            tuple(rows),
            notes,
            sample.shapes.distributions() if settings.histograms and with_distributions else {},
            details.to_dict(),
            replicated=sample.replicated(rows),
        ),
        sample,
    )


def chosen_lengths(scenario: Scenario, settings: Settings) -> tuple[float, float]:
    """The warm-up and the length that a run would begin with, in the scenario's unit."""
    is_stable = not _instability(scenario, settings, rounding_warnings(scenario))
    runner, _ = runner_for(scenario, settings)
    clock, counted = clock_of(scenario, runner.plan), runner.plan.scenario
    warmup, slots = clock.given(settings)
    pilot = _pilot(runner, clock, warmup is None and is_stable, SILENT)
    slots = slots or default_slots(counted, pilot.relaxation_time, clock)
    return clock.time(pilot.warmup if warmup is None else warmup), clock.time(slots)


def _pilot(runner: Runner, clock: RunClock, is_needed: bool, progress: Progress) -> Pilot:
    """Without a pilot run there is no warm-up, and a formula estimates the relaxation time."""
    if is_needed:
        return run_pilot(runner.plan.scenario, runner.helper, clock, progress)
    return Pilot(0, scales.relaxation_time(runner.plan.scenario), settled=True)


def runner_for(
    scenario: Scenario, settings: Settings, vacations: bool = False
) -> tuple[Runner, list[Notice]]:
    """With a note, if a plain function of the user's has to run on SimPy."""
    plan, notes = Plan(scenario, has_histograms=settings.histograms), []
    reason = why_not_compiled(plan) if scenario.has_python_code else None
    if reason and settings.engine == "fast":
        raise NotApplicableError(f"the compiled engine cannot run this, and 'simpy' can: {reason}")
    if reason and settings.engine is None and (any(plan.has_rule) or scenario.routing_rule):
        notes.append(
            Notice(f"this runs on SimPy, some hundred times slower: {reason}", Kind.NOT_COMPILED)
        )
    on_simpy = bool(reason) or settings.engine == "simpy"
    is_general = needs_general_kernel(settings.measures(scenario), scenario)
    return Runner(plan, settings.seed, on_simpy, not reason, vacations, is_general), notes


def _pauses(
    runner: Runner, settings: Settings, clock: RunClock, is_stable: bool
) -> tuple[Pauses | None, list[Notice]]:
    if not settings.uses_controls:
        return None, []
    reason = why_no_controls(runner.plan.scenario)
    if not runner.compiles:
        reason = "only the compiled engine gathers them"
    elif not is_stable:
        reason = "there is no steady state"
    if reason is None:
        return Pauses(runner.plan.scenario, clock), []
    return None, [_no_controls(reason)] if settings.variance_reduction else []


def _no_controls(reason: str) -> Notice:
    text = f"no control variates are used: {reason}"
    return Notice(text, Kind.UNUSED_OPTION, subject="variance_reduction")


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
