"""Tail probabilities on a grid, from values of a Laplace-Stieltjes transform.

They are the Fourier series of the damped tail function: see J. Abate and W. Whitt, "The
Fourier-series method for inverting transforms of probability distributions", Queueing Systems 10
(1992), 5-88. All the points of the grid share one contour, so one FFT gives them.
"""

import math

import numpy as np
from scipy import fft

from pollsim.analytic.numerics.transforms import Numbers
from pollsim.scenarios.arrays import Floats

_FILTER_ORDER, _FILTER_DEPTH = 8, 12.0


class Contour:
    """For `size` points, a `step` apart.

    What lies beyond a period comes back into it, damped. So a grid that holds the `whole`
    distribution needs little damping, and one for its beginning much, with a longer period.
    """

    def __init__(self, step: float, size: int, whole: bool = True) -> None:
        self.times: Floats = step * np.arange(size, dtype=float)
        self._points = 2 * (math.ceil(size * 5 / 8) if whole else size)
        self._period = step * self._points
        self._damping = (4 if whole else 11) / self._period

    @property
    def all_harmonics(self) -> int:
        """How many a distribution on the grid's own points needs."""
        return self._points // 2 + 1

    def arguments(self, first: int, end: int) -> Numbers:
        return self._damping + 2j * np.pi / self._period * np.arange(first, end)

    def on_lattice(self, transform: Numbers) -> Floats:
        """P(X > t), for a distribution on the grid's points, from `all_harmonics` values."""
        s = self.arguments(0, len(transform))
        series = fft.irfft((1 - transform) / -np.expm1(-s * self.times[1]), self._points)
        return np.asarray(series[: len(self.times)] * np.exp(self._damping * self.times))

    def smooth(self, transform: Numbers, mass: float) -> Floats:
        """The tail of a measure with this total `mass`, and none at 0.

        An exponential with the same height and about the same slope at 0 is taken out, so that the
        series has no jump to follow. The highest harmonics are filtered, against Gibbs' ripples.
        """
        s = self.arguments(0, len(transform))
        decay = max(float((s[-1] * transform[-1]).real) / max(mass, 1e-300), 0.0)
        rest = (mass - transform) / s - mass / (s + decay)
        rest *= np.exp(-_FILTER_DEPTH * (np.arange(len(s)) / len(s)) ** _FILTER_ORDER)
        finer = math.ceil(2 * len(s) / self._points)
        series = fft.irfft(rest, finer * self._points)[::finer][: len(self.times)]
        series *= finer * self._points / self._period * np.exp(self._damping * self.times)
        periods = -math.expm1(-(self._damping + decay) * self._period)
        return np.asarray(series + mass * np.exp(-decay * self.times) / periods)
