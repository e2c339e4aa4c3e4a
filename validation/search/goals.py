"""What `optimize` minimises, and the constraints that it keeps.

The objective is a measure over all queues together or, if queues have the key `weight`, the
weighted mean of their values. For a constraint value <= bound, a design misses by

    max(value + half-width - bound, 0) / |bound|

and likewise for a lower bound. Designs are ranked by their largest miss, and then by the objective.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.measures import (
    ALL,
    QUEUE_MEASURES,
    RATE_MEASURES,
    SYSTEM_MEASURES,
    is_a_chance,
    is_a_time,
    unit_of,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.names import row_name
from pollsim.scenarios.time.clock import Clock
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.validation.derived_measures import base_measures, derived, is_a_quantity
from pollsim.validation.output.numbers import with_interval
from pollsim.validation.rows import SIMULATION, Row, columns_with_all
from pollsim.validation.settings import measure_option

_CONSTRAINT = re.compile(
    r"\s*(?:(all)\.|queue\.(.+)\.)?([a-z][\w-]*(?:\.\d[\w-]*)?)\s*(<=|>=|<|>)\s*(\S.*?)\s*",
    re.IGNORECASE,
)
_ON_A_FORMULA = re.compile(r"([^<>]+)(<=|>=|<|>)\s*(\S.*?)\s*")
_NOT_KNOWN = 1e300
"""The miss of a value without an interval. Infinity is for a design that cannot be run."""


class Constraint(NamedTuple):
    """A bound on a measure of one queue, of all together, or (None) of each queue and class."""

    text: str
    queue: str | None
    measure: str
    sign: int
    bound: float

    def rows(self, rows: Sequence[Row]) -> list[Row]:
        own = (row for row in rows if row.measure == self.measure)
        return [row for row in own if (row.queue == self.queue if self.queue else row.queue != ALL)]


def _read_bound(text: str, measure: str, clock: Clock) -> float:
    """A number in the scenario's unit, or a time or a rate with its own."""
    try:
        bound = float(text)
    except ValueError:
        if not is_a_time(measure) and measure not in RATE_MEASURES:
            raise ValueError(f"the bound on {measure} must be a plain number") from None
        return clock.read_time(text) if is_a_time(measure) else clock.read_rate(text)
    if not math.isfinite(bound):
        raise ValueError("the bound must be a finite number")
    return bound


def _is_pooled(measure: str, scenario: Scenario) -> bool:
    """Whether the measure has one value for the whole system, and none for a queue."""
    if is_formula(measure):
        return not derived(measure, scenario).is_by_queue
    return measure in SYSTEM_MEASURES


def _read_constraint(text: str, scenario: Scenario) -> Constraint:
    try:
        if is_formula(text) and (match := _ON_A_FORMULA.fullmatch(text)):
            measure, sign = measure_option(match[1]), 1 if "<" in match[2] else -1
            queue = ALL if _is_pooled(measure, scenario) else None
            return Constraint(
                text, queue, measure, sign, _read_bound(match[3], measure, scenario.clock)
            )
        if not isinstance(text, str) or not (match := _CONSTRAINT.fullmatch(text)):
            raise ValueError(
                "write it like loss<=1e-4, queue.2.wait_mean<=5 or all.throughput>=0.3"
            )
        pooled, name, measure, relation, bound = match.groups()
        measure, sign = measure_option(measure), 1 if "<" in relation else -1
        queue = ALL if pooled or _is_pooled(measure, scenario) else None
        queue = row_name(name, scenario.queues) if name else queue
        return Constraint(text, queue, measure, sign, _read_bound(bound, measure, scenario.clock))
    except ValueError as error:
        raise InputError(f"--require {shown(text)}: {error}") from None


class Score(NamedTuple):
    """Designs sort by how far they miss the constraints, and then by the objective.

    A design `is_undecided` if it misses a constraint, but none by more than the simulation's noise.
    """

    miss: float
    objective: float
    exact: bool = False
    note: str = ""
    is_undecided: bool = False


