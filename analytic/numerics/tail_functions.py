"""The chance G(t) that a time exceeds t, with an estimate of its error at every t.

A `Curve` holds three arrays [point]: the times, G and its error. Between the times it is linear. A
`TailFunction` is a mixture of shifted curves, such as a wait plus a service time of a few values:

    G(t) = sum over curves c and their shifts j of  weight_cj G_c(t - shift_cj).

Quantiles and chances are read from it at the very level or time that is asked for, and each comes
with its own error. `inversion` supplies the curves. The representation is the project's own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats

_CELLS, _MOST_WHOLE_SLOTS = 2000, 4000
_LAST_CHANCE = 1e-7
"""A distribution is listed until no more than this is left."""
_CELL_SHARE, _CELL_CHANCE = 0.02, 1e-6
"""A cell is halved if it holds over this share of all that lies in and beyond it, and this chance."""
_SAME = 1 + 1e-12


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Curve:
    """G and its absolute error at ascending times from 0, between which both are linear."""

    times: Floats
    chances: Floats
    errors: Floats

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Beyond the last time, all that is known is that G does not rise."""
        at_most = self.chances[-1] + self.errors[-1]
        return (
            np.interp(times, self.times, self.chances, left=1, right=0),
            np.interp(times, self.times, self.errors, left=0, right=at_most),
        )


class Term(NamedTuple):
    """With each of the `weights`, the time is that of the `curve` plus one of the `shifts`."""

    curve: Curve
    shifts: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class TailFunction:
    """A mixture of shifted curves.

    The curves count time in multiples of `unit`. `on_slots`, only whole multiples occur.
    """

    terms: Sequence[Term]
    on_slots: bool
    unit: float = 1.0

    def in_unit(self, unit: float) -> "TailFunction":
        return replace(self, unit=self.unit * unit)

    @property
    def largest_error(self) -> float:
        """A bound on the estimated absolute error of any of its chances."""
        return sum(
            float(weights.sum() * max(curve.errors.max(), curve.chances[-1]))
            for curve, _, weights in self.terms
        )

    def _at(self, times: Floats) -> Floats:
        """G and its error at these times, as an array [chance or error, time]."""
        times = np.floor(times * _SAME) if self.on_slots else times * _SAME
        found = np.zeros((2, len(times)))
        for curve, shifts, weights in self.terms:
            found += np.array(curve.at(times[:, None] - shifts)) @ weights
        return found

    def chance(self, time: float) -> Estimate:
        """P(X > time)."""
        return Estimate(*self._at(np.array([time / self.unit]))[:, 0].tolist())

    def quantile(self, level: float) -> Estimate:
        """The least t with P(X <= t) >= level. Its error is how far G's error could move it."""
        low, value, high = (self._first_below(1 - level, side) for side in (-1, 0, 1))
        return Estimate(value * self.unit, max(value - low, high - value) * self.unit)

    def _first_below(self, chance: float, errors: int = 0) -> float:
        """The least time at which G plus so many of its errors is at most `chance`; or infinity."""
        end = max(curve.times[-1] + shifts.max() for curve, shifts, _ in self.terms) / _SAME**2
        times = np.append(0.0, end * 2.0 ** np.arange(-100, 1))
        for _ in range(8):
            below = np.flatnonzero([1, errors] @ self._at(times) <= chance * _SAME)
            if not len(below):
                return math.inf
            low, high = times[max(below[0] - 1, 0)], times[below[0]]
            times = np.linspace(low, high, 33)
        return float(round(high) if self.on_slots else high)

    def distribution(self) -> tuple[Floats, Floats]:
        """Values in multiples of `unit`, and their chances.

        A short distribution on slots has each slot as a value. Any other is cut into 2,000 equal cells,
        of which those are halved that hold too much. A cell stands at its middle, and 0 by itself.
        """
        last = max(curve.times[-1] + shifts.max() for curve, shifts, _ in self.terms)
        end = min(self._first_below(_LAST_CHANCE), last)
        if self.on_slots:
            step = 1 if end <= _MOST_WHOLE_SLOTS else math.ceil(end / _CELLS)
            edges = np.arange(0, end + step, step, dtype=float)
        else:
            edges = np.linspace(0, end, _CELLS + 1)
        beyond = self._at(edges)[0]
        finest = min(curve.times[1] for curve, _, _ in self.terms)
        while True:
            full = -np.diff(beyond) > np.maximum(_CELL_SHARE * beyond[:-1], _CELL_CHANCE)
            (cells,) = np.nonzero(full & (np.diff(edges) > np.maximum(finest, 1e-9 * edges[1:])))
            if not len(cells):
                break
            middles = (edges[cells] + edges[cells + 1]) / 2
            middles = np.floor(middles) if self.on_slots else middles
            edges = np.insert(edges, cells + 1, middles)
            beyond = np.insert(beyond, cells + 1, self._at(middles)[0])
        values = np.append(0.0, (edges[:-1] + edges[1:] + self.on_slots) / 2)
        return values, -np.diff(beyond[:-1], prepend=1, append=0)


def mixture(weights: Sequence[float], parts: Sequence[TailFunction]) -> TailFunction:
    """Equal queues share one function, which then enters only once."""
    shares: dict[TailFunction, float] = {}
    for weight, part in zip(weights, parts, strict=True):
        shares[part] = shares.get(part, 0) + weight / sum(weights)
    if len(shares) == 1:
        return parts[0]
    terms = [
        term._replace(weights=share * term.weights)
        for part, share in shares.items()
        for term in part.terms
    ]
    return replace(parts[0], terms=terms)
