"""Compare at one point of a sweep or a search. Whatever goes wrong there becomes a row."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pollsim.analytic.method import Method, Options
from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.stability import require_stable
from pollsim.scenarios.errors import InputError, PollsimError, TooLargeError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.scenarios.time.ticks import steps_of
from pollsim.validation.comparison.compare import with_errors
from pollsim.validation.comparison.solving import failure_notice, run_methods
from pollsim.validation.estimation.run_clock import RunClock
from pollsim.validation.estimation.simulation import run_simulation
from pollsim.validation.rows import ANALYSIS, ANSWERED, SIMULATION, Row
from pollsim.validation.search.cases import Case
from pollsim.validation.settings import Settings

_STATUS: dict[str, str] = {
    Kind.UNSTABLE: "unstable",
    Kind.NOT_APPLICABLE: "not applicable",
    Kind.INVALID: "invalid",
}


class Outcome(NamedTuple):
    """The reference's rows come first. `replicated` is as in a simulation's result."""

    rows: list[Row]
    warnings: list[Notice]
    replicated: Mapping[tuple[str, str], Floats] = {}

    @property
    def has_failed(self) -> bool:
        """Whether the point itself has no answer, so that no method was tried."""
        is_of_the_point = self.rows and self.rows[0].source in (SIMULATION, ANALYSIS)
        return bool(is_of_the_point and self.rows[0].status not in ANSWERED)


@dataclass(frozen=True)
class Job:
    """What is done at each point: a simulation, and the methods. None means all that apply."""

    scenario: Scenario
    methods: Sequence[Method]
    options: Options
    settings: Settings

    @property
    def users_methods(self) -> list[Method]:
        return [method for method in self.methods if not method.is_built_in]

    def settings_for(self, scenario: Scenario) -> Settings:
        return self.settings

    def reference(self, scenario: Scenario) -> Outcome:
        """What the methods are held against."""
        found = run_simulation(
            scenario, self.settings_for(scenario), with_distributions=False
        ).result
        return Outcome(list(found.rows), list(found.warnings), found.replicated)

    def kept(self, rows: Sequence[Row], methods: Sequence[Method]) -> list[Row]:
        """Those of the methods' rows that go into the result."""
        return list(rows)

    def run(self, case: Case, saved: Outcome | None = None) -> tuple[Outcome, Outcome]:
        """The part that depends on nothing but its inputs, unless that is `saved`; and the whole.

        That part is the reference and pollsim's own methods. A user's methods always run again.
        """
        if saved and (saved.has_failed or not self.users_methods):
            return saved, saved
        try:
            scenario = case.build(self.scenario)
            part = saved or self.reference(scenario)
        except PollsimError as error:
            source = ANALYSIS if isinstance(self, AnalyticJob) else SIMULATION
            failed = Outcome([self.failure(source, error)], [failure_notice(error, source)])
            return failed, failed
        named = [method for method in self.methods if method.is_built_in]
        if not saved and (named or not self.methods):
            part = self._with_methods(part, scenario, named)
        whole = part
        for method in self.users_methods:
            whole = self._with_methods(whole, scenario, [method])
        return part, whole

    def _with_methods(self, before: Outcome, scenario: Scenario, methods: list[Method]) -> Outcome:
        try:
            solved, _, failures = run_methods(
                scenario, methods, self.options, more=self.settings.measures(scenario)
            )
        except Exception as error:  # a user's function may raise anything
            failed = [self.failure(method.name, error) for method in methods]
            notices = [] if methods else [failure_notice(error, None)]
            return before._replace(rows=before.rows + failed, warnings=before.warnings + notices)
        truth = SIMULATION if isinstance(self, AnalyticJob) else before.rows[0].source
        failed = [self.failure(name, error) for name, error in failures.items()]
        answering = [method for method in methods if method.name not in failures]
        rows = (
            before.rows
            + with_errors(self.kept(solved.rows, answering), before.rows, truth)
            + failed
        )
        return before._replace(rows=rows, warnings=before.warnings + list(solved.warnings))

    def failure(self, source: str, error: Exception) -> Row:
        notice = failure_notice(error, source)
        status = _STATUS.get(notice.kind, "no answer")
        if source not in (SIMULATION, ANALYSIS) and status == "unstable":
            status = "no answer"  # the method's model is unstable, not the system
        measure = next(iter(self.settings.asked_measures), "wait_mean")
        return Row(ALL, measure, source, None, note=str(notice), status=status)


class AnalyticJob(Job):
    """Only the methods run."""

    def reference(self, scenario: Scenario) -> Outcome:
        require_stable(scenario, rounding_warnings(scenario))
        return Outcome([], [])


def require_a_runnable_point(scenario: Scenario, cases: Iterable[Case], settings: Settings) -> None:
    """What `simulate` would refuse as bad input is refused here too, unless a varied key cures it."""

    def refusal(case: Case) -> InputError | None:
        try:
            variant = case.build(scenario)
            rounding_warnings(variant)
            settings.measures(variant)
            with suppress(TooLargeError):
                RunClock(variant.clock, steps_of(variant).length).given(settings)
        except InputError as error:
            return error
        return None

    if (error := refusal(Case(()))) and all(map(refusal, islice(cases, limits.SWEEP_POINTS))):
        raise error
