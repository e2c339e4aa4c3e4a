"""The pieces that a result is made of."""

import math
from typing import Any, NamedTuple

from pollsim.scenarios.chains import Floats, Ints

SIMULATION = "simulation"


class Row(NamedTuple):
    """One number. `point` holds a sweep's varied keys; `status` says why a value is missing."""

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
        point = tuple((key, value) for key, value in data.items() if key not in COLUMNS)
        return cls(**{key: data[key] for key in COLUMNS if key in data}, point=point)


COLUMNS = Row._fields[:-1]


class Check(NamedTuple):
    """An exact law, applied to one source's numbers: `value` should equal `expected`."""

    law: str
    source: str
    value: float
    expected: float
    residual: float
    half_width: float | None
    holds: bool


class Law(NamedTuple):
    """A distribution: its values, ascending, and their probabilities."""

    values: Ints
    probabilities: Floats


LawKey = tuple[str, str, str]
"""Source, queue, and the name of the distribution."""


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
