"""Laws of a duration in whole slots."""

import functools
import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from scipy import special

from pollsim.scenarios import fields, limits
from pollsim.scenarios.chains import Floats, Ints, reachable
from pollsim.scenarios.data_files import read_histogram
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.fields import Count, Mean, Number, Part, Slots

TAIL = 1e-18
"""An unbounded law is tabulated until no more than this is left."""
_E_FOLDINGS = -math.log(TAIL)


class Distribution(Part):
    """A law on 0, 1, 2, ... slots."""

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        """The first two."""
        return self._moments()

    @property
    def expectation(self) -> float:
        """The true mean. Rounding to slots can move it off the key `mean`."""
        return self.moments[0]

    @property
    def second_moment(self) -> float:
        return self.moments[1]

    @property
    def variance(self) -> float:
        mean, second = self.moments
        return max(second - mean**2, 0.0)

    @property
    def constant(self) -> int | None:
        """The only value, if there is only one."""
        mean, second = self.moments
        if not mean.is_integer() or second != mean**2:
            return None
        # Beyond 2**53 the second moment is too coarse to show a small variance.
        return round(mean) if second < 2**53 or len(self.atoms()[0]) == 1 else None

    def pmf(self) -> Floats:
        """P(X = k) for k = 0, 1, ..., as a read-only array."""
        return _tabulated(self)

    def atoms(self) -> tuple[Ints, Floats]:
        """The possible values, ascending, and their probabilities."""
        pmf = self.pmf()
        values = np.flatnonzero(pmf)
        return values, pmf[values]

    def _moments(self) -> tuple[float, float]:
        values, masses = self.atoms()
        return float(values @ masses), float(values.astype(float) ** 2 @ masses)

    @abstractmethod
    def _support(self) -> float:
        """A value beyond which at most TAIL is left."""

    @abstractmethod
    def _masses(self, k: Floats) -> Floats:
        """The probabilities of k = 0, 1, ... up to the support."""


@functools.lru_cache(maxsize=32)
def _tabulated(law: Distribution) -> Floats:
    support = law._support()
    if support > limits.SUPPORT:
        raise TooLargeError(
            f"a distribution with mean {getattr(law, 'mean', None) or law.expectation:.6g} reaches "
            f"over more than {limits.SUPPORT:,} slots, the limit of a support; use a coarser slot"
        )
    pmf = np.trim_zeros(law._masses(np.arange(int(support) + 2.0)), "b")
    pmf = np.asarray(pmf / pmf.sum())
    pmf.flags.writeable = False
    return pmf


class _Finite(Distribution):
    """A law given by its atoms, which may lie far apart."""

    def _support(self) -> float:
        return float(self.atoms()[0][-1])

    def _masses(self, k: Floats) -> Floats:
        values, masses = self.atoms()
        return np.bincount(values, masses, len(k)).astype(float)


class Constant(_Finite):
    type: Literal["constant"] = "constant"
    value: Slots

    @property
    def constant(self) -> int:
        return self.value

    @model_serializer
    def _as_number(self) -> int:
        return self.value

    def atoms(self) -> tuple[Ints, Floats]:
        return np.array([self.value]), np.ones(1)

    def _moments(self) -> tuple[float, float]:
        return float(self.value), float(self.value) ** 2


class Histogram(_Finite):
    type: Literal["histogram"] = "histogram"
    values: Annotated[tuple[Slots, ...], fields.listed(limits.DATA_ROWS)]
    weights: Annotated[
        tuple[Annotated[Number, Field(ge=0, le=1e300)], ...], fields.listed(limits.DATA_ROWS)
    ]

    @classmethod
    def _prepare(cls, data: object, source: fields.Origin) -> dict[str, Any]:
        table = fields.respelt(data, [*cls.model_fields, "file"])
        if "file" in table:
            if "values" in table or "weights" in table:
                raise ValueError("give either 'file', or 'values' and 'weights'")
            table["values"], table["weights"] = read_histogram(table.pop("file"), source)
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.weights):
            raise ValueError(f"has {len(self.values)} values but {len(self.weights)} weights")
        if not any(self.weights):
            raise ValueError("needs at least one weight above 0")
        return self

    def atoms(self) -> tuple[Ints, Floats]:
        values, index = np.unique(np.array(self.values), return_inverse=True)
        weights = np.bincount(index, self.weights)
        return values[weights > 0], weights[weights > 0] / weights.sum()


