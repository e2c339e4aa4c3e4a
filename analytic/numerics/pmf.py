"""Arithmetic on distributions over 0, 1, 2, ..., which are held as arrays of probabilities.

A distribution is an array p of one dimension, with p[k] = P(X = k). The sum of two independent
variables has the convolution

    (a * b)[k] = sum_j a[j] b[k - j],

which is computed directly for short arrays, and by the FFT for long ones. Mixtures, sums of a
random number of terms and renewal densities are standard operations of the same kind. Since
supports would grow without end in an iteration, `Algebra` cuts negligible tails and adds up the
mass that it cuts.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import TooLargeError

TAIL = 1e-14
"""The mass that one operation may cut off the end of a distribution."""
ROUND_OFF = 16 * np.finfo(float).eps
"""An FFT's result is noise below this share of the size of its inputs."""
_DIRECT = 200_000


def unit(at: int = 0) -> Floats:
    """The distribution of the constant `at`."""
    return shifted(np.ones(1), at)


def shifted(distribution: Floats, by: int) -> Floats:
    return np.concatenate([np.zeros(by), distribution])


def mean(distribution: Floats) -> float:
    return float(np.arange(len(distribution)) @ distribution)


def variance(distribution: Floats) -> float:
    return float((np.arange(len(distribution)) - mean(distribution)) ** 2 @ distribution)


def at_least(distribution: Floats) -> Floats:
    """P(X >= k), summed from the far end so that small tails keep their digits."""
    return np.cumsum(distribution[::-1])[::-1]


def beyond(distribution: Floats) -> Floats:
    """P(X > k)."""
    return np.append(at_least(distribution)[1:], 0.0)


def quantile(distribution: Floats, level: float) -> float:
    """The least k with P(X <= k) >= level."""
    return float(np.searchsorted(np.cumsum(distribution), level - 1e-12))


def mixture(weights: Iterable[float], distributions: Sequence[Floats]) -> Floats:
    total = np.zeros(max(map(len, distributions)))
    for weight, distribution in zip(weights, distributions, strict=True):
        total[: len(distribution)] += weight * distribution
    return total


def convolve(a: Floats, b: Floats) -> Floats:
    """The convolution of two arrays without negative entries. Round-off is set to zero."""
    size = len(a) + len(b) - 1
    if size > 2 * limits.SUPPORT:
        raise TooLargeError(f"a distribution has outgrown the limit of {limits.SUPPORT:,} slots")
    if len(a) * len(b) <= _DIRECT or min(len(a), len(b)) <= 32:
        spend(0.2 * len(a) * len(b) + 20 * size + 10 * CALL)
        return np.convolve(a, b)
    n = fft.next_fast_len(size, real=True)
    _spend_on_transforms(n)
    result: Floats = fft.irfft(fft.rfft(a, n) * fft.rfft(b, n), n)[:size]
    result[result < ROUND_OFF * np.linalg.norm(a) * np.linalg.norm(b)] = 0.0
    return result


def _spend_on_transforms(size: int) -> None:
    spend(3 * size * size.bit_length() + 30 * CALL, memory=50 * size)


def correlate(a: Floats, b: Floats) -> Floats:
    """The sum over s of a(s) b(s + k), for k = 0, 1, ..."""
    return convolve(a[::-1], b)[len(a) - 1 :]


def renewal_density(step: Floats, size: int) -> Floats:
    """The sum over l >= 0 of P(l steps add up to k), for k < size.

    This is the series of 1 / (1 - step(z)), read off a circle inside the unit disc.
    """
    n = fft.next_fast_len(4 * size, real=True)
    _spend_on_transforms(n)
    damping = np.exp(np.arange(size) * (np.log(1e-13) / n))
    head = step[:size]
    density: Floats = fft.irfft(1 / (1 - fft.rfft(head * damping[: len(head)], n)), n)[:size]
    density /= damping
    density[density < 1e-11 * density.max()] = 0.0
    return density


class Algebra:
    """Operations that keep supports short, and an account of the mass that this costs."""

    def __init__(self) -> None:
        self.mass_cut = 0.0

    def trimmed(self, distribution: Floats) -> Floats:
        """The distribution without its negligible tail, scaled back to a sum of 1."""
        kept = distribution[: max(1, np.count_nonzero(at_least(distribution) > TAIL))]
        total = float(kept.sum())
        self.mass_cut += abs(1 - total)
        return kept / total

    def of(self, distribution: Distribution) -> Floats:
        return self.trimmed(distribution.pmf())

    def add(self, a: Floats, b: Floats) -> Floats:
        """The distribution of the sum of two independent variables."""
        return self.trimmed(convolve(a, b))

    def times(self, distribution: Floats, count: int) -> Floats:
        """The distribution of the sum of `count` independent copies."""
        total = unit()
        while count:
            if count & 1:
                total = self.add(total, distribution)
            if count := count >> 1:
                distribution = self.add(distribution, distribution)
        return total

    def total(self, distributions: Iterable[Distribution]) -> Floats:
        result = unit()
        for distribution, count in Counter(distributions).items():
            result = self.add(result, self.times(self.of(distribution), count))
        return result

    def compound(self, count: Floats, distribution: Floats) -> Floats:
        """The distribution of the sum of a random number of independent copies."""
        total = count[-1:]
        for chance in count[-2::-1]:
            total = convolve(total, distribution)
            total[0] += chance
            total = total[: max(1, np.count_nonzero(at_least(total) > TAIL * 1e-3))]
        return self.trimmed(total)

    def all_but_one(
        self, base: Floats, distributions: Sequence[Floats], counts: list[int]
    ) -> list[Floats]:
        """For each distribution: `base` plus `counts` copies of them all, less one of that one."""
        fewer = [
            self.times(distribution, count - 1)
            for distribution, count in zip(distributions, counts, strict=True)
        ]
        whole = [
            self.add(rest, distribution)
            for rest, distribution in zip(fewer, distributions, strict=True)
        ]
        before, after = [base], [unit()]
        for early, late in zip(whole[:-1], whole[:0:-1], strict=True):
            before.append(self.add(before[-1], early))
            after.append(self.add(after[-1], late))
        return [
            self.add(self.add(early, late), rest)
            for early, late, rest in zip(before, after[::-1], fewer, strict=True)
        ]
