"""The building blocks of the scenario model: tolerant spelling, strict values."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from pollsim.scenarios import limits
from pollsim.scenarios.errors import shown, unknown

ROUNDING = 2e-3
"""Probabilities that miss a sum of 1 by no more than this count as rounded in print."""

FINER_SLOT = "time is counted in whole slots, so choose a finer slot and scale every time to it"


@dataclass
class Origin:
    """Where a scenario is being read from, and what the reader has to tell the user."""

    folder: Path = Path()
    notes: list[str] = field(default_factory=list)


def origin(info: ValidationInfo) -> Origin:
    return info.context if isinstance(info.context, Origin) else Origin()


def _bare(name: object) -> str:
    return str(name).strip().lower().replace("_", "").replace("-", "").replace(" ", "")


def spelt(what: str, given: object, allowed: Iterable[str]) -> str:
    """The allowed name that `given` spells, whatever its case, hyphens and underscores."""
    names = {_bare(name): name for name in allowed}
    if not isinstance(given, str) or _bare(given) not in names:
        raise ValueError(unknown(what, given, names.values()))
    return names[_bare(given)]


def respelt(table: object, allowed: Iterable[str]) -> dict[str, Any]:
    """A table with its keys in their proper spelling. A null value counts as left out."""
    names = list(allowed)
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table with keys among {', '.join(names)}; got {shown(table)}")
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in names else spelt("key", key, names)
        if name in result:
            raise ValueError(f"key '{name}' is given twice, in different spellings")
        result[name] = value
    return {key: value for key, value in result.items() if value is not None}


class Part(BaseModel):
    """An immutable piece of a scenario."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: object, info: ValidationInfo) -> object:
        return data if isinstance(data, cls) else cls._prepare(data, origin(info))

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        """Turn what the user wrote into the fields of this class."""
        return respelt(data, cls.model_fields)


P = TypeVar("P", bound=Part)


def one_of(kinds: Sequence[type[P]], data: object, info: ValidationInfo) -> P:
    """Build the class that the table's `type` key names."""
    by_name = {str(kind.model_fields["type"].default): kind for kind in kinds}
    if isinstance(data, tuple(kinds)):
        return cast(P, data)
    keys = [key for key in data if _bare(key) == "type"] if isinstance(data, Mapping) else []
    if not isinstance(data, Mapping) or not keys:
        raise ValueError(
            f"must be a table with a key 'type', one of {', '.join(by_name)}; got {shown(data)}"
        )
    name = spelt("type", data[keys[0]], by_name)
    return by_name[name].model_validate({**data, keys[0]: name}, context=info.context)


def number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"must be a number; got {shown(value)}")
    if isinstance(value, int) and abs(value) > 10**300:
        raise ValueError("is too large to be a number here")
    if not math.isfinite(value):
        raise ValueError(f"must be finite, neither NaN nor infinity; got {value}")
    return float(value)


def _whole(advice: str) -> Callable[[object], int]:
    def convert(value: object) -> int:
        real = number(value)
        if real < 0:
            raise ValueError(f"must not be negative; got {shown(value)}")
        if not real.is_integer():
            raise ValueError(f"must be a whole number; got {shown(value)}{advice}")
        if real > limits.DURATION:
            raise ValueError(f"is over the limit of {limits.DURATION:,}; got {shown(value)}")
        return int(real)

    return convert


whole = _whole("")
slots = _whole(f": {FINER_SLOT}")


def listed(most: int) -> BeforeValidator:
    """Accept a non-empty list of at most `most` entries."""

    def check(value: object) -> object:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or not value:
            raise ValueError(f"must be a list that is not empty; got {shown(value)}")
        if len(value) > most:
            raise ValueError(f"has {len(value):,} entries, over the limit of {most:,}")
        return value

    return BeforeValidator(check)


def _square(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError(f"must be square: it has {len(rows)} rows, so each needs as many entries")
    return rows


def stochastic_scale(total: float, what: str, source: Origin) -> float:
    """The factor that brings probabilities summing to `total` to a sum of 1."""
    if abs(total - 1) <= 1e-12:
        return 1.0
    if abs(total - 1) > ROUNDING:
        raise ValueError(f"{what} is not stochastic: it sums to {total:.6g} and must sum to 1")
    source.notes.append(f"{what} sums to {total:.6g}; taken as rounded and scaled to 1")
    return 1 / total


Number = Annotated[float, BeforeValidator(number)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Mean = Annotated[Number, Field(gt=0, le=limits.DURATION)]
Count = Annotated[int, BeforeValidator(whole), Field(ge=1)]
Slots = Annotated[int, BeforeValidator(slots)]
Vector = Annotated[tuple[Probability, ...], listed(limits.QUEUES)]
Matrix = Annotated[tuple[Vector, ...], listed(limits.QUEUES), AfterValidator(_square)]
PhaseMatrix = Annotated[Matrix, listed(limits.PHASES)]