class Uniform(Distribution):
    type: Literal["uniform"] = "uniform"
    low: Slots
    high: Slots

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"'low' ({self.low}) must not be above 'high' ({self.high})")
        return self

    def _moments(self) -> tuple[float, float]:
        mean = (self.low + self.high) / 2
        return mean, mean**2 + ((self.high - self.low + 1) ** 2 - 1) / 12

    def _support(self) -> float:
        return self.high

    def _masses(self, k: Floats) -> Floats:
        return ((k >= self.low) & (k <= self.high)).astype(float)


class Geometric(Distribution):
    type: Literal["geometric"] = "geometric"
    mean: Annotated[Mean, Field(ge=1)]

    def _moments(self) -> tuple[float, float]:
        return self.mean, self.mean * (2 * self.mean - 1)

    def _support(self) -> float:
        return _E_FOLDINGS * self.mean

    def _masses(self, k: Floats) -> Floats:
        return np.concatenate([[0.0], (1 - 1 / self.mean) ** k[:-1] / self.mean])


class _ByTwoMoments(Distribution):
    """A family in which cv = 0 means the constant."""

    type: str
    mean: Annotated[Mean, Field(ge=1e-9)]
    cv: Annotated[Number, Field(ge=0, le=1000)]


class NegativeBinomial(_ByTwoMoments):
    type: Literal["negative-binomial"] = "negative-binomial"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cv == 0 and not self.mean.is_integer():
            raise ValueError(f"with cv = 0 the mean must be a whole number: {fields.FINER_SLOT}")
        if self.cv > 0 and self.mean * self.cv**2 <= 1 + 1e-9:
            raise ValueError(
                f"needs mean * cv^2 above 1, so cv above {self.mean**-0.5:.4g} for this mean, "
                f"or cv = 0 for a constant; got cv = {self.cv:g}"
            )
        return self

    def _moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 * (1 + self.cv**2)

    def _support(self) -> float:
        return self.mean * (1 + 10 * self.cv + _E_FOLDINGS * self.cv**2)

    def _masses(self, k: Floats) -> Floats:
        if self.cv == 0:
            return np.asarray(k == self.mean, dtype=float)
        p = 1 / (self.mean * self.cv**2)
        size = self.mean * p / (1 - p)
        log_choose = -np.log(size + k) - special.betaln(size, k + 1)
        return np.asarray(np.exp(log_choose + size * math.log(p) + k * math.log1p(-p)))