@dataclass(frozen=True)
class Goal:
    measure: str
    constraints: Sequence[Constraint]

    @property
    def measures(self) -> list[str]:
        return [self.measure, *(constraint.measure for constraint in self.constraints)]

    def weights(self, scenario: Scenario) -> Floats:
        """For each column and then for all: the queues' keys `weight`, or else the figure over all."""
        given = [queue.weight for queue in scenario.queues]
        if _is_pooled(self.measure, scenario) or all(weight is None for weight in given):
            return np.append(np.zeros(len(scenario.columns)), 1.0)
        weights = np.zeros(len(scenario.columns) + 1)
        weights[: len(given)] = [1.0 if weight is None else weight for weight in given]
        if not weights.any():
            raise InputError("at least one queue needs a weight above 0")
        return np.asarray(weights / weights.sum())

    def weights_by_name(self, scenario: Scenario) -> dict[str, float]:
        """Of the queues that count, or of `all`."""
        weights = self.weights(scenario).tolist()
        return {name: weights[i] for name, i in columns_with_all(scenario).items() if weights[i]}

    def in_words(self, scenario: Scenario) -> str:
        weights = self.weights_by_name(scenario)
        if ALL in weights:
            return (
                self.measure[1:] if is_formula(self.measure) else f"{self.measure} over all queues"
            )
        each = [f"{weight:.3g} for queue {name}" for name, weight in weights.items()]
        each = [*each[:8], "and so on"] if len(each) > 8 else each
        return (
            f"the weighted mean of the queues' {self.measure}, with the weights {', '.join(each)}"
        )

    def objective(self, scenario: Scenario, rows: Sequence[Row]) -> tuple[float, float] | None:
        """Its value and a bound on its half-width, if the rows hold what it needs."""
        found = {row.queue: row for row in rows if row.measure == self.measure}
        value = width = 0.0
        weights = self.weights(scenario).tolist()
        for queue, column in columns_with_all(scenario).items():
            weight = weights[column]
            if weight and (
                queue not in found or (found[queue].value is None and not is_a_chance(self.measure))
            ):
                return None
            if weight:
                value += weight * (found[queue].value or 0)
                width += weight * (found[queue].half_width or 0)
        return value, width

    def lacking(self, scenario: Scenario, rows: Sequence[Row]) -> list[Constraint]:
        """The constraints on which the rows are silent."""

        def needed(constraint: Constraint) -> int:
            if constraint.queue or constraint.measure == "journey_mean":
                return 1
            parts = base_measures([constraint.measure], scenario)
            is_of_queues = is_formula(constraint.measure) or set(parts) & set(QUEUE_MEASURES)
            return len(scenario.queues if is_of_queues else scenario.columns)

        return [each for each in self.constraints if len(each.rows(rows)) < needed(each)]

    def score(
        self, scenario: Scenario, rows: Sequence[Row], exact: bool, strict: bool = True
    ) -> Score | None:
        """None if the rows lack a measure.

        A constraint is met only if a simulated value's whole interval meets it. Unless `strict`, the
        value itself will do, which is enough to tell what deserves a longer run.
        """
        objective, misses, fails = self.objective(scenario, rows), [(0.0, "")], False
        if objective is None or self.lacking(scenario, rows):
            return None
        for constraint in self.constraints:
            for row in constraint.rows(rows):
                if row.value is None:
                    return None
                excess = constraint.sign * (row.value - constraint.bound)
                is_clear = excess > margin(row)
                verdict = "fails" if is_clear else "could not be confirmed"
                fails |= is_clear
                excess += margin(row) if strict else 0
                unit = unit_of(row.measure, scenario.clock.unit) if scenario.clock.unit else ""
                shown_value = f"{with_interval(row.value, row.half_width)} {unit}".rstrip()
                shown_value = shown_value if row.status == "ok" else row.note
                note = f"{constraint.text} {verdict}: queue {row.queue} has {shown_value}"
                if excess > 0:
                    misses.append((min(excess / (abs(constraint.bound) or 1), _NOT_KNOWN), note))
        miss, note = max(misses)
        return Score(miss, objective[0], exact, note, miss > 0 and not fails)


def margin(row: Row) -> float:
    """How far the true value may lie from a row's."""
    if row.half_width is not None:
        return row.half_width
    return math.inf if row.source == SIMULATION and not is_a_chance(row.measure) else 0.0


def read_goal(scenario: Scenario, minimize: str, require: str | Sequence[str]) -> Goal:
    texts = [require] if isinstance(require, str) else require
    if isinstance(minimize, str) and is_a_quantity(minimize.strip(), scenario):
        minimize = f"={minimize.strip()}"
    goal = Goal(measure_option(minimize), [_read_constraint(t, scenario) for t in texts])
    goal.weights(scenario)
    base_measures(goal.measures, scenario)  # which refuses a name without a meaning
    return goal
