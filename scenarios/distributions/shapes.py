"""The named distributions with a density that are not built from exponential phases.

Each class gives its survival function and its first two moments by the textbook formulas.
`density.py` derives the rest, including the rounding to slots.
"""

import functools
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator
from scipy import special

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import origin_of
from pollsim.scenarios.time.clock import nearest

_LEAST_CV = 1e-6
_NOTICEABLE_SHIFT = 0.001


class ByTwoMoments(Density):
    """A family in which cv = 0 means the constant."""

    TIMES = ("mean",)

    type: str
    mean: fields.Mean
    cv: Annotated[fields.Number, Field(ge=0, le=1000)]

    def typed_moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 * (1 + self.cv**2)

    def typed_constant(self) -> float | None:
        return self.mean if self.cv == 0 else None


class _Smooth(ByTwoMoments):
    @model_validator(mode="after")
    def _check(self) -> Self:
        if 0 < self.cv < _LEAST_CV:
            raise ValueError(f"'cv' must be 0 for a constant, or at least {_LEAST_CV:g}")
        return self


class Gamma(_Smooth):
    """The gamma distribution, of shape 1 / cv^2.

    Parameters
    ----------
    mean, cv : float
        Of the time itself. A cv of 0 gives the constant.
    """

    type: Literal["gamma"] = "gamma"

    def _survival(self, t: Floats) -> Floats:
        shape = self.cv**-2
        return np.asarray(special.gammaincc(shape, t * shape / self.mean))


class Lognormal(_Smooth):
    """A time whose logarithm is normal, with variance log(1 + cv^2).

    Parameters
    ----------
    mean, cv : float
        Of the time itself. A cv of 0 gives the constant.
    """

    type: Literal["lognormal"] = "lognormal"

    def _survival(self, t: Floats) -> Floats:
        sigma = math.sqrt(math.log1p(self.cv**2))
        return np.asarray(special.ndtr(-np.log(t / self.mean) / sigma - sigma / 2))


class Weibull(_Smooth):
    """P(X > t) = exp(-(t / scale)^shape).

    Parameters
    ----------
    mean, cv : float
        Of the time itself. A cv of 0 gives the constant.
    """

    type: Literal["weibull"] = "weibull"

    @functools.cached_property
    def shape(self) -> float:
        """The root of 1 + cv^2 = Gamma(1 + 2 / shape) / Gamma(1 + 1 / shape)^2."""
        from scipy import optimize

        def excess(inverse: float) -> float:
            ratio = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)
            return float(ratio - math.log1p(self.cv**2))

        return 1 / float(optimize.brentq(excess, _LEAST_CV / 10, 20, xtol=1e-16))

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    def _survival(self, t: Floats) -> Floats:
        return np.asarray(np.exp(-((t / self.scale) ** self.shape)))


class Normal(Density):
    """The normal distribution, cut at 0: a negative value is drawn again.

    Parameters
    ----------
    mean, sd : float
        The mean and the standard deviation before the cut. An sd of 0 gives the constant.
    """

    TIMES = ("mean", "sd")

    type: Literal["normal"] = "normal"
    mean: fields.Mean
    sd: fields.Duration

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if 0 < self.sd < _LEAST_CV * self.mean:
            raise ValueError(
                f"'sd' must be 0 for a constant, or at least {_LEAST_CV:g} of the mean"
            )
        if (after := self.typed_moments()[0]) > self.mean * (1 + _NOTICEABLE_SHIFT):
            origin_of(info).notes.append(
                f"a time cannot be negative, so the normal distribution is cut at 0. That raises its "
                f"mean from {self.mean:.4g} to {after:.4g}; the type 'gamma' keeps a given mean and cv"
            )
        return self

    def typed_moments(self) -> tuple[float, float]:
        """With z = mean / sd, the cut raises the mean by sd * density(z) / P(Z < z)."""
        z = self.mean / self.sd if self.sd else math.inf
        rise = self.sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / float(special.ndtr(z))
        return self.mean + rise, self.sd**2 + self.mean * (self.mean + rise)

    def typed_constant(self) -> float | None:
        return self.mean if self.sd == 0 else None

    def _survival(self, t: Floats) -> Floats:
        return np.asarray(
            special.ndtr((self.mean - t) / self.sd) / special.ndtr(self.mean / self.sd)
        )


