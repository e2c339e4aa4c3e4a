"""How the number of arrivals varies over windows of many lengths, in a trace and from a source.

For the number N(t) of arrivals in a window of the length t, the two statistics are

    index of dispersion = Var N(t) / E N(t)
    skewness            = E[(N(t) - E N(t))^3] / (Var N(t))^1.5

Each is an array with an entry for each window length. Those of a trace come from overlapping
windows. Those of a Markovian source, whose matrices D0 and D1 have the shape [phase, phase], come
from the generating function E[z^N(t)] = pi exp((D0 + z D1) t) 1 (Neuts 1979). The weights in
`mismatch` and the tests in `drift` are this project's own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from pollsim.scenarios.arrays import Floats, gth

_FEWEST_WINDOWS, _MOST_WINDOWS = 40, 200_000
_OVERLAP = 4


class Counts(NamedTuple):
    """Window lengths, each twice the last, with the index of dispersion and the skewness in each."""

    windows: Floats
    dispersion: Floats
    skewness: Floats


def windows_for(times: Floats, slot: float) -> Floats:
    """Window lengths that double, from a quarter of the mean gap up to a fortieth of the trace."""
    span = times[-1] - times[0]
    first = span / len(times) / 4
    first = slot * max(round(first / slot), 1) if slot else first
    return np.asarray(
        first * 2.0 ** np.arange(max(int(math.log2(span / _FEWEST_WINDOWS / first)), 1) + 1)
    )


def counts_in(times: Floats, windows: Floats, slot: float) -> Counts:
    """The statistics of the counts in a trace, from its ascending arrival times."""
    found = []
    for window in windows:
        room = times[-1] - times[0] - window
        starts = np.linspace(0, room, int(min(_OVERLAP * room / window + 2, _MOST_WINDOWS)))
        starts = times[0] + (slot * (np.floor(starts / slot) - 0.5) if slot else starts)
        counts = np.searchsorted(times, starts + window) - np.searchsorted(times, starts)
        centred = counts - counts.mean()
        variance = max(np.mean(centred**2), 1e-12)
        found.append((variance / max(counts.mean(), 1e-12), np.mean(centred**3) / variance**1.5))
    dispersion, skewness = np.array(found).T
    return Counts(windows, dispersion, skewness)


def counts_of(d0: Floats, d1: Floats, windows: Floats, slot: float = 0) -> Counts:
    """The statistics of a Markovian source. D0 and D1 hold rates or, given a `slot`, probabilities.

    E[exp(z (N - rate t))] is a matrix exponential, or on slots a matrix power. Its series in z up
    to z^3 holds the central moments. That series is the top row of blocks of the same function of a
    block-triangular matrix, as in Van Loan (1978).
    """
    phase, size = gth(d0 + d1), len(d0)
    rate = phase @ d1.sum(axis=1)
    if slot:
        series = [d0 * (-rate) ** k + d1 * (1 - rate) ** k for k in range(4)]
    else:
        series = [d0 + d1, d1 - rate * np.eye(size), d1, d1]
    blocks = sum(np.kron(np.eye(4, k=k), term / math.factorial(k)) for k, term in enumerate(series))
    power = (
        np.linalg.matrix_power(blocks, round(windows[0] / slot))
        if slot
        else linalg.expm(blocks * windows[0])
    )
    moments = []
    for _ in windows:
        moments.append((phase @ power[:size]).reshape(4, size).sum(axis=1)[2:] * [2, 6])
        power = power @ power
    variance, third = np.array(moments).T
    return Counts(windows, variance / (rate * windows / (slot or 1)), third / variance**1.5)


def mismatch(source: Counts, trace: Counts, span: float) -> Floats:
    """The residuals of a source's statistics against a trace's, for least squares.

    Each difference is divided by a tolerance. That combines the sampling error in a trace of the
    length `span` with an error too small to matter to a queue.
    """
    noise = trace.windows / span
    dispersion = np.log(source.dispersion / trace.dispersion) / np.sqrt(0.02**2 + 2 * noise)
    allowed = np.sqrt((0.05**2 + 6 * noise) * (1 + trace.skewness**2))
    return np.append(dispersion, (source.skewness - trace.skewness) / allowed)


class Drift(NamedTuple):
    """A drifting rate: the length of its cycle if any, and its extremes relative to its mean."""

    cycle: float | None
    least: float
    greatest: float


def drift(times: Floats, seen: Counts) -> Drift | None:
    """Detect a slow change of the rate that stationary bursts do not explain.

    A stationary source has a flat spectrum at the lowest frequencies, and its index of dispersion
    levels off in long windows. A cycle shows as a peak at one frequency, and a trend as far more
    power in the lowest three than in the next. A single long rush keeps the index of dispersion
    growing.
    """
    counts = np.histogram(times, int(np.clip(len(times) // 2, 64, 4096)))[0]
    power = np.abs(np.fft.rfft(counts - counts.mean())[1:]) ** 2
    usual = ndimage.median_filter(power, 41, mode="reflect") / math.log(2) + counts.sum() * 1e-3
    peak = int(np.argmax(power / usual))
    swing = 2 * math.sqrt(power[peak]) / counts.sum()
    if peak >= 3 and power[peak] > 30 * usual[peak] and swing > 0.05 and len(times) > 20 * peak:
        return Drift((times[-1] - times[0]) / (peak + 1), max(1 - swing, 0), 1 + swing)
    tenths = np.histogram(times, 10)[0] / len(times) * 10
    trend = power[:3].mean() > 12 * np.median(power[5:30]) / math.log(2)
    rush = len(seen.windows) > 4 and seen.dispersion[-1] > 10 * seen.dispersion[-5] > 10
    if (trend or rush) and np.ptp(tenths) > 0.1:
        return Drift(None, float(tenths.min()), float(tenths.max()))
    return None
