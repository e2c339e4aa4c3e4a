"""The Laplace-Stieltjes transforms of the distributions of times.

Each `Transform` gives the complement of the usual transform, which keeps its digits near s = 0:

    1 - E[exp(-s T)] = s * integral over t >= 0 of exp(-s t) P(T > t).

It maps an array [point] of real or complex s, with Re s >= 0, to an array of the same shape.
Constant, geometric and gamma times, and mixtures of exponentials, have closed forms. A discrete
time is summed over its values, or over a Gauss rule for them if that is shorter. Any other density
uses Gauss-Legendre quadrature of the integral, on panels whose layout is the project's own.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.gauss import gauss_rule
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import (
    Density,
    Distribution,
    Erlang,
    ExponentialMixture,
    Gamma,
    Geometric,
    Pareto,
    Points,
)
from pollsim.scenarios.distributions.values import points_of

Numbers = Any
"""An array of real or complex numbers."""
Transform = Callable[[Numbers], Numbers]
_MOST_NODES = 150
_GAUSS_POINTS, _PANEL = 6, 6.0
_TAIL = 1e-9
_MOST_SLOTS = 2**20
_MOST_AT_ONCE = 2**13
"""Exponentials. So few stay in the processor's cache."""
EXPONENTIAL = 35
"""The work of one complex exponential, in the operations of `budget`."""


def transform_of(time: Distribution) -> Transform:
    """The function s -> 1 - E[exp(-s T)], for Re s >= 0. A time on slots must be counted in slots."""
    mean = time.expectation
    if time.constant is not None:
        return lambda s: -np.expm1(-mean * s)
    if isinstance(time, Geometric):
        return lambda s: mean * np.expm1(-s) / ((mean - 1) * np.expm1(-s) - 1)
    if time.slot_length or isinstance(time, Points):
        atoms = _ExponentialSum(*points_of(time))
        return lambda s: -atoms(s)
    if isinstance(time, ExponentialMixture):
        return lambda s: sum(
            weight * (s * scale - (np.expm1(-shift * s) if shift else 0)) / (1 + s * scale)
            for weight, shift, scale in time.branches()
        )
    if isinstance(time, Erlang | Gamma):
        shape = mean**2 / time.variance
        return lambda s: -np.expm1(-shape * special.log1p(s * mean / shape))
    assert isinstance(time, Density)
    return _by_quadrature(time)


def manageable(time: Distribution) -> Distribution:
    """The time itself, or its unrounded density if it reaches over very many slots.

    Only approximations use this, since it changes the distribution slightly.
    """
    too_long = isinstance(time, Density) and time.slot_length and time.support() > _MOST_SLOTS
    return time.counted_in(1, 0.0) if too_long else time


class _ExponentialSum:
    """The function s -> sum of w (exp(-s t) - 1), over given times t and weights w.

    Many times are replaced by a Gauss rule, with about two nodes for each period of exp(-s t).
    """

    def __init__(self, times: Floats, weights: Floats) -> None:
        self._times, self._weights = times, weights
        self._rule = cache(self._nodes)

    def _nodes(self, octave: int) -> tuple[Floats, Floats]:
        phase = 2.0**octave * self._times[-1]
        count = math.ceil(phase / 4 + 3 * phase ** (1 / 3) + 3)
        if count > min(_MOST_NODES, len(self._times) / 2):
            return self._times, self._weights
        spend(count * (count * len(self._times) + 10 * CALL))
        return gauss_rule(self._times, self._weights, count)

    def __call__(self, s: Numbers) -> Numbers:
        times, weights = self._rule(_octave(s))
        spend(EXPONENTIAL * s.size * len(times) + 10 * CALL)
        step = max(_MOST_AT_ONCE // s.size, 8)
        parts = (slice(first, first + step) for first in range(0, len(times), step))
        return sum(_sum_of_expm1(-s, times[part], weights[part]) for part in parts)


def _sum_of_expm1(s: Numbers, times: Floats, weights: Floats) -> Numbers:
    """The sum of w (exp(s t) - 1). In real arithmetic it takes a third of the time of NumPy's own.

    With g = exp(x) - 1 and u = tan(y / 2): exp(x + i y) - 1 = g + (1 + g) 2 u (i - u) / (1 + u^2).
    """
    growth = np.expm1(s.real[:, None] * times)
    if not np.iscomplexobj(s):
        return growth @ weights
    tangent = np.tan(s.imag[:, None] * (times / 2))
    sine = 2 * tangent * (1 + growth) / (1 + tangent * tangent)
    return (growth - sine * tangent) @ weights + 1j * (sine @ weights)


def _octave(s: Numbers) -> int:
    return math.ceil(math.log2(max(np.abs(s).max(), 1e-200)))


def _by_quadrature(time: Density) -> Transform:
    """It is s times the integral of exp(-s t) P(T > t), on panels that are shorter than a wave."""
    mean, reach = time.expectation, time.reach(_TAIL)
    spread = min(math.sqrt(time.variance), mean)
    edges = [
        0,
        *time.corners(),
        *(mean + spread * np.arange(-5, 6)),
        *(mean / 4.0 ** np.arange(12)),
    ]
    edges += list(np.geomspace(mean, max(reach, mean), math.ceil(2 * math.log2(2 + reach / mean))))
    points, weights = leggauss(_GAUSS_POINTS)

    @cache
    def rule(octave: int, end: float) -> tuple[float, _ExponentialSum]:
        panels = end * 2.0**octave / _PANEL
        spend(20 * EXPONENTIAL * panels + 100 * CALL, memory=500 * panels)
        mesh = np.union1d(np.clip(edges, 0, end), np.linspace(0, end, math.ceil(panels) + 1))
        half = np.diff(mesh)[:, None] / 2
        nodes = (mesh[:-1, None] + half * (1 + points)).ravel()
        masses = (half * weights).ravel() * time.survival(nodes)
        return mean if end == reach else masses.sum(), _ExponentialSum(nodes, masses)

    def transform(s: Numbers) -> Numbers:
        damped = -math.log(_TAIL) / 2.0 ** math.floor(math.log2(max(s.real.min(), 1e-200)))
        whole, rest = rule(_octave(s), min(reach, damped))
        return s * (whole + rest(s))

    return _by_size(transform)


def _by_size(transform: Transform) -> Transform:
    """Arguments of like size go together, so that a few large ones do not make all costly."""

    def apart(s: Numbers) -> Numbers:
        sizes, found = np.frexp(np.abs(s))[1] // 2, np.empty_like(s)
        for size in np.unique(sizes):
            found[sizes == size] = transform(s[sizes == size])
        return found

    return apart


def third_moment(time: Distribution) -> float | None:
    """E[T^3]; None if it is infinite, or if too much of it lies far out in the tail to be found."""
    if time.constant is not None:
        return float(time.constant) ** 3
    if isinstance(time, Pareto) and not time.slot_length and time.shape > 3:
        return time.shape * time.least**3 / (time.shape - 3)
    if time.infinite_moment <= 4:
        return None
    if isinstance(time, Geometric):
        return time.mean * (6 * time.mean * (time.mean - 1) + 1)
    if isinstance(time, Density) and not time.slot_length:
        nodes, weights = time.tail_quadrature(np.array([0.0, time.reach()]))
        return float(3 * nodes**2 @ weights)
    times, chances = points_of(time)
    return float(times**3 @ chances)
