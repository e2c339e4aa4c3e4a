"""The types of a scenario's values: numbers, counts, times, rates and lists of them."""

import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
)

from pollsim.scenarios import limits
from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.parts import Data, origin_of
from pollsim.scenarios.time.clock import COARSER_SLOT, FINER_SLOT, Clock, tidy


def number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"must be a number; got {shown(value)}")
    if isinstance(value, int) and abs(value) > 10**300:
        raise ValueError("is too large to be a number here")
    if not math.isfinite(value):
        raise ValueError(f"must be finite, neither NaN nor infinity; got {value}")
    return float(value)


def whole(value: object) -> int:
    real = number(value)
    if real < 0:
        raise ValueError(f"must not be negative; got {shown(value)}")
    if not real.is_integer():
        raise ValueError(f"must be a whole number; got {shown(value)}")
    if real > limits.DURATION:
        raise ValueError(f"is over the limit of {limits.DURATION:,}; got {shown(value)}")
    return int(real)


def duration(value: object, clock: Clock) -> float:
    """A time from 0 on, given as a number or as text with a unit. A whole one stays an int."""
    time = clock.read_time(value) if isinstance(value, str) else number(value)
    if time < 0:
        raise ValueError(f"must not be negative; got {shown(value)}")
    if clock.is_continuous and time and not 1 / limits.MAGNITUDE <= time <= limits.MAGNITUDE:
        raise ValueError(
            f"must be 0, or from {1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}; got {shown(value)}"
        )
    if not clock.is_continuous and time > limits.DURATION * clock.slot_length:
        raise ValueError(
            f"is over the limit of {limits.DURATION:,} slots; got {shown(value)}: {COARSER_SLOT}"
        )
    return int(time) if time.is_integer() and time < 2**53 else time


def fixed_duration(value: object, clock: Clock) -> float:
    """A time that is meant exactly, such as a constant or a time limit."""
    time = duration(value, clock)
    if clock.needs_whole_slots and time != int(time):
        raise ValueError(f"must be a whole number of slots; got {shown(value)}: {FINER_SLOT}")
    return time


def _column(value: object, each: Callable[[object], float]) -> Any:
    """A long list as an array. `each` checks an entry; it sees only the extremes of plain numbers."""
    if hasattr(value, "__array__"):
        value = np.asarray(value)
    elif isinstance(value, list | tuple) and set(map(type, value)) <= {int, float}:
        with suppress(OverflowError):
            value = np.array(value, float)
    if (
        not isinstance(value, list | tuple | np.ndarray)
        or getattr(value, "ndim", 1) != 1
        or not len(value)
    ):
        raise ValueError(f"must be a list that is not empty; got {shown(value)}")
    if len(value) > limits.DATA_ROWS:
        raise ValueError(f"has {len(value):,} entries, over the limit of {limits.DATA_ROWS:,}")
    plain = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
    array = np.array(value, float) if plain else np.empty(len(value))
    extremes = (
        (array.argmin(), array.argmax(), np.where(array > 0, array, np.inf).argmin())
        if plain
        else ()
    )
    for position in extremes or range(len(value)):
        try:
            array[position] = each(value[position].item() if plain else value[position])
        except ValueError as error:
            raise ValueError(f"entry {position + 1} {error}") from None
    return array


def durations(value: object, clock: Clock) -> Data:
    times = _column(value, lambda entry: duration(entry, clock))
    return Data(times.astype(np.int64) if times.max() < 2**53 and not (times % 1).any() else times)


def _weight(value: object) -> float:
    if not 0 <= number(value) <= 1e300:
        raise ValueError(f"must be from 0 to 1e300; got {shown(value)}")
    return number(value)


def _scale(value: object, info: ValidationInfo) -> float:
    """A factor, or as text the time that one of the data's units takes."""
    factor = origin_of(info).clock.read_time(value) if isinstance(value, str) else number(value)
    if not 1 / limits.MAGNITUDE <= factor <= limits.MAGNITUDE:
        raise ValueError(
            f"must be from {1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}; got {shown(value)}"
        )
    return factor


