"""Tail chances G(t) = P(X > t), from values of the transform F(s) = E[exp(-s X)].

The Laplace transform of G is (1 - F(s)) / s. The function G(t) exp(-a t / P), repeated with the
period P, has a Fourier series whose coefficients are that transform at s_k = (a + 2 pi i k) / P:

    G(t) = (2 / P) Re sum over k >= 0 of w_k exp(s_k t) (1 - F(s_k)) / s_k,     w_0 = 1/2.

The repetition adds exp(-a) G(t + P) and less, which is at most the share exp(-a) of G(t). See
J. Abate and W. Whitt, "The Fourier-series method for inverting transforms of probability
distributions", Queueing Systems 10 (1992), 5-88.

One series resolves only times that are not far below its period. So each `Octave` of times, from
t to 2 t, gets a series of its own, and time scales may lie any distance apart. A time that is counted
in slots has a finite series, which is exact; `Lattice` uses it for the first slots.

Both classes take `values[curve, k]`, the transforms of several curves at their `arguments`, and give
the chances and an estimate of their absolute errors, each by [curve, time].
"""

import math
from functools import cache

import numpy as np
from scipy import fft, special

from pollsim.analytic.numerics.transforms import Numbers
from pollsim.scenarios.arrays import Floats

_DAMPING = 11.0
"""The a above. A larger one would magnify the round-off in F by more than exp(a / 2)."""
_NOISE = 1e-9
"""Allowed in every chance, for the round-off and the quadrature in F."""
_POINTS = 256
"""The times at which an octave is tabulated."""
_FIRST_TERMS, _MOST_TERMS = 48, 512
"""The fewest and the most terms of an octave's series."""
_STEEPNESS, _STEEPEST = 1.3, 11
"""The weights of n terms fall with the steepness min(1.3 sqrt(n), 11). Chosen by trial, not derived.
"""


class Octave:
    """The times from `start` up to twice that. `on_slots`, they are counted in slots."""

    def __init__(self, start: float, on_slots: bool) -> None:
        self.times: Floats = start * (1 + np.arange(_POINTS) / _POINTS)
        self._period, self._on_slots = 4 * start, on_slots

    def arguments(self, known: int) -> Numbers:
        """Those of the next terms, if so many are known: half as many again, or none at the limit."""
        terms = min(max(known * 3 // 2, _FIRST_TERMS), _MOST_TERMS)
        return _arguments(np.arange(known, terms), self._period)

    def inverted(self, values: Numbers) -> tuple[Floats, Floats]:
        """The error is taken from the change that the last third of the terms makes.

        At a kink of G the error falls only as 1 / terms, and is then twice that change. The change
        swings through 0, so its largest value within a wavelength counts.
        """
        terms = values.shape[1]
        s = _arguments(np.arange(terms), self._period)
        series = (1 - values) / (-np.expm1(-s) if self._on_slots else s) / self._period
        fine, coarse = ((series[:, :n] @ _waves(n)).real for n in (terms, terms * 2 // 3))
        reach = math.ceil(4 * _POINTS / terms)
        change = np.pad(np.abs(fine - coarse), ((0, 0), (reach, reach)))
        windows = np.lib.stride_tricks.sliding_window_view(change, 2 * reach + 1, axis=1)
        return fine, 2 * windows.max(axis=2) + math.exp(-_DAMPING) * np.abs(fine) + _NOISE


@cache
def _waves(terms: int) -> Numbers:
    """2 w_k exp(s_k t), by [k, time of an octave].

    The weights fall smoothly from 1 to 0, which removes the ripples that the jump of G at 0 would
    cause. Their steepness balances what they cut off at the two ends.
    """
    k = np.arange(terms)
    steepness = min(_STEEPNESS * math.sqrt(terms), _STEEPEST)
    weights = special.erfc(steepness * (k / terms - 0.5))
    weights[0] /= 2
    phases = (1 + np.arange(_POINTS) / _POINTS) / 4
    return weights[:, None] * np.exp(np.outer(_arguments(k, 1), phases))


class Lattice:
    """The slots from 0 to `size` - 1."""

    def __init__(self, size: int) -> None:
        self.times: Floats = np.arange(size, dtype=float)
        self._period = 2 * math.ceil(3 * size / 4)

    def arguments(self, known: int) -> Numbers:
        return _arguments(np.arange(known, self._period // 2 + 1), self._period)

    def inverted(self, values: Numbers) -> tuple[Floats, Floats]:
        series = fft.irfft((1 - values) / -np.expm1(-self.arguments(0)), self._period)
        chances = series[:, : len(self.times)] * np.exp(_DAMPING / self._period * self.times)
        repeated = math.exp(-_DAMPING) * np.abs(chances[:, -1:])
        return chances, np.broadcast_to(repeated + _NOISE, chances.shape)


def _arguments(k: Numbers, period: float) -> Numbers:
    return (_DAMPING + 2j * np.pi * k) / period
