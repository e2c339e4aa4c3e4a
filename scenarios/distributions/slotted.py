"""Distributions of a whole number N of slots. Their means are given in the scenario's unit.

With the mean m counted in slots, P(N = k) is

    geometric           (1 - 1/m)^(k - 1) / m, for k >= 1
    negative binomial   C(k + r - 1, k) p^r (1 - p)^k, with p = 1 / (m cv^2) and r = m p / (1 - p)
    phase-type          initial T^(k - 1) (1 - T 1), for k >= 1

where `initial` has the shape [phase] and the matrix T has the shape [phase, phase] (Neuts 1981).
"""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator
from scipy import special

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats, reachable
from pollsim.scenarios.distributions.base import E_FOLDINGS, TAIL, Distribution
from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.matrices import as_rows, stochastic_scale
from pollsim.scenarios.schema.parts import Origin, origin_of, require_slots
from pollsim.scenarios.time.clock import FINER_SLOT, tidy


class _OnSlots(Distribution):
    COUNTERPART: ClassVar[str]

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        require_slots(f"this '{cls.model_fields['type'].default}'", cls.COUNTERPART, source)
        return super()._prepare(data, source)

    def typed_moments(self) -> tuple[float, float]:
        if self.is_standalone:
            raise NotApplicableError("its moments depend on the slot; put it into a scenario first")
        return self.moments


class Geometric(_OnSlots):
    """1, 2, ... slots, each the last with the same chance.

    Parameters
    ----------
    mean : float
        In the scenario's unit.
    """

    TIMES = ("mean",)
    COUNTERPART = "'exponential'"

    type: Literal["geometric"] = "geometric"
    mean: fields.Mean

    @field_validator("mean")
    @classmethod
    def _at_least_a_slot(cls, mean: float, info: ValidationInfo) -> float:
        slot = origin_of(info).clock.slot_length
        if slot and tidy(mean / slot) < 1:
            raise ValueError(
                f"must be at least {slot:g}, one slot; got {mean:g}: {FINER_SLOT}. In continuous "
                "time the type is 'exponential'"
            )
        return mean

    def _slotted_moments(self) -> tuple[float, float]:
        return self.mean, self.mean * (2 * self.mean - 1)

    def support(self) -> float:
        return E_FOLDINGS * self.mean

    def _masses(self, k: Floats) -> Floats:
        return np.concatenate([[0.0], (1 - 1 / self.mean) ** k[:-1] / self.mean])


class NegativeBinomial(_OnSlots):
    """The negative binomial distribution on 0, 1, ... slots.

    Parameters
    ----------
    mean, cv : float
        mean * cv^2 must be above one slot. A cv of 0 gives the constant.
    """

    TIMES = ("mean",)
    COUNTERPART = "'gamma'"

    type: Literal["negative-binomial"] = "negative-binomial"
    mean: fields.Mean
    cv: Annotated[fields.Number, Field(ge=0, le=1000)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_standalone:
            return self
        slots = self.in_slots.mean
        if self.cv == 0 and not slots.is_integer():
            raise ValueError(f"with cv = 0 the mean must be a whole number of slots: {FINER_SLOT}")
        if self.cv > 0 and slots * self.cv**2 <= 1 + 1e-9:
            raise ValueError(
                f"needs mean * cv^2 above one slot, so cv above {slots**-0.5:.4g} for this mean, "
                f"or cv = 0 for a constant; got cv = {self.cv:g}"
            )
        return self

    def _slotted_moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 * (1 + self.cv**2)

    def support(self) -> float:
        return self.mean * (1 + 10 * self.cv + E_FOLDINGS * self.cv**2)

    def _masses(self, k: Floats) -> Floats:
        if self.cv == 0:
            return np.asarray(k == self.mean, dtype=float)
        p = 1 / (self.mean * self.cv**2)
        size = self.mean * p / (1 - p)
        log_choose = -np.log(size + k) - special.betaln(size, k + 1)
        return np.asarray(np.exp(log_choose + size * math.log(p) + k * math.log1p(-p)))


class PhaseType(_OnSlots):
    """The slots until a Markov chain leaves its phases; at least 1.

    Parameters
    ----------
    initial : list of float
        The chance of starting in each.
    matrix : matrix
        The chances of a slot's moves among them.
    """

    COUNTERPART = "'phase-type' with a 'generator' in place of the 'matrix'"

    type: Literal["phase-type"] = "phase-type"
    initial: fields.Vector
    matrix: fields.PhaseMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        source, matrix = origin_of(info), np.array(self.matrix)
        initial = initial_phases(self.initial, len(matrix), source)
        for i in np.flatnonzero(matrix.sum(axis=1) > 1):
            matrix[i] *= stochastic_scale(matrix[i].sum(), f"row {i + 1}", source)
        require_an_end(matrix, exits=matrix.sum(axis=1) < 1 - 1e-12)
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "matrix", as_rows(matrix))
        return self

    def _slotted_moments(self) -> tuple[float, float]:
        visits = np.linalg.inv(np.eye(len(self.matrix)) - self.matrix)
        left = visits.sum(axis=1)
        return float(self.initial @ left), float(self.initial @ (2 * visits @ left - left))

    def support(self) -> float:
        power, steps = np.array(self.matrix), 1
        while (self.initial @ power).sum() > TAIL and steps <= limits.SUPPORT:
            power, steps = power @ power, 2 * steps
        return steps

    def _masses(self, k: Floats) -> Floats:
        matrix = np.array(self.matrix)
        exits, power = np.maximum(1 - matrix.sum(axis=1), 0)[:, None], matrix
        while exits.shape[1] ** 2 < len(k):
            exits, power = np.hstack([exits, power @ exits]), power @ power
        blocks, state = [np.zeros(1)], np.array(self.initial)
        for _ in range(len(k) // exits.shape[1] + 1):
            blocks.append(state @ exits)
            state = state @ power
        return np.concatenate(blocks)[: len(k)]


def initial_phases(initial: tuple[float, ...], phases: int, source: Origin) -> tuple[float, ...]:
    """The key `initial` of a phase-type distribution, scaled to a sum of 1."""
    if len(initial) != phases:
        raise ValueError(f"'initial' needs {phases} entries, one for each phase")
    scale = stochastic_scale(sum(initial), "'initial'", source)
    return tuple(p * scale for p in initial)


def require_an_end(moves: Floats, exits: Any) -> None:
    if not (ends := reachable(moves)[:, exits].any(axis=1)).all():
        raise ValueError(f"never ends from phase {np.argmin(ends) + 1}: no exit can be reached")
