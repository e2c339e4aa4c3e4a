"""The pieces that a result is made of."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.clock import tidy

SIMULATION, DIFFERENCE = "simulation", "difference"
ANALYSIS = "analysis"
"""The source of a failed point, in a sweep that does not simulate."""
CASE, DESIGN, REFERENCE = "case", "design", "reference"
"""Further columns, which stand in a row's `point` beside the PATHs."""
EXACT_METHODS = ("exact", "markov")
BY_SPLITTING = "by splitting"
"""The note of a loss that does not come from the replications, but from `--rare-events`."""
INFINITE, UNRESOLVED = "infinite", "unresolved"
ANSWERED = ("ok", UNRESOLVED, INFINITE)
"""The statuses of a row that is about its measure. The others stand for a whole failed point."""


class Row(NamedTuple):
    """One number of a result.

    Attributes
    ----------
    queue : str
        A queue's name, or "all".
    measure : str
    source : str
        "simulation", a method, or "difference".
    value, half_width : float or None
        The number, and the half-width of a simulation's interval.
    relative_error : float or None
        A method's value / the reference - 1. The reference is the simulation, or in `validate` may
        be an exact method.
    note, status : str
        Why a value is missing or rough. The status of a sound one is "ok".
    point : tuple
        The paths that a sweep varied, each with its value.
    """

    queue: str
    measure: str
    source: str
    value: float | None
    half_width: float | None = None
    relative_error: float | None = None
    note: str = ""
    status: str = "ok"
    point: tuple[tuple[str, Any], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return dict(self.point) | dict(zip(COLUMNS, self, strict=False))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Row":
        point = tuple((key, value) for key, value in data.items() if key not in (*COLUMNS, UNIT))
        return cls(**{key: data[key] for key in COLUMNS if key in data}, point=point)


COLUMNS = Row._fields[:-1]
UNIT = "unit"
"""A further column, where the scenario names its unit."""


class Check(NamedTuple):
    """An exact law, applied to one source's numbers: `value` should equal `expected`."""

    law: str
    source: str
    value: float
    expected: float
    residual: float
    half_width: float | None
    holds: bool


class Pmf(NamedTuple):
    """A distribution: its values, ascending, and their probabilities."""

    values: Ints | Floats
    probabilities: Floats


PmfKey = tuple[str, str, str]
"""Source, queue, and the name of the distribution."""


def label_of(point: tuple[tuple[str, Any], ...]) -> str:
    return ", ".join(f"{path}={value}" for path, value in point)


def times_of(steps: Any, step: float) -> Any:
    """Whole steps in the scenario's unit. Dividing keeps 3 slots of 0.1 at exactly 0.3."""
    if step == 1:
        return steps
    per_unit = tidy(1 / step)
    return steps / per_unit if per_unit.is_integer() else steps * step


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def columns_with_all(scenario: Scenario) -> dict[str, int]:
    """The place in the statistics of each queue and class. That of all together is the last."""
    return scenario.columns | {ALL: -1}


def values_by_path(rows: Iterable[Row]) -> dict[str, list[Any]]:
    """The distinct values that each part of the rows' points takes, in their order."""
    points = list(dict.fromkeys(row.point for row in rows))
    return {
        path: list(dict.fromkeys(point[i][1] for point in points))
        for i, (path, _) in enumerate(points[0])
    }


def are_numbers(values: Iterable[Any]) -> bool:
    """True and False are not numbers here."""
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