class Pareto(Density):
    """P(X > t) = (least / t)^shape, from the least value mean (shape - 1) / shape on.

    Parameters
    ----------
    mean : float
    shape : float
        Above 1.
    """

    TIMES = ("mean",)

    type: Literal["pareto"] = "pareto"
    mean: fields.Mean
    shape: Annotated[fields.Number, Field(le=1e6)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape < 1 + 1e-6:
            raise ValueError(
                f"'shape' must be above 1, or the mean is infinite; got {self.shape:g}"
            )
        return self

    @property
    def least(self) -> float:
        return self.mean * (self.shape - 1) / self.shape

    @property
    def infinite_moment(self) -> float:
        return math.ceil(self.shape) if self.shape <= 4 else math.inf

    def typed_moments(self) -> tuple[float, float]:
        if self.shape <= 2:
            return self.mean, math.inf
        return self.mean, self.least**2 * self.shape / (self.shape - 2)

    def corners(self) -> list[float]:
        return [self.least]

    def _survival(self, t: Floats) -> Floats:
        return np.asarray((self.least / np.maximum(t, self.least)) ** self.shape)


class Triangular(Density):
    """A density that rises from `low` to `mode`, and falls to `high`.

    Parameters
    ----------
    low, mode, high : float
    """

    TIMES = ("low", "mode", "high")

    type: Literal["triangular"] = "triangular"
    low: fields.Duration
    mode: fields.Duration
    high: fields.Duration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(
                f"needs low <= mode <= high; got {self.low:g}, {self.mode:g} and {self.high:g}"
            )
        return self

    def typed_moments(self) -> tuple[float, float]:
        rise, width = self.mode - self.low, self.high - self.low
        mean = (self.low + self.mode + self.high) / 3
        return mean, mean**2 + (rise**2 + width**2 - rise * width) / 18

    def typed_constant(self) -> float | None:
        return self.low if self.low == self.high else None

    def corners(self) -> list[float]:
        return [self.low, self.mode, self.high]

    def _survival(self, t: Floats) -> Floats:
        low, mode, high = map(float, self.corners())
        t = np.clip(t, low, high)
        rising = 1 - (t - low) ** 2 / ((high - low) * (mode - low))
        falling = (high - t) ** 2 / ((high - low) * (high - mode))
        return np.where(t < mode, rising, np.where(t < high, falling, 0.0))


class Uniform(Density):
    """Every time in a range is equally likely; in slotted time every slot, both ends included.

    Parameters
    ----------
    low, high : float
    """

    TIMES = ("low", "high")

    type: Literal["uniform"] = "uniform"
    low: fields.FixedDuration
    high: fields.FixedDuration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"'low' ({self.low}) must not be above 'high' ({self.high})")
        return self

    def typed_moments(self) -> tuple[float, float]:
        return _uniform_moments(self.low, self.high, self.slot_length)

    def typed_constant(self) -> float | None:
        return self.low if self.low == self.high else None

    def corners(self) -> list[float]:
        return [self.low, self.high]

    def _survival(self, t: Floats) -> Floats:
        return np.asarray((self.high - t) / (self.high - self.low))

    def _slotted_moments(self) -> tuple[float, float]:
        return _uniform_moments(nearest(self.low), nearest(self.high), 1)

    def support(self) -> float:
        return int(nearest(self.high))

    def _masses(self, k: Floats) -> Floats:
        return np.asarray((k >= nearest(self.low)) & (k <= self.support()), float)


def _uniform_moments(low: float, high: float, slot: float) -> tuple[float, float]:
    mean = (low + high) / 2
    return mean, mean**2 + ((high - low + slot) ** 2 - slot**2) / 12
