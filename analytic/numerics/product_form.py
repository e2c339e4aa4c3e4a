"""Sums of products of weights, kept as logarithms because they span hundreds of decades.

If the lengths of n queues have a probability proportional to w(k_1) ... w(k_n), the weight of the
total t is the n-fold convolution of w:

    G_n(t) = sum_k w(k) G_(n - 1)(t - k).

That is the convolution algorithm for product forms (Buzen, 1973). The logarithms of the weights are
an array [length], and those of G an array [n, total]. A weight of 0 may be written as -inf.
"""

import numpy as np
from scipy import special

from pollsim.scenarios.arrays import Floats


def log_weights(weights: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(weights, 1e-300)))


def log_choose(n: int, k: Floats) -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def log_convolve(long: Floats, short: Floats) -> Floats:
    """The convolution along the last axis, cut to the length of `long`."""
    total = np.full(np.broadcast_shapes(long.shape, (*short.shape[:-1], 1)), -np.inf)
    size = long.shape[-1]
    for k in range(min(short.shape[-1], size)):
        total[..., k:] = np.logaddexp(total[..., k:], long[..., : size - k] + short[..., k, None])
    return total


def log_powers(logs: Floats, count: int, size: int) -> Floats:
    """Row n: the n-fold convolution of the weights, for totals below `size`."""
    rows = [np.append(0.0, np.full(size - 1, -np.inf))]
    for _ in range(count):
        rows.append(log_convolve(rows[-1], logs))
    return np.array(rows)


def shares(logs: Floats, axis: int) -> Floats:
    """The weights scaled to a sum of 1 along an axis; 0 where all are 0."""
    largest = logs.max(axis=axis, keepdims=True)
    weights = np.exp(logs - np.where(np.isfinite(largest), largest, 0))
    return np.asarray(weights / np.maximum(weights.sum(axis=axis, keepdims=True), 1e-300))
