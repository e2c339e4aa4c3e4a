"""Hold methods against the best reference over many cases, as a paper does.

The reference of a case comes from `exact`, `markov` or `polls`, if one gives every queue's value quickly.
Otherwise it is a simulation, by default until each queue's half-width is a fifth of the narrowest bin.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from pollsim.analytic.method import Method
from pollsim.analytic.methods import METHODS
from pollsim.analytic.numerics.budget import QUICK_WORK, SECOND, limited
from pollsim.scenarios.errors import InputError, NoAnswerError, NotApplicableError, shown
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind
from pollsim.validation.comparison.solving import reference_rows
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.result_format.error_summary import errors_in, summary_of, worst_cases
from pollsim.validation.results import Result
from pollsim.validation.rows import ANSWERED, REFERENCE, Row
from pollsim.validation.search.cases import Cases
from pollsim.validation.search.points import Job, Outcome
from pollsim.validation.search.sweep import run_sweep
from pollsim.validation.settings import Settings

_SHARE_OF_A_BIN = 0.2
_WORK = {"exact": QUICK_WORK, "markov": QUICK_WORK, "polls": SECOND}
"""`polls` gets less than its usual budget, since a simulation would often be quicker."""


class ValidationJob(Job):
    """Only the rows of the one measure that is judged are kept."""

    @property
    def measure(self) -> str:
        return self.settings.asked_measures[0]

    def settings_for(self, scenario: Scenario) -> Settings:
        return self.settings.for_asked_only(scenario)

    def reference(self, scenario: Scenario) -> Outcome:
        for name, work in _WORK.items():
            if any(method.name == name for method in self.methods):
                continue  # a method is no reference for itself
            with limited(work):
                method = replace(METHODS[name], needless=lambda _: False)
                found, warnings = reference_rows(scenario, [method], [self.measure])
            rows = [row for row in found if row.measure == self.measure and row.status == "ok"]
            if {row.queue for row in rows} >= {ALL, *scenario.names}:
                return Outcome(rows, [each for each in warnings if each.kind != Kind.INFINITE])
        simulated = super().reference(scenario)
        for warning in simulated.warnings:
            if warning.kind == Kind.GROWING:
                raise NoAnswerError(str(warning), queue=warning.queue)
        if not (rows := [row for row in simulated.rows if row.measure == self.measure]):
            raise NotApplicableError(f"this system has no {self.measure}")
        return Outcome(rows, simulated.warnings)

    def kept(self, rows: Sequence[Row], methods: Sequence[Method]) -> list[Row]:
        own = [row for row in rows if row.measure == self.measure]
        silent = NotApplicableError(f"it gives no {self.measure} for this system")
        answering = {row.source for row in own}
        return own + [self.failure(m.name, silent) for m in methods if m.name not in answering]


def read_bins(given: Any) -> list[float]:
    """The edges in per cent, from a list or a text such as "5,10,20"."""
    try:
        words = given.replace("%", "").split(",") if isinstance(given, str) else given
        edges = [float(each) for each in words]
    except (TypeError, ValueError):
        edges = []
    edges = edges[1:] if edges[:1] == [0] else edges
    if not 0 < len(edges) <= 20 or not all(a < b < 1e6 for a, b in pairwise([0, *edges])):
        raise InputError(
            f"--bins needs up to 20 rising edges in per cent, such as 5,10,15,20; got {shown(given)}"
        )
    return edges


def with_defaults(settings: Settings, bins: list[float]) -> Settings:
    """The measure to judge, and the precision that the bins need unless a length is given."""
    if len(settings.asked_measures) > 1:
        raise InputError("validate judges one measure at a time; give --measure once")
    settings = replace(settings, measure=settings.measure or "wait_mean", starts_short=True)
    if settings.precision or settings.slots or settings.duration:
        return settings
    narrowest = min(b - a for a, b in pairwise([0, *bins]))
    return replace(settings, precision=min(_SHARE_OF_A_BIN * narrowest / 100, 0.05))


def run_validation(
    job: ValidationJob, cases: Cases, bins: list[float], workers: Workers, folder: Path | None
) -> tuple[Result, list[Scenario]]:
    """The result, and the scenarios of the worst cases in the order of its table."""
    if not job.methods:
        raise InputError("validate needs a --method to judge")
    swept = run_sweep(job, cases, workers, folder, "Validating")
    references: dict[Any, str] = {}
    for row in swept.rows:
        references.setdefault(row.point, row.source if row.status in ANSWERED else "none")
    points = {point: (*point, (REFERENCE, name)) for point, name in references.items()}
    result = replace(
        swept,
        command="validate",
        settings=swept.settings | {"bins": bins},
        rows=tuple(row._replace(point=points[row.point]) for row in swept.rows),
        warnings=tuple(w for w in swept.warnings if w.kind != Kind.UNMEASURED_ERROR),
    )
    if not errors_in(result):
        failed = [row for row in result.rows if row.status not in ANSWERED]
        reason = failed[0].note if failed else f"its reference is 0, or {job.measure} has no value"
        raise NoAnswerError(f"no case could be judged. For the first, {reason}")
    by_point, worst = {case.point: case for case in cases.each}, worst_cases(result)
    scenarios = [by_point[error.point].build(job.scenario) for error in worst]
    listed = [
        {"method": e.method, "queue": e.queue, "error": e.error, "scenario": scenario.to_dict()}
        for e, scenario in zip(worst, scenarios, strict=True)
    ]
    return replace(result, details={"summary": summary_of(result), "worst": listed}), scenarios
