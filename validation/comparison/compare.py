"""Simulation and analysis side by side."""

from collections.abc import Sequence

from pollsim.analytic.method import Method, Options
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.identities import checks_of
from pollsim.validation.comparison.solving import Solved, run_methods, unused_options, why_no_wait
from pollsim.validation.estimation.simulation import run_simulation
from pollsim.validation.parallel.progress import SILENT, Progress
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings


def run_comparison(
    scenario: Scenario,
    methods: Sequence[Method],
    options: Options,
    settings: Settings,
    jobs: int = 1,
    progress: Progress = SILENT,
) -> Result:
    """If a method was named and gives no answer, its error is raised."""
    try:
        solved = run_methods(
            scenario, methods, options, progress=progress, more=settings.measures(scenario)
        )
    except UnstableError as error:
        if not settings.allow_unstable:
            raise
        nothing = Result("solve", scenario, {}, ())
        solved = Solved(nothing, {}, {method.name: error for method in methods})
    if methods and solved.failures:
        raise next(iter(solved.failures.values()))
    simulated, sample = run_simulation(scenario, settings, jobs, progress)
    analysis = solved.result
    warnings = [*simulated.warnings, *analysis.warnings, *unused_options(options, solved.own)]
    checks = tuple(checks_of(scenario, sample, solved.own))
    warnings += [
        Notice(
            f"the simulation misses {check.law} by more than its noise; the run may be too short",
            Kind.LAW_MISSED,
            subject=check.law,
        )
        for check in checks
        if check.source == SIMULATION and not check.holds
    ]
    if not methods and (reasons := why_no_wait(solved)):
        warnings += reasons
    elif not solved.own and not methods:
        warnings.append(
            Notice("no method answers this scenario; `solve` says why", Kind.NOT_APPLICABLE)
        )
    return Result(
        "compare",
        scenario,
        simulated.settings | analysis.settings,
        (*simulated.rows, *with_errors(analysis.rows, simulated.rows)),
        tuple(dict.fromkeys(warnings)),
        simulated.distributions | analysis.distributions,
        simulated.details | analysis.details,
        checks,
        simulated.replicated,
    )


def with_errors(
    rows: Sequence[Row], others: Sequence[Row], reference: str = SIMULATION
) -> list[Row]:
    """The rows with value / reference - 1, wherever that source has a value but 0 among the `others`."""
    truth = {(row.queue, row.measure): row.value for row in others if row.source == reference}
    return [
        row._replace(relative_error=row.value / value - 1)
        if row.value is not None and (value := truth.get((row.queue, row.measure)))
        else row
        for row in rows
    ]
