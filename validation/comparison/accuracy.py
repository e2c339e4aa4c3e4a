"""Set an approximation's measured error beside its answer."""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pollsim.analytic.details import MeasuredError, MethodDetails
from pollsim.analytic.method import Options, Solution
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.random_systems import FAMILIES


class Accuracy(NamedTuple):
    details: MethodDetails
    warnings: list[Notice]


@cache
def table() -> dict[str, Any]:
    """Written by benchmarks/accuracy.py."""
    return dict(json.loads((Path(__file__).parent / "accuracy.json").read_text("utf-8")))


def accuracy_of(method: str, scenario: Scenario, options: Options, solution: Solution) -> Accuracy:
    """For a built-in approximation: its error on systems of this kind, or else why that is unknown."""
    scenario = scenario.in_slots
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
    if (measured := table()["families"].get(family.name, {}).get(method)) is None:
        return _unknown("it answered none of the systems on which errors were measured")
    details = MethodDetails(measured_error=_errors(measured, family.measure))
    if not any(answer.measures.get("loss") for answer in solution.queues):
        return Accuracy(details, [])
    if "loss" in measured:
        return Accuracy(details | MethodDetails(measured_loss_error=_errors(measured, "loss")), [])
    text = f"its error was measured for {family.measure} only; that of the loss may be far larger"
    return Accuracy(details, [Notice(text, Kind.UNMEASURED_ERROR)])


def _errors(measured: dict[str, Any], measure: str) -> MeasuredError:
    errors: MeasuredError = {"measure": measure} | measured[measure]
    return errors


def _unknown(why: str) -> Accuracy:
    return Accuracy({}, [Notice(why, Kind.UNMEASURED_ERROR)])
