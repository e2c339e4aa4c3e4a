"""Search for the configuration at which a method's error is largest.

The error is that of one measure over all queues together. With the simulated value s and its
half-width h, it and the ends of its interval are

    method / s - 1,   method / (s + h) - 1,   method / (s - h) - 1

`exploring.py` searches in both directions, and ranks points by the end of the interval that is
least extreme. The finalists are simulated again on a new seed. The procedure is this project's own.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pollsim.scenarios.errors import InputError, NoAnswerError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.variants import Point, varied
from pollsim.validation.comparison.solving import unused_options
from pollsim.validation.output import numbers
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.result_format.details import Details, Finalist
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row, label_of
from pollsim.validation.search.cases import Case
from pollsim.validation.search.exploring import Grid, explore, for_confirming, for_screening
from pollsim.validation.search.points import Job, Outcome
from pollsim.validation.search.sweep import settings_of

_FINALISTS_EACH_WAY = 2


class _Error(NamedTuple):
    """The method's relative error, and the ends of its interval."""

    measure: str
    value: float
    low: float
    high: float


def _error(outcome: Outcome, measure: str | None) -> _Error | None:
    rows = {
        (r.source == SIMULATION, r.measure): r
        for r in outcome.rows
        if r.queue == ALL and r.value is not None
    }
    measure = measure or ("wait_mean" if (False, "wait_mean") in rows else "sojourn_mean")
    ours, truth = rows.get((False, measure)), rows.get((True, measure))
    if not ours or not truth or ours.value is None or not truth.value or truth.half_width is None:
        return None
    if truth.half_width >= truth.value:
        return None
    return _Error(
        measure, *(ours.value / (truth.value + side * truth.half_width) - 1 for side in (0, 1, -1))
    )


def _too_low(error: _Error | None) -> float:
    """Candidates are ranked by the cautious end of the interval, so that noise does not win."""
    return error.high if error else math.inf


def _too_high(error: _Error | None) -> float:
    return -error.low if error else math.inf


def run_stress(
    job: Job, vary: dict[str, list[Any]], budget: int, workers: Workers
) -> tuple[Result, list[Scenario]]:
    """The finalists, the worst first, and their scenarios."""
    if len(job.methods) != 1 or not vary:
        raise InputError("stress needs exactly one --method, and at least one --vary")
    if len(job.settings.asked_measures) > 1:
        raise InputError("stress looks for the largest error in one measure; give --measure once")
    measure = next(iter(job.settings.asked_measures), None)
    reasons: list[str] = []

    def run(label: str, one: Job, points: list[Point]) -> dict[Point, Outcome]:
        done = workers.run(label, {point: partial(one.run, Case(point)) for point in points})
        reasons.extend(
            r.note for _, outcome in done.values() for r in outcome.rows if r.value is None
        )
        return {point: outcome for point, (_, outcome) in done.items()}

    def screen(points: list[Point]) -> dict[Point, _Error | None]:
        done = run("Screening", replace(job, settings=for_screening(job.settings)), points)
        return {point: _error(outcome, measure) for point, outcome in done.items()}

    seen, whole = explore(Grid(vary), screen, [_too_low, _too_high], budget, job.settings.seed)
    finalists = [
        point
        for rank in (_too_low, _too_high)
        for place, point in enumerate(
            sorted(seen, key=lambda p: rank(seen[p]))[:_FINALISTS_EACH_WAY]
        )
        if rank(seen[point]) < (0 if place else math.inf)
    ]
    confirming = replace(job, settings=for_confirming(job.settings))
    outcomes = run("Confirming", confirming, list(dict.fromkeys(finalists)))
    errors = {p: e for p, outcome in outcomes.items() if (e := _error(outcome, measure))}
    if not errors:
        reason = reasons[-1] if reasons else "the method does not give this measure"
        raise NoAnswerError(f"the method could be compared at none of {len(seen)} points: {reason}")
    ranked = sorted(errors, key=lambda point: -abs(errors[point].value))
    scenarios = [varied(job.scenario, point) for point in ranked]
    rows: list[Row] = []
    warnings = [*job.scenario.remarks, *unused_options(job.options, [job.methods[0].name])]
    for number, point in enumerate(ranked, 1):
        rows += [row._replace(point=(("finalist", number), *point)) for row in outcomes[point].rows]
        warnings += [warning.after(f"finalist {number}") for warning in outcomes[point].warnings]
    worst, answered = errors[ranked[0]], sum(error is not None for error in seen.values())
    tried = (
        f"All {len(seen)} points were tried"
        if whole
        else f"The search tried {len(seen)} of the points"
    )
    summary = [
        f"{job.methods[0].name} is furthest off at {label_of(ranked[0])}. There its {worst.measure} is "
        f"off by {numbers.percent(worst.value)}; the simulation's interval allows "
        f"{numbers.percent(worst.low)} to {numbers.percent(worst.high)}.",
        f"{tried}, and at {answered} of them the method could be compared with a simulation. The worst "
        f"points were simulated again, with {confirming.settings.replications} replications and the "
        f"fresh seed {confirming.settings.seed}.",
    ]
    found = [
        Finalist(error=errors[p].value, scenario=s.to_dict())
        for p, s in zip(ranked, scenarios, strict=True)
    ]
    settings = settings_of(job, {"vary": vary}) | {"measure": worst.measure, "budget": budget}
    details = Details(summary=summary, finalists=found).to_dict()
    return Result(
        "stress", job.scenario, settings, tuple(rows), tuple(warnings), details=details
    ), scenarios
