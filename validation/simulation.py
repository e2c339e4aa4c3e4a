"""Simulate a scenario: replications, warm-up, intervals and warnings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios import scales
from pollsim.scenarios.errors import NotApplicableError, UnstableError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.stability import require_stable
from pollsim.sim.compiled.engine import FastReplication
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally
from pollsim.validation import diagnostics
from pollsim.validation.batch import side_by_side, until_precise
from pollsim.validation.estimates import Sample
from pollsim.validation.progress import SILENT, Progress
from pollsim.validation.rare_events import split_losses
from pollsim.validation.results import Result
from pollsim.validation.rows import Row
from pollsim.validation.run_length import Pilot, default_slots, run_pilot
from pollsim.validation.settings import Settings

Engine = Callable[[Plan, int, int, bool], Replication]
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
    warnings = _instability(scenario, settings)
    in_python = any(callable(queue.discipline) for queue in scenario.queues)
    name = settings.engine or ("simpy" if in_python else "fast")
    if settings.rare_events and (name != "fast" or not any(q.can_lose for q in scenario.queues)):
        raise NotApplicableError(
            "--rare-events needs the compiled engine and a buffer that can overflow"
        )
    engine, plan = _engine(name), Plan(scenario)
    # The engines agree, so the quicker one does the side work for both.
    helper = engine if in_python else FastReplication
    pilot = Pilot(0, scales.memory(scenario), settled=True)
    if settings.warmup is None and not warnings:
        pilot = run_pilot(scenario, lambda n: helper(plan, settings.seed, n, False), progress)
    warmup = pilot.warmup if settings.warmup is None else settings.warmup
    slots = settings.slots or default_slots(scenario, pilot.memory)

    replications = [engine(plan, settings.seed, n, vacations) for n in range(settings.replications)]
    jobs = jobs if name == "fast" else 1  # SimPy holds the GIL
    progress.begin("Warming up", warmup * len(replications))
    side_by_side(lambda one, on_chunk: one.skip(warmup, on_chunk), replications, jobs, progress)
    at_start = np.array([one.lengths() for one in replications])
    tallies: list[Tally] = []
    measure = "loss" if settings.rare_events else settings.measure or "wait_mean"

    def extend(more: int) -> list[Row] | None:
        progress.begin("Simulating", more * len(replications))
        new = side_by_side(lambda one, tick: one.run(more, tick), replications, jobs, progress)
        tallies[:] = [a + b for a, b in zip(tallies, new, strict=True)] if tallies else new
        if settings.precision is None or (
            settings.rare_events and _loses_rarely(scenario, tallies)
        ):
            return None
        return Sample(scenario, tallies, settings.confidence).rows([measure])

    slots, shortfall = until_precise(extend, slots, measure, settings)

    def rerun(variant: Scenario) -> Tally:
        one = helper(Plan(variant), settings.seed, 0, False)
        one.skip(warmup)
        return one.run(slots)

    sample = Sample(scenario, tallies, settings.confidence)
    warnings += [
        *shortfall,
        *diagnostics.growth(sample, at_start),
        *diagnostics.short_run(scenario, pilot, warmup, slots),
        *diagnostics.replays(scenario, slots),
        *diagnostics.starting_phases(scenario, rerun),
    ]
    used = replace(settings, engine=name, slots=slots, warmup=warmup).to_dict()
    rows = sample.rows()
    details: dict[str, Any] = {}
    if settings.rare_events and _loses_rarely(scenario, tallies):
        seen = sample.totals["arrivals"] / sample.totals["slots"]
        offered = np.array(
            [seen[i] if q.is_closed else q.rate for i, q in enumerate(scenario.queues)]
        )
        rare = split_losses(plan, settings, warmup, offered, jobs, progress)
        rows = [rare.rows.get(row.queue, row) if row.measure == "loss" else row for row in rows]
        details, warnings = {"splitting": rare.details}, warnings + rare.warnings
    elif settings.rare_events:
        details = {
            "summary": ["Losses are common enough here for plain simulation, so nothing was split."]
        }
    notes = (*scenario.notes, *warnings)
    return Simulation(
        Result("simulate", scenario, used, tuple(rows), notes, sample.laws(), details), sample
    )


def _loses_rarely(scenario: Scenario, tallies: list[Tally]) -> bool:
    losses = np.sum([one.counts["losses"] for one in tallies], axis=0)
    return any(
        q.can_lose and lost < _MANY_LOSSES for q, lost in zip(scenario.queues, losses, strict=True)
    )


def _instability(scenario: Scenario, settings: Settings) -> list[str]:
    try:
        require_stable(scenario)
    except UnstableError as error:
        if not settings.allow_unstable:
            raise UnstableError(f"{error} (--allow-unstable simulates it anyway)") from None
        return [f"{error}; the figures depend on the run length"]
    return []


def _engine(name: str) -> Engine:
    if name == "fast":
        return FastReplication
    from pollsim.sim.reference import SimpyReplication

    return SimpyReplication
