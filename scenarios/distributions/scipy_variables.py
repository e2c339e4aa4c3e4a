"""The random variables of SciPy's newer interface, such as `2 * stats.Uniform(a=1, b=2)`.

A saved result must be able to name its distributions. So a variable is turned into the frozen
distribution of the older interface that it equals. How it was built shows only in its private
attributes, so a candidate is accepted only if its public distribution function agrees.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsim.scenarios import limits

_LEVELS = np.array([1e-6, 1e-3, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999, 1 - 1e-6])
_TAIL = 1e-15
_TOO_SLOW = ("levy_stable", "studentized_range", "kstwo", "ksone")


def is_a_variable(value: object) -> bool:
    return hasattr(value, "icdf") and hasattr(value, "ccdf")


def frozen_of(variable: Any) -> Any:
    """Raises ValueError if no distribution of the older interface equals it."""
    from scipy import stats

    if np.ndim(variable.median()):
        raise ValueError("must be one distribution, not an array of them")
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
        low, high = float(variable.icdf(_TAIL)), float(variable.iccdf(_TAIL))
        if high - low < limits.SUPPORT:
            values = np.arange(low, high + 1)
            masses = variable.pmf(values)
            return stats.rv_discrete(values=(values, masses / masses.sum()))
    times = variable.icdf(_LEVELS)
    for family, shapes, loc, scale in _candidates(variable):
        with np.errstate(all="ignore"):
            frozen = family(*shapes, loc=loc, scale=scale)
            if np.allclose(frozen.cdf(times), _LEVELS, rtol=1e-6, atol=1e-12):
                return frozen
    raise ValueError(
        "is a variable that equals none of the distributions that scipy.stats has a name for, so a "
        "result could not record it; give samples of it, as in variable.sample(100_000)"
    )


def _candidates(variable: Any) -> Iterator[tuple[Any, list[float], float, float]]:
    """Families with their shapes, location and scale."""
    from scipy import stats

    kind = type(variable).__name__
    given = {name: float(value) for name, value in getattr(variable, "_parameters", {}).items()}
    mu, sigma = given.get("mu", 0.0), given.get("sigma", 1.0)
    if kind == "ShiftedScaledDistribution":
        shift, factor = given.get("loc", 0.0), given.get("scale", 1.0)
        for family, shapes, loc, scale in _candidates(variable._dist):
            yield family, shapes, shift + factor * loc, factor * scale
    elif kind == "Uniform":
        yield stats.uniform, [], given["a"], given["b"] - given["a"]
    elif kind == "TruncatedDistribution":
        yield stats.truncnorm, [(float(end) - mu) / sigma for end in variable.support()], mu, sigma
    elif kind == "MonotonicTransformedDistribution":
        yield stats.lognorm, [sigma], 0.0, float(np.exp(mu))
    elif "Normal" in kind:
        yield stats.norm, [], mu, sigma
    else:  # as `make_distribution` gives them
        for family in vars(stats).values():
            is_family = isinstance(family, stats.rv_continuous) and family.name not in _TOO_SLOW
            names = (family.shapes or "").replace(",", " ").split() if is_family else [""]
            if set(names) == set(given):
                yield family, [given[name] for name in names], 0.0, 1.0
