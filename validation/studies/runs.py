"""Simulate and solve the papers' cases, and say how far the two lie apart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from pollsim.analytic.method import Method, Options
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.validation.comparison.compare import with_errors
from pollsim.validation.comparison.solving import run_solve
from pollsim.validation.estimation.estimates import Measures
from pollsim.validation.estimation.simulation import run_simulation
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings

K = TypeVar("K")
_THOROUGH = 10
Analysis = tuple[str, Options]


@dataclass(frozen=True)
class Study:
    """How the papers' cases are run."""

    workers: Workers
    seed: int
    thorough: bool
    time_budget: float = 120.0
    """The seconds for which one system's simulation may be lengthened."""

    @property
    def own_methods(self) -> list[Method]:
        """pollsim's own approximation stands beside the paper's only in a thorough run, as it is slow."""
        return [METHODS["refined"]] if self.thorough else []

    @property
    def own_analyses(self) -> dict[str, Analysis]:
        return {method.name: (method.name, Options()) for method in self.own_methods}

    def settings(self, slots: float, confidence: float = 0.95) -> Settings:
        longer = _THOROUGH if self.thorough else 1
        return Settings(
            slots=round(slots * longer),
            confidence=confidence,
            seed=self.seed,
            time_budget=self.time_budget,
        )

    def evaluate(
        self,
        label: str,
        cases: Mapping[K, tuple[Scenario, Settings]],
        analyses: Mapping[str, Analysis],
    ) -> dict[K, Result]:
        """Simulate each case, and solve it in each way, under that way's name."""
        tasks = {
            key: partial(_simulated_and_solved, *case, analyses) for key, case in cases.items()
        }
        return self.workers.run(label, tasks)


def _simulated_and_solved(
    scenario: Scenario, settings: Settings, analyses: Mapping[str, Analysis]
) -> Result:
    """Beside the measures, `details` gets the simulated tails and second moments."""
    result, sample = run_simulation(scenario, settings)
    details: dict[str, Any] = {}
    for name in ("wait", "cycle"):
        value, width = sample.estimate(partial(_second_moment, name))
        details[f"{name}_square"] = Row(ALL, f"{name}_square", SIMULATION, value[-1], width[-1])
        details[f"{name}_tail"] = sample.tail(name)
    return with_analyses(replace(result, details=details), analyses)


def with_analyses(result: Result, analyses: Mapping[str, Analysis]) -> Result:
    """Each one's rows and details stand under its name. Only distributions over all queues stay."""
    rows, distributions, details = (
        list(result.rows),
        dict(result.distributions),
        dict(result.details),
    )
    for name, (method, options) in analyses.items():
        solved = run_solve(result.scenario, [METHODS[method]], options)
        rows += with_errors([row._replace(source=name) for row in solved.rows], result.rows)
        distributions |= {
            (name, *key[1:]): distribution for key, distribution in solved.distributions.items()
        }
        details[name] = solved.details[method]
    pooled = {key: distribution for key, distribution in distributions.items() if key[1] == "all"}
    return replace(result, rows=tuple(rows), distributions=pooled, details=details)


def _second_moment(name: str, measures: Measures) -> Floats:
    return measures[f"{name}_mean"] ** 2 * (1 + measures[f"{name}_cv"] ** 2)


def error_of(result: Result, measure: str, source: str, queue: str = "all") -> float:
    return result.value(measure, queue, source) / result.value(measure, queue, "simulation") - 1


def span(errors: Sequence[float]) -> str:
    """Some relative errors in words, to follow "it is"."""
    low, high = min(errors), max(errors)
    if low < 0 < high:
        return f"between {-low:.1%} too low and {high:.1%} too high"
    least, most = sorted([abs(low), abs(high)])
    return f"between {least:.1%} and {most:.1%} too {'high' if high > 0 else 'low'}"


def about_refined(results: Iterable[Result], measure: str, by_queue: bool = False) -> list[str]:
    """A sentence on how this project's own approximation fares on the same cases, if it has run."""
    errors = [
        error_of(result, measure, "refined", queue)
        for result in results
        for queue in (result.scenario.names if by_queue else ["all"])
        if "refined" in result.sources
    ]
    return (
        [f"On the same systems, pollsim's own approximation, refined, is {span(errors)}."]
        if errors
        else []
    )
