"""Is one design better than another, and by how much? By common random numbers.

All designs run with the same seed, warm-up and length. Replication i of each then gets the same random
streams, so its noise largely cancels in a difference. With a_i and b_i the two estimates without
replication i, the half-width of the difference is the jackknife's, applied to b_i - a_i.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.derived.stability import require_stable
from pollsim.scenarios.errors import InputError, PollsimError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.clock import named_unit
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.validation.derived_measures import Noise, noise_of
from pollsim.validation.estimation.precision import growth_for, relative_width, require_measures
from pollsim.validation.estimation.simulation import Simulation, chosen_lengths, run_simulation
from pollsim.validation.output import numbers
from pollsim.validation.output.system_words import system_in_words
from pollsim.validation.output.words import in_words
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.result_format.details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import DESIGN, DIFFERENCE, UNRESOLVED, Row, finite
from pollsim.validation.settings import Settings


class Paired(NamedTuple):
    value: float
    half_width: float | None
    is_solved: bool = False

    @property
    def is_exact(self) -> bool:
        return self.is_solved and self.half_width == 0


def with_common_lengths(scenarios: Sequence[Scenario], settings: Settings) -> Settings:
    """The longest warm-up and run that any of the scenarios would get by itself."""
    warmups, durations = zip(*(chosen_lengths(each, settings) for each in scenarios), strict=True)
    is_whole = any(each.clock.needs_whole_slots for each in scenarios)
    warmup, duration = (
        math.ceil(max(each)) if is_whole else max(each) for each in (warmups, durations)
    )
    controls = settings.uses_controls
    return replace(
        settings,
        warmup=warmup,
        duration=duration,
        slots=None,
        variance_reduction=controls,
        precision=None,
    )


def paired(
    runs: tuple[Simulation, Simulation], measure: str, weights: Sequence[Mapping[str, float]]
) -> Paired | None:
    """The second run less the first. Each gives a weighted sum of the measure over some queues.

    None if one of the rows has no value.
    """
    value, deviations, unpaired = 0.0, np.zeros(len(runs[0].sample.tallies)), 0.0
    for sign, run, own in zip((-1, 1), runs, weights, strict=True):
        table = {(row.queue, row.measure): row for row in run.result.rows}
        for queue, weight in own.items():
            if (row := table.get((queue, measure))) is None or row.value is None:
                return None
            noise = noise_of(row, table, run.result.scenario, run.sample) or Noise(0.0, math.inf)
            value += sign * weight * row.value
            deviations = deviations + sign * weight * noise.deviations
            unpaired += weight * noise.unpaired
    return Paired(value, finite(float(runs[0].sample.half_width(deviations)) + unpaired))


def _differences(first: Simulation, second: Simulation) -> Iterator[Row]:
    """For each measure of each queue that both have, by its name."""
    others = {(row.queue, row.measure): row for row in first.result.rows}
    for row in second.result.rows:
        if (other := others.get((row.queue, row.measure))) is None:
            continue
        doubtful = next((each for each in (other, row) if each.status != "ok"), None)
        note, status = (doubtful.note, UNRESOLVED) if doubtful else ("", "ok")
        found = paired((first, second), row.measure, [{row.queue: 1}] * 2) or (None, None)
        yield Row(row.queue, row.measure, DIFFERENCE, found[0], found[1], note=note, status=status)


def run_difference(
    designs: dict[str, Scenario], settings: Settings, jobs: int, progress: Progress
) -> Result:
    """Each other design less the first. `precision` is of the differences over all queues."""
    (first, start), measures = next(iter(designs.items())), settings.asked_measures or ["wait_mean"]
    for name, other in designs.items():
        if (named_unit(other.unit) or other.unit) != (named_unit(start.unit) or start.unit):
            raise InputError(
                f"{first} counts time in {start.clock.label}, and {name} in {other.clock.label}; give "
                "both the same key 'unit'"
            )
        with _naming(name):
            if not settings.allow_unstable:
                require_stable(other, rounding_warnings(other))
    common = with_common_lengths(list(designs.values()), settings)
    began, shortfall, runs = time.monotonic(), [], {}
    while True:
        stage_began = time.monotonic()
        for name, each in designs.items():
            with _naming(name):
                runs[name] = run_simulation(each, common, jobs, progress)
                require_measures(runs[name].result.rows, measures, "it cannot be compared")
        found = {
            name: list(_differences(runs[first], run))
            for name, run in runs.items()
            if name != first
        }
        chief = [
            r for rows in found.values() for r in rows if r.queue == ALL and r.measure in measures
        ]
        worst = max((relative_width(row) for row in chief), default=0)
        if settings.precision is None or worst <= settings.precision:
            break
        now = time.monotonic()
        affordable = (settings.time_budget - (now - began)) / (now - stage_began)
        factor = math.floor(min(math.ceil(growth_for(worst, settings.precision)), affordable))
        if factor < 2:
            text = f"the time budget ran out before the precision was {settings.precision:g}"
            shortfall = [Notice(text, Kind.IMPRECISE, ALL)]
            break
        common = replace(common, duration=float(common.duration or 0) * factor)
    rows, summary = [], []
    for name, run in runs.items():
        own = found.get(name, [])
        rows += [row._replace(point=((DESIGN, name),)) for row in (*run.result.rows, *own)]
        summary += [
            _in_a_sentence(r, name, first, runs[first].result)
            for r in own
            if r.queue == ALL and r.measure in measures
        ]
    warnings = [
        warning.after(name)
        for name, run in runs.items()
        for warning in run.result.warnings
        if warning.subject != "variance_reduction" or settings.variance_reduction
    ]
    others = {"others": {name: each.to_dict() for name, each in designs.items() if name != first}}
    saved = common.to_dict() | others | {"name": first}
    descriptions = {name: system_in_words(each) for name, each in designs.items()}
    details = Details(summary=summary, descriptions=descriptions).to_dict()
    return Result("difference", start, saved, tuple(rows), (*warnings, *shortfall), details=details)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except PollsimError as error:
        raise type(error)(f"{name}: {error}", queue=error.queue) from None


def _in_a_sentence(row: Row, name: str, first: str, before: Result) -> str:
    what = f"Over all queues, the {in_words(row.measure)} of {name}"
    if row.value is None or row.half_width is None or row.status != "ok":
        return (
            f"{what} cannot be compared with that of {first}: {row.note or 'too little was seen'}."
        )
    size = numbers.with_interval(abs(row.value), row.half_width)
    if abs(row.value) <= row.half_width:
        signed = numbers.with_interval(row.value, row.half_width)
        return f"{what} differs from that of {first} by {signed}, which is no clear difference."
    old = before.value(row.measure)
    share = f", or {abs(row.value / old):.1%}" if old else ""
    return (
        f"{what} is {'lower' if row.value < 0 else 'higher'} than that of {first} by {size}{share}."
    )
