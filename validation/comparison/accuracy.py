"""Report an approximation's measured error beside its answer.

Nothing is measured here. `benchmarks/accuracy.py` compares each approximation with simulation on
the families of `random_systems.py`, and saves the errors in accuracy.json. A scenario gets the
errors of the first family that has its structure, if it lies within that family's ranges. They
are those of the family's members with a similar load, if there are enough of them. Outside the ranges
it gets a warning that the error is unknown.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pollsim.analytic.details import MeasuredError, MethodDetails
from pollsim.analytic.method import Options, Solution
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.distributions import Distribution, Histogram
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.random_systems import FAMILIES

_FEWEST = 19
"""A new system exceeds the worst of so many with a chance of 5%."""
_NARROW = 0.15
"""Machines may fall into step if their time to failure has a smaller coefficient of variation."""


class Accuracy(NamedTuple):
    details: MethodDetails
    warnings: list[Notice]


@cache
def table() -> dict[str, Any]:
    """Written by benchmarks/accuracy.py."""
    return dict(json.loads((Path(__file__).parent / "accuracy.json").read_text("utf-8")))


def accuracy_of(method: str, scenario: Scenario, options: Options, solution: Solution) -> Accuracy:
    """For a built-in approximation: its error on systems of this kind, or else why that is unknown."""
    found = _measured(method, scenario.in_slots, options, solution)
    return found._replace(warnings=[*found.warnings, *_machines_in_step(scenario)])


def _machines_in_step(scenario: Scenario) -> list[Notice]:
    """Machines that run for equal times come back spaced as they left, and so seldom meet."""
    thinks = [source.think for source in scenario.sources if isinstance(source, Closed)]
    if sum(map(_is_mostly_one_value, thinks)) < 2:
        return []
    text = (
        "machines whose time to failure is mostly one value fall into step, which the method does "
        "not see; it may overstate the wait by half or more, so simulate"
    )
    return [Notice(text, Kind.BIAS)]


def _is_mostly_one_value(time: Distribution) -> bool:
    if isinstance(time, Histogram) and 2 * max(time.weights) > sum(time.weights):
        return True
    return time.variance < (_NARROW * time.expectation) ** 2


def _measured(method: str, scenario: Scenario, options: Options, solution: Solution) -> Accuracy:
    candidates = (family for family in FAMILIES if method in (family.paper, "refined"))
    changed = [name for name in options.given() if name in METHODS[method].options]
    if (family := next((each for each in candidates if each.fits(scenario)), None)) is None:
        return _unknown("its error has not been measured on systems of this kind")
    if changed:
        return _unknown(f"its error has not been measured with the option {changed[0]}")
    if kinds := family.other_kinds(scenario):
        return _unknown(f"its error has not been measured with {', or '.join(kinds)}")
    if outside := family.outside(scenario):
        return _unknown(f"outside the ranges on which its error was measured: {'; '.join(outside)}")
    measured = table()["families"].get(family.name, {}).get(method, {})
    stratum = family.stratum(scenario)
    if (errors := _errors(measured, stratum, family.measure)) is None:
        return _unknown("its error was measured on too few systems of this kind")
    details = MethodDetails(measured_error=errors)
    if not any(answer.measures.get("loss") for answer in solution.queues):
        return Accuracy(details, [])
    if errors := _errors(measured, stratum, "loss"):
        return Accuracy(details | MethodDetails(measured_loss_error=errors), [])
    text = f"its error is known for {family.measure} only; that of the loss may be far larger"
    return Accuracy(details, [Notice(text, Kind.UNMEASURED_ERROR)])


def _errors(measured: dict[str, Any], stratum: int, measure: str) -> MeasuredError | None:
    """The errors on the systems with a similar load. If those are too few, on the whole family."""
    similar = measured["strata"][stratum] if measured else {}
    for sample in (similar, measured):
        if sample.get(measure, {}).get("scenarios", 0) >= _FEWEST:
            errors: MeasuredError = {"measure": measure} | sample[measure]
            errors["similar_load"] = sample is similar
            return errors
    return None


def _unknown(why: str) -> Accuracy:
    return Accuracy({}, [Notice(why, Kind.UNMEASURED_ERROR)])
