"""Distributions of a number of customers or services. They are the same in every kind of time."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.base import E_FOLDINGS, Distribution
from pollsim.scenarios.distributions.points import Constant, Histogram, Points
from pollsim.scenarios.distributions.shapes import Uniform
from pollsim.scenarios.distributions.slotted import Geometric, NegativeBinomial
from pollsim.scenarios.schema import fields


def poisson_pmf(k: ArrayLike, mean: ArrayLike) -> Floats:
    """As scipy.stats gives it, which takes a second to import."""
    return np.asarray(np.exp(special.xlogy(k, mean) - mean - special.gammaln(np.add(k, 1))))


class PoissonCount(Distribution):
    """The Poisson distribution on 0, 1, ..."""

    type: Literal["poisson"] = "poisson"
    mean: Annotated[fields.Number, Field(gt=0, le=limits.COUNT)]

    def typed_moments(self) -> tuple[float, float]:
        return self.mean, self.mean * (1 + self.mean)

    def _slotted_moments(self) -> tuple[float, float]:
        return self.typed_moments()

    def _slotted_constant(self) -> None:
        return None

    def support(self) -> float:
        return self.mean + math.sqrt(2 * E_FOLDINGS * self.mean) + E_FOLDINGS

    def _masses(self, k: Floats) -> Floats:
        return poisson_pmf(k, self.mean)


KINDS = (Constant, Geometric, PoissonCount, NegativeBinomial, Uniform, Histogram)


def check_count(count: Distribution) -> None:
    if isinstance(count, Points) and (count.points()[0] % 1).any():
        raise ValueError("must have whole numbers as its values")
    if count.expectation == 0:
        raise ValueError("must have a mean above 0")
    if count.support() > limits.COUNT:
        raise ValueError(f"may be over {limits.COUNT:,}, the limit of a number that is drawn")
