"""Fit Markov-modulated sources to a trace, by nonlinear least squares.

The source always has the trace's mean rate. The other parameters minimise the sum of squares of
`counts.mismatch`, which compares the index of dispersion and the skewness at every window length.
That treats all time scales alike. To favour those that matter to a queue, an MMPP also has a
residual for each of three loads:

    log((W_source + floor) / (W_trace + floor)) / 0.02

where W is the mean wait at one server with exponential service (`waits.py`).

An MMPP is the superposition of one or two independent sources with two phases each, as in Andersen
and Nielsen (1998). It has rates of the shape [phase] and a generator of the shape [phase, phase].
The objective is this project's own.
"""

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np
from scipy import optimize, special

from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.mmbp import mmbp_matrices
from pollsim.validation.fitting.candidates import Table, rounded
from pollsim.validation.fitting.counts import Counts, counts_of, mismatch
from pollsim.validation.fitting.waits import NEGLIGIBLE_WAIT, exponential_wait, markovian_wait

_BOUND, _FASTEST = 12.0, 2.0
"""Bounds on the logarithms of all parameters, and of the rates of changing phase relative to the
arrival rate. Faster changes would not show in the arrivals, and only slow down a simulation.
"""
_LOADS = (0.4, 0.7, 0.85)
_WAIT_ERROR = 0.02


def fit_mmpp(times: Floats, trace: Counts, parts: int) -> Table:
    """Fit the superposition of `parts` two-phase MMPPs, each started at a different time scale."""
    span = times[-1] - times[0]
    rate = (len(times) - 1) / span
    services = [load / rate for load in _LOADS]
    waits = np.array([exponential_wait(times, service) for service in services])
    floor = NEGLIGIBLE_WAIT * np.array(services)

    def source(logarithms: Floats) -> tuple[Floats, Floats]:
        """The rates of the phases, and their generator."""
        each = [
            (np.array([high, low]), rate * np.array([[-down, down], [up, -up]]))
            for high, low, down, up in np.exp(logarithms).reshape(parts, 4)
        ]
        rates, generator = reduce(_superposed, each)
        return rates * rate / (gth(generator) @ rates), generator

    def residuals(logarithms: Floats) -> Floats:
        rates, generator = source(logarithms)
        d0, d1 = generator - np.diag(rates), np.diag(rates)
        own = np.array([markovian_wait(d0, d1, service) for service in services])
        by_waits = np.log((own + floor) / (waits + floor)) / _WAIT_ERROR
        return np.append(mismatch(counts_of(d0, d1, trace.windows), trace, span), by_waits)

    gaps = np.geomspace(2, max(trace.windows[-1] * rate / 4, 4), 3)
    scales = [[g] for g in gaps] if parts == 1 else [gaps[:2], gaps[1:], gaps[::2]]
    starts = (np.log([[3, 0.3, 1 / g, 0.5 / g] for g in each]).ravel() for each in scales)
    greatest = np.tile([_BOUND, _BOUND, _FASTEST, _FASTEST], parts)
    rates, generator = source(_least_squares(residuals, starts, greatest))
    moves = np.array(rounded(generator.tolist())) * (1 - np.eye(len(rates)))
    rows = (moves - np.diag(moves.sum(axis=1)) + 0.0).tolist()
    rows = [[float(f"{entry:.14g}") for entry in row] for row in rows]
    return {"type": "mmpp", "rates": rounded(rates.tolist()), "generator": rows}


def _superposed(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    generator = np.kron(a[1], np.eye(len(b[0]))) + np.kron(np.eye(len(a[0])), b[1])
    return np.add.outer(a[0], b[0]).ravel(), generator


def fit_mmbp(times: Floats, trace: Counts, slot: float) -> Table:
    """Fit a two-phase Markov-modulated Bernoulli source to the statistics of the trace's counts."""
    span = times[-1] - times[0]
    per_slot = (len(times) - 1) / span * slot

    def source(logits: Floats) -> list[float]:
        """p, q, alpha and beta. The time spent in each phase follows from the mean rate."""
        above, below, switching = special.expit(logits)
        alpha, beta = per_slot + (1 - per_slot) * above, per_slot * below
        busy = (per_slot - beta) / (alpha - beta)
        return [1 - switching * (1 - busy), 1 - switching * busy, alpha, beta]

    def residuals(logits: Floats) -> Floats:
        counts = counts_of(*mmbp_matrices(*source(logits)), trace.windows, slot)
        return mismatch(counts, trace, span)

    slots = np.geomspace(2 / per_slot, max(trace.windows[-1] / slot / 4, 4 / per_slot), 3)
    starts = (special.logit([min(2 * per_slot, 0.5), 0.3, 1 / each]) for each in slots)
    p, q, alpha, beta = source(_least_squares(residuals, starts, _BOUND))
    # p and q may lie very near 1, so it is 1 - p and 1 - q that are rounded.
    p, q = (float(f"{1 - rounded(float(1 - stay)):.15g}") for stay in (p, q))
    return {"type": "mmbp", "p": p, "q": q} | rounded({"alpha": float(alpha), "beta": float(beta)})


def _least_squares(
    residuals: Callable[[Floats], Floats], starts: Iterable[Floats], greatest: Floats | float
) -> Floats:
    def finite(point: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(residuals(point), nan=1e3, posinf=1e3, neginf=-1e3)

    bounds = -_BOUND, greatest
    searches = (
        optimize.least_squares(finite, start.clip(*bounds), bounds=bounds, ftol=1e-3, max_nfev=40)
        for start in starts
    )
    return np.asarray(min(searches, key=lambda found: found.cost).x)
