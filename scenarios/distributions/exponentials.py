"""Distributions built from exponential phases: in parallel, in series, or by a generator.

Their survival functions are

    mixture      the sum over its branches of weight * exp(-max(t - shift, 0) / scale)
    Erlang       Q(phases, phases * t / mean), the regularised upper incomplete gamma function
    phase-type   initial exp(T t) 1

where `initial` has the shape [phase] and the generator T has the shape [phase, phase] (Neuts 1981).
`TwoMoment` is the mixture that Kuehn (1979) fits to a mean and a coefficient of variation.
"""

import functools
import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator
from scipy import special

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.base import E_FOLDINGS, TAIL, Distribution
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.distributions.shapes import ByTwoMoments
from pollsim.scenarios.distributions.slotted import initial_phases, require_an_end
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.matrices import (
    ROUNDING,
    as_rows,
    check_off_diagonal,
    generator_excess,
)
from pollsim.scenarios.schema.parts import origin_of
from pollsim.scenarios.time.clock import COARSER_SLOT

_TAYLOR_TERMS = 12
_BLOCK_ENTRIES = 2**20
_STIFFNESS = 1e9


class Branch(NamedTuple):
    """With chance `weight`: a constant `shift`, and then an exponential time of mean `scale`."""

    weight: float
    shift: float
    scale: float


class RoundedBranch(NamedTuple):
    """At least `start` slots, and more with chance `beyond`; from there the tail is geometric."""

    weight: float
    start: int
    beyond: float
    ratio: float


class ExponentialMixture(Density):
    """Shifted exponentials in parallel. Rounded to slots, each is a shifted geometric."""

    @abstractmethod
    def branches(self) -> list[Branch]: ...

    def rounded_branches(self) -> list[RoundedBranch]:
        """On slots of length 1."""
        result = []
        for weight, shift, scale in self.branches():
            start, scale = math.floor(shift + 0.5), max(scale, 1e-300)
            beyond = math.exp((shift - start - 0.5) / scale)
            result.append(RoundedBranch(weight, start, beyond, math.exp(-1 / scale)))
        return result

    def _check_length(self) -> None:
        if self.slot_length and any(b.ratio > 1 - 1e-13 for b in self.in_slots.rounded_branches()):
            raise ValueError(f"reaches over too many slots; {COARSER_SLOT}")

    def typed_moments(self) -> tuple[float, float]:
        weights, shifts, scales = np.array(self.branches()).T
        means = shifts + scales
        return float(weights @ means), float(weights @ (means**2 + scales**2))

    def corners(self) -> list[float]:
        return [branch.shift for branch in self.branches()]

    def _survival(self, t: Floats) -> Floats:
        terms = (
            w * np.exp(-np.maximum(t - shift, 0) / scale) for w, shift, scale in self.branches()
        )
        return np.asarray(sum(terms))

    def _slotted_moments(self) -> tuple[float, float]:
        mean = second = 0.0
        for weight, start, beyond, ratio in self.rounded_branches():
            extra = beyond / (1 - ratio)
            mean += weight * (start + extra)
            second += weight * (start**2 + extra * (2 * start + (1 + ratio) / (1 - ratio)))
        return mean, second

    def support(self) -> float:
        return max(b.start + 1 + E_FOLDINGS / (1 - b.ratio) for b in self.rounded_branches())

    def _masses(self, k: Floats) -> Floats:
        pmf = np.zeros(len(k))
        for weight, start, beyond, ratio in self.rounded_branches():
            pmf[start] += weight * (1 - beyond)
            pmf[start + 1 :] += weight * beyond * (1 - ratio) * ratio ** k[: len(k) - start - 1]
        return pmf


class Exponential(ExponentialMixture):
    """P(X > t) = exp(-t / mean).

    Parameters
    ----------
    mean, rate : float
        Give one of them.
    """

    TIMES = ("mean",)
    RATES = ("rate",)

    type: Literal["exponential"] = "exponential"
    mean: fields.Mean | None = None
    rate: Annotated[fields.Rate, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mean is None) == (self.rate is None):
            raise ValueError("give either 'mean' or 'rate'")
        self._check_length()
        return self

    def branches(self) -> list[Branch]:
        return [Branch(1.0, 0.0, 1 / self.rate if self.rate else self.mean or 0.0)]


