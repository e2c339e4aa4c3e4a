"""The families of distributions that `fit` tries, each with a first estimate of its parameters.

An estimate takes a one-dimensional array of positive samples. Most are the maximum-likelihood
estimates of `scipy.stats`. The parameters are chosen so that any positive values will do, which
lets `durations.py` search over their logarithms.

A hyperexponential distribution, with the weights w_j and the means m_j, starts from the EM
algorithm (Dempster, Laird and Rubin 1977). On an array of the shape [sample, phase], it repeats

    r_ij = w_j / m_j * exp(-x_i / m_j), scaled to a sum of 1 over j
    w_j  = the mean of r_ij over i
    m_j  = sum_i r_ij x_i / sum_i r_ij
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from pollsim.scenarios.arrays import Floats
from pollsim.validation.fitting.candidates import Table


class Family(NamedTuple):
    """`estimate` turns samples into positive parameters, and `table` those into a distribution.

    `is_final` says that the estimate is the maximum of the likelihood, unless the data are rounded.
    """

    name: str
    estimate: Callable[[Floats], Sequence[float]]
    table: Callable[..., Table]
    is_final: bool = True


def _by_two_moments(name: str, family: stats.rv_continuous) -> Family:
    def estimate(x: Floats) -> Sequence[float]:
        shape, _, scale = family.fit(x / x.mean(), floc=0)
        mean, variance = family.stats(shape, scale=scale)
        return mean * x.mean(), math.sqrt(variance) / mean

    return Family(name, estimate, lambda mean, cv: {"type": name, "mean": mean, "cv": cv})


def _pareto(x: Floats) -> Sequence[float]:
    shape, _, least = stats.pareto.fit(x, floc=0)
    return least, shape - 1


def _shifted_exponential(x: Floats) -> Sequence[float]:
    return tuple(stats.expon.fit(x))


def _uniform(x: Floats) -> Sequence[float]:
    """The data's range, widened by one mean spacing at each end, since samples fall short of both."""
    low, width = stats.uniform.fit(x)
    spacing = width * max(1 / len(x), 1e-5)
    return max(low - spacing, 1e-9 * width), width + 2 * spacing


def _triangular(x: Floats) -> Sequence[float]:
    """A first guess from the mean, and from a range a little wider than the data's."""
    margin = np.ptp(x) / math.sqrt(len(x)) / 2
    low, high = max(x.min() - margin, x.min() / 2), x.max() + margin
    mode = np.clip(3 * x.mean() - low - high, low + margin, high - margin)
    return low, mode - low, high - mode


def _hyperexponential(phases: int) -> Family:
    def estimate(x: Floats) -> Sequence[float]:
        """A few rounds of expectation and maximisation (Dempster, Laird and Rubin)."""
        x = np.append(x[:: 1 + len(x) // 5000], x[-1])
        means = np.geomspace(np.quantile(x, 0.3), x[-1] / 4, phases)
        weights = np.geomspace(1, 0.1, phases)
        for _ in range(60):
            shares = weights / means * np.exp(-x[:, None] / means) + 1e-300
            shares /= shares.sum(axis=1, keepdims=True)
            weights, means = shares.mean(axis=0), x @ shares / shares.sum(axis=0)
        return [*means, *(weights[1:] / weights[0])]

    def table(*parameters: float) -> Table:
        weights = np.array([1, *parameters[phases:]])
        shares = (weights / weights.sum()).tolist()
        return {"type": "hyperexponential", "means": list(parameters[:phases]), "weights": shares}

    return Family(f"hyperexponential-{phases}", estimate, table, is_final=False)


def erlang(phases: int) -> Family:
    return Family(
        "erlang",
        lambda x: [x.mean()],
        lambda mean: {"type": "erlang", "mean": mean, "phases": phases},
    )


DENSITIES = (
    Family("exponential", lambda x: [x.mean()], lambda mean: {"type": "exponential", "mean": mean}),
    _by_two_moments("gamma", stats.gamma),
    _by_two_moments("lognormal", stats.lognorm),
    _by_two_moments("weibull", stats.weibull_min),
    Family(
        "pareto",
        _pareto,
        lambda least, more: {
            "type": "pareto",
            "mean": least * (1 + more) / more,
            "shape": 1 + more,
        },
    ),
    Family(
        "two-moment",
        _shifted_exponential,
        lambda shift, scale: {
            "type": "two-moment",
            "mean": shift + scale,
            "cv": scale / (shift + scale),
        },
    ),
    Family(
        "uniform",
        _uniform,
        lambda low, width: {"type": "uniform", "low": low, "high": low + width},
    ),
    Family(
        "triangular",
        _triangular,
        lambda low, rise, fall: {
            "type": "triangular",
            "low": low,
            "mode": low + rise,
            "high": low + rise + fall,
        },
        is_final=False,
    ),
    _hyperexponential(2),
    _hyperexponential(3),
)
ON_SLOTS = (
    Family("geometric", lambda x: [x.mean()], lambda mean: {"type": "geometric", "mean": mean}),
    Family(
        "negative-binomial",
        lambda x: [x.mean(), x.std() / x.mean()],
        lambda mean, cv: {"type": "negative-binomial", "mean": mean, "cv": cv},
    ),
)