def _mean(value: object, info: ValidationInfo) -> float:
    time = float(duration(value, origin_of(info).clock))
    if time == 0:
        raise ValueError(f"must be above 0; got {shown(value)}")
    if time < limits.LEAST_MEAN * origin_of(info).clock.slot_length:
        raise ValueError(
            f"must be at least {limits.LEAST_MEAN:g} slots; got {shown(value)}: {FINER_SLOT}"
        )
    return time


def _signed_rate(value: object, info: ValidationInfo) -> float:
    rate = origin_of(info).clock.read_rate(value) if isinstance(value, str) else number(value)
    if rate and not 1 / limits.MAGNITUDE <= abs(rate) <= limits.MAGNITUDE:
        raise ValueError(
            f"must be 0, or from {1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}; got {shown(value)}"
        )
    return rate


def _many_rates(value: object, info: ValidationInfo) -> Data:
    def one(entry: object) -> float:
        if (rate := _signed_rate(entry, info)) < 0:
            raise ValueError(f"must not be negative; got {shown(entry)}")
        return rate

    return Data(_column(value, one))


def per_slot(most: float) -> AfterValidator:
    """Bounds on a source's rate, of which a slot may hold `most`."""

    def check(rate: float, info: ValidationInfo) -> float:
        if rate != 0:
            check_arrival_rate(rate, origin_of(info).clock.slot_length, most)
        return rate

    return AfterValidator(check)


def check_arrival_rate(rate: float, slot: float, most: float = limits.RATE) -> None:
    if not rate > 0:
        hint = ". For a queue to which nobody comes, write { type = 'poisson', rate = 0 }"
        raise ValueError(f"must be above 0; got {rate:g}{hint if rate == 0 else ''}")
    if slot and tidy(rate * slot) < 1 / limits.DURATION:
        raise ValueError(
            f"must be at least {1 / limits.DURATION / slot:g}; got {rate:g}: {COARSER_SLOT}"
        )
    if tidy(rate * slot) > most:
        raise ValueError(
            f"must be at most {most / slot:g}; got {rate:g}. A slot holds {most:,} on average at "
            f"most: {FINER_SLOT}"
        )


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


Number = Annotated[float, BeforeValidator(number)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Weight = Annotated[Number, Field(ge=0, le=1e300)]
Count = Annotated[int, BeforeValidator(whole), Field(ge=1)]
Duration = Annotated[
    int | float, BeforeValidator(lambda v, info: duration(v, origin_of(info).clock))
]
FixedDuration = Annotated[
    int | float, BeforeValidator(lambda v, info: fixed_duration(v, origin_of(info).clock))
]
_AS_LIST = PlainSerializer(list)
Durations = Annotated[
    Any, PlainValidator(lambda v, info: durations(v, origin_of(info).clock)), _AS_LIST
]
Weights = Annotated[Any, PlainValidator(lambda value: Data(_column(value, _weight))), _AS_LIST]
ManyRates = Annotated[Any, PlainValidator(_many_rates), _AS_LIST]
Scale = Annotated[float, BeforeValidator(_scale)]
Mean = Annotated[float, BeforeValidator(_mean)]
Rate = Annotated[float, BeforeValidator(_signed_rate)]
Vector = Annotated[tuple[Probability, ...], listed(limits.QUEUES)]
Matrix = Annotated[tuple[Vector, ...], listed(limits.QUEUES), AfterValidator(_square)]
PhaseMatrix = Annotated[Matrix, listed(limits.PHASES)]
Rates = Annotated[tuple[Rate, ...], listed(limits.PHASES)]
RateMatrix = Annotated[tuple[Rates, ...], listed(limits.PHASES), AfterValidator(_square)]
