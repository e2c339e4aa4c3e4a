"""Distributions on a list of values: the constant, the histogram, and recorded services."""

from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_serializer, model_validator

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.distributions.base import Distribution
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import Data, origin_of
from pollsim.scenarios.time.clock import nearest


class Points(Distribution):
    """A distribution given by its values, which may lie far apart."""

    @abstractmethod
    def points(self) -> tuple[Floats, Floats]:
        """The values as typed, and their weights."""

    def atoms(self) -> tuple[Ints, Floats]:
        """The values in whole steps: slots, or ticks once continuous time is counted in those."""
        typed, weights = self.points()
        values, index = np.unique(nearest(typed / (self.slot_length or 1)), return_inverse=True)
        masses = np.bincount(index, weights)
        return values[masses > 0], masses[masses > 0] / masses.sum()

    def typed_moments(self) -> tuple[float, float]:
        values, weights = self.points()
        masses = weights / weights.sum()
        return float(values @ masses), float(values**2 @ masses)

    def typed_constant(self) -> float | None:
        values, weights = self.points()
        possible = values[weights > 0]
        return float(possible[0]) if possible.min() == possible.max() else None

    def support(self) -> float:
        return float(self.atoms()[0][-1])

    def _masses(self, k: Floats) -> Floats:
        values, masses = self.atoms()
        return np.bincount(values, masses, len(k)).astype(float)


class Constant(Points):
    """Always the same time. In a scenario a plain number means the same.

    Parameters
    ----------
    value : float
    """

    TIMES = ("value",)

    type: Literal["constant"] = "constant"
    value: fields.FixedDuration

    @model_serializer
    def _as_number(self) -> int | float:
        return self.value

    def points(self) -> tuple[Floats, Floats]:
        return np.array([float(self.value)]), np.ones(1)

    def _slotted_constant(self) -> int:
        return int(nearest(self.value))

    def _slotted_moments(self) -> tuple[float, float]:
        slots = float(self._slotted_constant())
        return slots, slots**2


class _Listed(Points):
    """Each of its `values` is multiplied by `scale`."""

    TIMES = ("values",)

    type: str
    values: fields.Durations
    scale: fields.Scale | None = None

    @model_validator(mode="after")
    def _check_scaled(self, info: ValidationInfo) -> Self:
        if self.scale:
            try:
                fields.duration(max(self.values) * self.scale, origin_of(info).clock)
            except ValueError as error:
                raise ValueError(f"the largest of the scaled values {error}") from None
        return self

    def times(self) -> Floats:
        return np.asarray(np.asarray(self.values, float) * (self.scale or 1))


class Histogram(_Listed):
    """Values with weights.

    Parameters
    ----------
    values : array_like
        Without weights, raw samples.
    weights : array_like, optional
    scale : float, optional
        A factor on every value.
    """

    type: Literal["histogram"] = "histogram"
    weights: fields.Weights = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.weights:
            values, counts = np.unique(np.asarray(self.values), return_counts=True)
            object.__setattr__(self, "values", Data(values))
            object.__setattr__(self, "weights", Data(counts.astype(float)))
        if len(self.values) != len(self.weights):
            raise ValueError(f"has {len(self.values)} values but {len(self.weights)} weights")
        if not any(self.weights):
            raise ValueError("needs at least one weight above 0")
        return self

    def points(self) -> tuple[Floats, Floats]:
        return self.times(), np.asarray(self.weights)


class TracedService(_Listed):
    """The service time of each customer of a traced source.

    As a distribution it is that of a customer picked at random.

    Parameters
    ----------
    values : array_like
        In the order of the arrivals.
    scale : float, optional
        A factor on every value.
    """

    type: Literal["trace"] = "trace"

    def points(self) -> tuple[Floats, Floats]:
        return self.times(), np.ones(len(self.values))
