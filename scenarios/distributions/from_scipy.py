"""Any named distribution of scipy.stats, kept by its name so that a saved result can hold it."""

import functools
import math
import warnings
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, ValidationInfo, model_validator

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import scipy_variables
from pollsim.scenarios.distributions.base import TAIL
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.errors import unknown
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import origin_of

_BELOW_ZERO = 1e-12
"""A chance of a negative time that no run could meet."""
_SAMPLE_INSTEAD = "pass an array of its samples in its place"


def _read_shape(value: object) -> float:
    """A bound of a truncated distribution may be infinite, which JSON can hold only as text."""
    if isinstance(value, str | float) and str(value) in ("inf", "-inf"):
        return float(value)
    return fields.number(value)


_Shape = Annotated[
    float,
    BeforeValidator(_read_shape),
    PlainSerializer(lambda x: x if math.isfinite(x) else str(x)),
]


class ScipyDistribution(Density):
    """scipy.stats.NAME(*shapes, loc=loc, scale=scale)."""

    TIMES = ("loc", "scale")
    ROUND_OFF = 1e-15

    type: Literal["scipy"] = "scipy"
    name: Annotated[str, Field(strict=True, max_length=100)]
    shapes: Annotated[tuple[_Shape, ...], Field(max_length=10)] = ()
    loc: Annotated[fields.Number, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)] = 0.0
    scale: fields.Mean = 1.0

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        from scipy import stats

        names = [
            name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)
        ]
        if self.name not in names:
            raise ValueError(unknown("continuous distribution of scipy.stats", self.name, names))
        family = getattr(stats, self.name)
        if len(self.shapes) != family.numargs:
            raise ValueError(f"'shapes' of {self.name} must be [{family.shapes or ''}]")
        if math.isnan(self._frozen.support()[0]):
            raise ValueError(f"scipy.stats.{self.name} does not allow these parameters")
        _refuse_negative_times(self.name, float(self._frozen.cdf(0)))
        if self.infinite_moment == 1:
            raise ValueError(f"scipy.stats.{self.name} has no finite mean with these parameters")
        fields.duration(self.typed_moments()[0], origin_of(info).clock)
        return self

    @functools.cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.name)(*self.shapes, loc=self.loc, scale=self.scale)

    @functools.cached_property
    def _statistics(self) -> list[float]:
        """Mean, variance, skewness and kurtosis; NaN or infinite where there is none."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return [float(value) for value in self._frozen.stats("mvsk")]

    @functools.cached_property
    def infinite_moment(self) -> float:
        """The order of the lowest infinite moment.

        For some families SciPy returns a number for an infinite moment, so the slope of the far
        tail is checked too.
        """
        orders = [k for k, value in enumerate(self._statistics, 1) if not math.isfinite(value)]
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            far = self._frozen.logsf(self.loc + self.scale * np.array([1e20, 1e30, 1e40]))
            slopes = -np.diff(far) / math.log(1e10)
        if math.isclose(*slopes, rel_tol=1e-6) and 0 < slopes[0] < 4 + 1e-9:  # a power-law tail
            orders.append(math.ceil(slopes[0] - 1e-9))
        return min(orders, default=math.inf)

    def typed_moments(self) -> tuple[float, float]:
        mean, variance = self._statistics[:2]
        return mean, math.inf if self.infinite_moment == 2 else variance + mean**2

    def corners(self) -> list[float]:
        return [float(end) for end in self._frozen.support() if 0 < end < math.inf]

    def _survival(self, t: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(self._frozen.sf(t))


def is_from_scipy(value: object) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def table_of(frozen: Any) -> dict[str, Any]:
    """A distribution of scipy.stats as it would stand in a scenario file."""
    from scipy import stats

    if scipy_variables.is_a_variable(frozen):
        frozen = scipy_variables.frozen_of(frozen)
    if isinstance(frozen, stats.rv_discrete) and hasattr(frozen, "xk"):
        return {"type": "histogram", "values": frozen.xk, "weights": frozen.pk}
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete) and frozen.numargs:
        raise ValueError(f"must be frozen: call scipy.stats.{frozen.name} with its parameters")
    family: Any = getattr(frozen, "dist", None)
    if isinstance(family, stats.rv_discrete):
        return _atoms_of(frozen)
    named = getattr(stats, getattr(family, "name", None) or "", None)
    if named is None or type(family) is not type(named):
        raise ValueError(
            "must be a frozen distribution that scipy.stats has a name for, such as "
            f"scipy.stats.gamma(2, scale=3), so that a result can record it; or {_SAMPLE_INSTEAD}"
        )
    shapes = [name.strip() for name in family.shapes.split(",")] if family.shapes else []
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    table = {"type": "scipy", "name": family.name, "shapes": [given.pop(name) for name in shapes]}
    return {**table, **given}


def _atoms_of(frozen: Any) -> dict[str, Any]:
    """A discrete distribution, whose values are times in the scenario's unit."""
    name, (low, high) = frozen.dist.name, frozen.support()
    if math.isnan(low):
        raise ValueError(f"scipy.stats.{name} does not allow these parameters")
    _refuse_negative_times(name, float(frozen.cdf(-1e-9)))
    if hasattr(frozen.dist, "xk"):
        return {
            "type": "histogram",
            "values": frozen.dist.xk + low - frozen.dist.xk[0],
            "weights": frozen.dist.pk,
        }
    low, count = max(low, 0), 64
    while low + count < high:
        values = low + np.arange(count)
        masses = frozen.pmf(values)
        if masses.sum() > 1 - 1e-9 and masses[count // 2 :].sum() < TAIL:
            break
        if (count := 2 * count) > limits.DATA_ROWS:
            raise ValueError(
                f"scipy.stats.{name} has over {limits.DATA_ROWS:,} values that count here; "
                "use a continuous distribution"
            )
    values = low + np.arange(min(count, high - low) + 1)
    masses = frozen.pmf(values)
    kept = masses > TAIL / 1000
    return {"type": "histogram", "values": values[kept], "weights": masses[kept]}


def _refuse_negative_times(name: str, chance: float) -> None:
    if chance > _BELOW_ZERO:
        raise ValueError(
            f"scipy.stats.{name} gives a negative time with chance {chance:.2g}; cut it at 0, as "
            "scipy.stats.truncnorm does"
        )
