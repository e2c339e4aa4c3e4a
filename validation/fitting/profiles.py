"""Fit a `profile` to arrivals whose rate drifts.

The period is the whole recording, unless the rate has a cycle. It is cut into k equal intervals. With
n_j arrivals in the time t_j that the recording spends in interval j, that interval gets the rate
n_j / t_j, which is the Poisson process's maximum likelihood. The number k is chosen by Akaike's
criterion, as that which maximises

    sum over j of n_j log(n_j / t_j) - k.
"""

import numpy as np
from scipy import special

from pollsim.scenarios.arrays import Floats
from pollsim.validation.fitting.candidates import Table, rounded

_INTERVALS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
"""The numbers of intervals that are tried. Most cut a day into whole hours or quarters of an hour."""


def fit_profile(times: Floats, cycle: float | None, slot: float) -> Table:
    """`times` ascend. Time 0 of the profile is that of the first arrival."""
    since = times - times[0]
    period = since[-1] if cycle is None else _sharpened(since, cycle)
    fits = [_rates(since, period / count, count, slot) for count in _INTERVALS]
    _, rates, interval = max(fits, key=lambda fit: fit[0])
    return {
        "type": "profile",
        "rates": [float(f"{rate:.4g}") for rate in rates],
        "interval": interval,
    }


def _sharpened(since: Floats, cycle: float) -> float:
    """The period near `cycle` at which the arrivals' periodogram is highest."""
    counts, edges = np.histogram(since, 4096)
    turns = since[-1] / cycle + np.linspace(-1, 1, 401)
    waves = np.exp(2j * np.pi * np.outer(turns, edges[:-1] / since[-1]))
    return float(since[-1] / turns[np.argmax(np.abs(waves @ (counts - counts.mean())))])


def _rates(since: Floats, length: float, count: int, slot: float) -> tuple[float, Floats, float]:
    """The criterion, the rates, and the length of an interval as it would be typed."""
    length = rounded(float(slot * max(round(length / slot), 1) if slot else length))
    arrived = np.bincount((since[:-1] // length % count).astype(np.int64), minlength=count)
    periods, rest = divmod(since[-1], count * length)
    spent = periods * length + np.clip(rest - length * np.arange(count), 0, length)
    rates = arrived / np.maximum(spent, 1e-300)
    return float(special.xlogy(arrived, rates).sum() - count), rates, length