class Hyperexponential(ExponentialMixture):
    """One of several exponential times.

    Parameters
    ----------
    means, weights : list of float
        The weights are normalised.
    """

    TIMES = ("means",)

    type: Literal["hyperexponential"] = "hyperexponential"
    means: Annotated[tuple[fields.Mean, ...], fields.listed(limits.PHASES)]
    weights: Annotated[tuple[fields.Weight, ...], fields.listed(limits.PHASES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.means) != len(self.weights):
            raise ValueError(f"has {len(self.means)} means but {len(self.weights)} weights")
        if not any(self.weights):
            raise ValueError("needs at least one weight above 0")
        self._check_length()
        return self

    def branches(self) -> list[Branch]:
        total, pairs = sum(self.weights), zip(self.weights, self.means, strict=True)
        return [Branch(weight / total, 0.0, mean) for weight, mean in pairs if weight]


class TwoMoment(ByTwoMoments, ExponentialMixture):
    """Kuehn's fit: a shifted exponential up to cv = 1, and above it two with balanced means.

    Parameters
    ----------
    mean, cv : float
        Of the time itself. A cv of 0 gives the constant.
    """

    type: Literal["two-moment"] = "two-moment"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_length()
        return self

    def branches(self) -> list[Branch]:
        if self.cv <= 1:
            return [Branch(1.0, self.mean * (1 - self.cv), self.mean * self.cv)]
        q = balanced_weight(self.cv**2)
        return [Branch(weight, 0.0, self.mean / (2 * weight)) for weight in (q, 1 - q)]


class Erlang(Density):
    """The sum of some equal exponential times.

    Parameters
    ----------
    mean : float
        Of the sum.
    phases : int
    """

    TIMES = ("mean",)

    type: Literal["erlang"] = "erlang"
    mean: fields.Mean
    phases: Annotated[fields.Count, Field(le=10**6)]

    def typed_moments(self) -> tuple[float, float]:
        return self.mean, self.mean**2 * (1 + 1 / self.phases)

    def _survival(self, t: Floats) -> Floats:
        return np.asarray(special.gammaincc(self.phases, t * self.phases / self.mean))

    def _slotted_moments(self) -> tuple[float, float]:
        if self.mean / self.phases >= 1000:
            # So wide a density is smooth over a slot: Sheppard's correction is good to 1e-7.
            return self.mean, self.typed_moments()[1] + 1 / 12
        if self.support() <= limits.SUPPORT:
            return Distribution._slotted_moments(self)
        return super()._slotted_moments()

    def support(self) -> float:
        return float(special.gammainccinv(self.phases, TAIL)) * self.mean / self.phases + 1


class ContinuousPhaseType(Density):
    """The time until a Markov chain leaves its phases.

    Parameters
    ----------
    initial : list of float
        The chance of starting in each.
    generator : matrix
        The rates among them.
    """

    RATES = ("generator",)

    type: Literal["phase-type"] = "phase-type"
    initial: fields.Vector
    generator: fields.RateMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        source, rates = origin_of(info), np.array(self.generator)
        initial = initial_phases(self.initial, len(rates), source)
        check_off_diagonal(rates, "'generator'")
        for i in np.flatnonzero(rates.sum(axis=1) > 0):
            if rates[i].sum() > ROUNDING * np.abs(rates[i]).max():
                raise ValueError(
                    f"row {i + 1} of 'generator' sums to {rates[i].sum():.6g}, above 0: its "
                    "diagonal entry is minus the rate of leaving the phase"
                )
            rates[i, i] -= generator_excess(rates[i], f"row {i + 1} of 'generator'", source)
        require_an_end(rates, exits=rates.sum(axis=1) < 1e-12 * rates.diagonal())
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "generator", as_rows(rates))
        if not 0 < self._time_left.max() * np.abs(rates).max() <= _STIFFNESS:
            raise ValueError(
                f"its fastest phase is over {_STIFFNESS:g} times as short as the whole"
            )
        fields.duration(self.typed_moments()[0], source.clock)
        return self

    @functools.cached_property
    def _time_left(self) -> Floats:
        """The mean, from each phase."""
        return np.asarray(np.linalg.solve(-np.array(self.generator), np.ones(len(self.generator))))

    def typed_moments(self) -> tuple[float, float]:
        squares = 2 * np.linalg.solve(-np.array(self.generator), self._time_left)
        return float(self.initial @ self._time_left), float(self.initial @ squares)

    def _survival(self, t: Floats) -> Floats:
        """initial exp(T t) 1, where t is a whole number of short steps and a rest.

        The steps are multiplied out by their binary digits, and the rest is a Taylor series.
        """
        from scipy import linalg

        rates = np.array(self.generator)
        step = 1 / (8 * np.abs(rates).max())
        terms = [np.ones(len(rates))]
        for order in range(1, _TAYLOR_TERMS):
            terms.append(rates @ terms[-1] * step / order)
        steps, rest = np.divmod(np.minimum(t, 200 * self._time_left.max()) / step, 1)
        powers = [linalg.expm(rates * step)]
        while steps.max(initial=0) >= 2 ** len(powers):
            powers.append(powers[-1] @ powers[-1])
        found = []
        for block in np.array_split(np.arange(len(t)), 1 + len(t) * len(rates) // _BLOCK_ENTRIES):
            states, digits = np.tile(self.initial, (len(block), 1)), steps[block].astype(np.int64)
            for bit, power in enumerate(powers):
                odd = (digits >> bit & 1) == 1
                states[odd] = states[odd] @ power
            series = np.vander(rest[block], _TAYLOR_TERMS, increasing=True)
            found.append((states @ np.transpose(terms) * series).sum(axis=1))
        return np.concatenate(found)


def balanced_weight(scv: float) -> float:
    """The probability of the faster branch, in a two-phase hyperexponential with balanced means."""
    return (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