class TwoMoment(_ByTwoMoments):
    """Kuehn's fit, a mixture of shifted exponentials, rounded to the nearest slot."""

    type: Literal["two-moment"] = "two-moment"

    def branches(self) -> list[tuple[float, int, float, float]]:
        """Each branch as (weight, start, P(X > start), ratio of the geometric tail after it)."""
        if self.cv <= 1:
            parts = [(1.0, self.mean * (1 - self.cv), self.mean * self.cv)]
        else:
            q = (1 + math.sqrt((self.cv**2 - 1) / (self.cv**2 + 1))) / 2
            parts = [(weight, 0.0, self.mean / (2 * weight)) for weight in (q, 1 - q)]
        result = []
        for weight, shift, scale in parts:
            start, scale = math.floor(shift + 0.5), max(scale, 1e-300)
            beyond = math.exp((shift - start - 0.5) / scale)
            result.append((weight, start, beyond, math.exp(-1 / scale)))
        return result

    def _moments(self) -> tuple[float, float]:
        mean = second = 0.0
        for weight, start, beyond, ratio in self.branches():
            extra = beyond / (1 - ratio)
            mean += weight * (start + extra)
            second += weight * (start**2 + extra * (2 * start + (1 + ratio) / (1 - ratio)))
        return mean, second

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(ratio > 1 - 1e-13 for *_, ratio in self.branches()):
            raise ValueError("reaches over too many slots; use a coarser slot")
        return self

    def _support(self) -> float:
        return max(start + 1 + _E_FOLDINGS / (1 - ratio) for _, start, _, ratio in self.branches())

    def _masses(self, k: Floats) -> Floats:
        pmf = np.zeros(len(k))
        for weight, start, beyond, ratio in self.branches():
            pmf[start] += weight * (1 - beyond)
            pmf[start + 1 :] += weight * beyond * (1 - ratio) * ratio ** k[: len(k) - start - 1]
        return pmf


class Erlang(Distribution):
    type: Literal["erlang"] = "erlang"
    mean: Annotated[Mean, Field(ge=1e-9)]
    phases: Annotated[Count, Field(le=10**6)]

    def _moments(self) -> tuple[float, float]:
        if self.mean / self.phases < 1000:
            return super()._moments()
        # So wide a law is smooth on the scale of a slot: Sheppard's correction is good to 1e-7.
        return self.mean, self.mean**2 * (1 + 1 / self.phases) + 1 / 12

    def _support(self) -> float:
        return float(special.gammainccinv(self.phases, TAIL)) * self.mean / self.phases + 1

    def _masses(self, k: Floats) -> Floats:
        beyond = special.gammaincc(self.phases, (k + 0.5) * self.phases / self.mean)
        return np.asarray(np.maximum(-np.diff(beyond, prepend=1.0), 0.0))


class PhaseType(Distribution):
    """Slots until a chain started in `initial` leaves the phases of `matrix`."""

    type: Literal["phase-type"] = "phase-type"
    initial: fields.Vector
    matrix: fields.PhaseMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if len(self.initial) != len(self.matrix):
            raise ValueError(f"'initial' needs {len(self.matrix)} entries, one for each phase")
        source, matrix = fields.origin(info), np.array(self.matrix)
        scale = fields.stochastic_scale(sum(self.initial), "'initial'", source)
        for i in np.flatnonzero(matrix.sum(axis=1) > 1):
            matrix[i] *= fields.stochastic_scale(matrix[i].sum(), f"row {i + 1}", source)
        exits = matrix.sum(axis=1) < 1 - 1e-12
        if not (ends := reachable(matrix)[:, exits].any(axis=1)).all():
            raise ValueError(f"never ends from phase {np.argmin(ends) + 1}: no exit can be reached")
        object.__setattr__(self, "initial", tuple(p * scale for p in self.initial))
        object.__setattr__(self, "matrix", tuple(map(tuple, matrix.tolist())))
        return self

    def _moments(self) -> tuple[float, float]:
        visits = np.linalg.inv(np.eye(len(self.matrix)) - self.matrix)
        left = visits.sum(axis=1)
        return float(self.initial @ left), float(self.initial @ (2 * visits @ left - left))

    def _support(self) -> float:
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


_KINDS = (Geometric, NegativeBinomial, TwoMoment, Erlang, Uniform, Histogram, PhaseType, Constant)


def _read_law(data: object, info: ValidationInfo) -> Distribution:
    if isinstance(data, int | float | np.number):
        return Constant(value=fields.slots(data))
    if isinstance(data, str | list):
        raise ValueError("must be a whole number of slots, or a table with a key 'type'")
    law: Distribution = fields.one_of(_KINDS, data, info)
    return law


Law = Annotated[SerializeAsAny[Distribution], BeforeValidator(_read_law)]
