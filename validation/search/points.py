"""Compare at one point of a sweep or a search. Whatever goes wrong there becomes a row."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from pollsim.analytic.method import Method, Options
from pollsim.analytic.methods import METHODS
from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError, PollsimError, TooLargeError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.scenarios.time.ticks import steps_of
from pollsim.scenarios.variation.variants import Point, grid_points, varied
from pollsim.validation.comparison.compare import with_errors
from pollsim.validation.comparison.solving import failure_notice, run_methods
from pollsim.validation.estimation.run_clock import RunClock
from pollsim.validation.estimation.simulation import run_simulation
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings

_STATUS: dict[str, str] = {
    Kind.UNSTABLE: "unstable",
    Kind.NOT_APPLICABLE: "not applicable",
    Kind.INVALID: "invalid",
}


class Outcome(NamedTuple):
    rows: list[Row]
    warnings: list[Notice]


@dataclass(frozen=True)
class Job:
    """What is done at each point. No methods means every built-in one that applies."""

    scenario: Scenario
    methods: Sequence[Method]
    options: Options
    settings: Settings

    @property
    def users_methods(self) -> list[Method]:
        return [method for method in self.methods if method.name not in METHODS]

    def built_in_part(self, point: Point) -> Outcome:
        """The simulation and pollsim's own methods, which depend on nothing but their inputs."""
        try:
            scenario = varied(self.scenario, point)
            simulated = run_simulation(scenario, self.settings).result
        except PollsimError as error:
            return Outcome([self._failure(SIMULATION, error)], [failure_notice(error, SIMULATION)])
        named = [method for method in self.methods if method.name in METHODS]
        outcome = Outcome(list(simulated.rows), list(simulated.warnings))
        return (
            self._with_methods(outcome, scenario, named) if named or not self.methods else outcome
        )

    def run(self, point: Point, saved: Outcome | None = None) -> tuple[Outcome, Outcome]:
        """The built-in part, unless it is `saved`; and that with the user's own methods added."""
        whole = part = saved or self.built_in_part(point)
        for method in self.users_methods if len(part.rows) > 1 else ():
            whole = self._with_methods(whole, varied(self.scenario, point), [method])
        return part, whole

    def _with_methods(self, before: Outcome, scenario: Scenario, methods: list[Method]) -> Outcome:
        try:
            solved, _, failures = run_methods(
                scenario, methods, self.options, more=self.settings.measures(scenario)
            )
        except Exception as error:  # a user's function may raise anything
            failed = [self._failure(method.name, error) for method in methods]
            if methods:
                return Outcome(before.rows + failed, before.warnings)
            return Outcome(before.rows, [*before.warnings, failure_notice(error, None)])
        simulated = [row for row in before.rows if row.source == SIMULATION]
        failed = [self._failure(name, error) for name, error in failures.items()]
        rows = before.rows + with_errors(solved.rows, simulated) + failed
        return Outcome(rows, before.warnings + list(solved.warnings))

    def _failure(self, source: str, error: Exception) -> Row:
        notice = failure_notice(error, source)
        status = _STATUS.get(notice.kind, "no answer")
        if source != SIMULATION and status == "unstable":  # a method's model, not the system
            status = "no answer"
        measure = next(iter(self.settings.asked_measures), "wait_mean")
        return Row(ALL, measure, source, None, note=str(notice), status=status)


def require_a_runnable_point(
    scenario: Scenario, vary: dict[str, list[Any]], settings: Settings
) -> None:
    """What `simulate` would refuse as bad input is refused here too, unless a varied key cures it."""

    def refusal(point: Point) -> InputError | None:
        try:
            variant = varied(scenario, point) if point else scenario
            rounding_warnings(variant)
            settings.measures(variant)
            with suppress(TooLargeError):
                RunClock(variant.clock, steps_of(variant).length).given(settings)
        except InputError as error:
            return error
        return None

    points = grid_points(vary)
    if (error := refusal(())) and all(map(refusal, islice(points, limits.SWEEP_POINTS))):
        raise error


def label_of(point: Point) -> str:
    return ", ".join(f"{path}={value}" for path, value in point)
