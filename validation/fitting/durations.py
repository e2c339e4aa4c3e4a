"""Fit the named distributions to durations by maximum likelihood, and rank them.

Each family in `families.py` gives a first estimate. Unless that is already the maximum, the
Nelder-Mead method maximises the likelihood L of `grouped.py` over the logarithms of the parameters.
A family with k parameters, fitted to n values, has the score

    BIC = k log n - 2 log L

of Schwarz (1978). Candidates that pass the tests of `Grouped.misfit` come first, and among them the
lowest BIC wins. The durations, and their weights if any, are one-dimensional arrays.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Density, Distribution, Geometric, NegativeBinomial
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.files.reading import load_distribution
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.fitting import families
from pollsim.validation.fitting.candidates import Candidate, Evidence, Fitted, Table, rounded
from pollsim.validation.fitting.grouped import Grouped, Survival

FEWEST = 20
"""A fit needs at least this many values."""
_MOST_FITTED = 100_000
"""The first estimates use no more values than this."""
_SHOWN = 3
_WHOLE_SHAPE = 5.0
"""An Erlang distribution is preferred to the gamma unless twice the difference of their
log-likelihoods exceeds this, the 97.5% point of chi-square with one degree of freedom.
"""


class _Model(NamedTuple):
    distribution: Distribution
    survival: Survival


def fit_durations(
    values: Floats, weights: Floats | None, clock: Clock, themselves: Table
) -> Fitted:
    """Fit and rank all families. `themselves` is the data as a histogram, to recommend if none
    fits.
    """
    data = Grouped(values, weights)
    if data.count < FEWEST:
        return Fitted.of_too_few(clock, themselves, data.count, FEWEST)
    evidence = {"data": Evidence(data.edges, data.beyond / data.count)}
    if len(data.values) == 1:
        constant = {"type": "constant", "value": data.mean}
        only = Candidate("constant", constant, True, {"bic": 0.0, "distance": 0.0, "misfit": ""})
        return Fitted(clock, constant, [only], "All the values are the same.", evidence)
    ranked = ranked_distributions(data, clock)
    for candidate in ranked[:_SHOWN]:
        times = np.geomspace(data.edges[0] / 2, 2 * data.edges[-1], 2000)
        evidence[candidate.name] = Evidence(times, _model(candidate.table, clock).survival(times))
    notes = list(_cautions(values, weights, data))
    if ranked[0].fits:
        return Fitted(
            clock, ranked[0].table, ranked, f"{ranked[0].name} fits best.", evidence, tuple(notes)
        )
    verdict = (
        f"None of the named distributions fits: the nearest is {ranked[0].name}, and "
        f"{ranked[0].scores['misfit']}. The samples themselves are better."
    )
    return Fitted(clock, themselves, ranked, verdict, evidence, (*notes, verdict))


def ranked_distributions(data: Grouped, clock: Clock) -> list[Candidate]:
    """The candidates that fit and then the others, each in order of BIC. The lowest BIC is shifted
    to 0.
    """
    samples = data.evenly(_MOST_FITTED)
    kinds = [*families.DENSITIES]
    if not clock.is_continuous:
        kinds += families.ON_SLOTS
    found = [candidate for family in kinds if (candidate := _fitted(family, data, samples, clock))]
    for gamma in [candidate for candidate in found if candidate.name == "gamma"]:
        phases = round(gamma.table["cv"] ** -2)
        if 2 <= phases <= 10 and (erlang := _fitted(families.erlang(phases), data, samples, clock)):
            erlang.scores["bic"] += max(math.log(data.count) - _WHOLE_SHAPE, 0)
            found.append(erlang)
    least = min(candidate.scores["bic"] for candidate in found)
    for candidate in found:
        candidate.scores["bic"] -= least
    return sorted(found, key=lambda candidate: (not candidate.fits, candidate.scores["bic"]))


def _fitted(
    family: families.Family, data: Grouped, samples: Floats, clock: Clock
) -> Candidate | None:
    """The family's likeliest member, or None if it has none, such as a Pareto with a finite mean."""

    def cost(logarithms: Floats) -> float:
        try:
            model = _model(family.table(*np.exp(logarithms).tolist()), clock)
        except (InputError, ZeroDivisionError):
            return math.inf
        return -data.log_likelihood(model.survival)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            best = np.log(family.estimate(samples))
        except (ValueError, RuntimeError):
            return None
        if not np.isfinite(best).all() or not math.isfinite(cost(best)):
            return None
        if data.is_rounded or not family.is_final or data.count > len(samples):
            simplex = np.vstack([best, best + 0.1 * np.eye(len(best))])
            options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-3}
            best = optimize.minimize(cost, best, method="Nelder-Mead", options=options).x
    parameters = np.exp(best)
    if family.name in ("uniform", "triangular"):  # a logarithm can only tend to a length of 0
        parameters[parameters < 1e-6 * parameters.max()] = 0
    table = _on_slots(rounded(family.table(*parameters.tolist())), clock)
    try:
        distribution, survival = _model(table, clock)
    except InputError:  # its last digits held it within its range
        return None
    misfit = data.misfit(survival, distribution.expectation, distribution.variance)
    likelihood = data.log_likelihood(survival)
    scores = {
        "log_likelihood": likelihood,
        "bic": len(best) * math.log(data.count) - 2 * likelihood,
        "distance": data.distance(survival),
        "misfit": misfit,
    }
    return Candidate(family.name, table, not misfit, scores)


def _on_slots(table: Table, clock: Clock) -> Table:
    """On slots a uniform distribution includes both its ends, which are whole."""
    if table["type"] != "uniform" or clock.is_continuous:
        return table
    slot = clock.slot_length
    low = slot * math.floor(table["low"] / slot + 0.75)
    return rounded(
        table | {"low": low, "high": max(slot * math.ceil(table["high"] / slot - 0.75), low)}
    )


def _model(table: Table, clock: Clock) -> _Model:
    if table["type"] in ("geometric", "negative-binomial"):
        distribution, slot = load_distribution(table, clock), clock.slot_length
        return _Model(
            distribution, lambda t: _slotted_survival(distribution.in_slots, np.floor(t / slot))
        )
    if table["type"] == "uniform" and _on_slots(table, clock) == table and not clock.is_continuous:
        half = clock.slot_length / 2
        low, high = table["low"] - half, table["high"] + half
        return _Model(
            load_distribution(table, clock), lambda t: np.clip((high - t) / (high - low), 0, 1)
        )
    distribution = load_distribution(table, Clock("continuous"))
    assert isinstance(distribution, Density)
    return _Model(distribution, distribution.survival)


def _slotted_survival(distribution: Distribution, slots: Floats) -> Floats:
    """P(N > slots)."""
    if isinstance(distribution, Geometric):
        return np.asarray((1 - 1 / distribution.mean) ** slots)
    assert isinstance(distribution, NegativeBinomial)
    p = 1 / (distribution.mean * distribution.cv**2)
    return np.asarray(special.betainc(slots + 1, distribution.mean * p / (1 - p), 1 - p))


def _cautions(values: Floats, weights: Floats | None, data: Grouped) -> list[str]:
    """Warnings about weights that are not counts, and about correlation between successive values."""
    if weights is not None:
        shares = bool((weights % 1).any())
        return (
            [f"the weights are not counts, and are judged as {data.count:,.0f} samples"]
            if shares
            else []
        )
    steps = np.diff(values)
    if steps.min() >= 0 or steps.max() <= 0:  # sorted, so their order says nothing
        return []
    correlation = (
        float(np.corrcoef(values[1:], values[:-1])[0, 1])
        if np.ptp(values[1:]) * np.ptp(values[:-1])
        else 0
    )
    if abs(correlation) < max(0.1, 4 / math.sqrt(len(values))):
        return []
    return [
        f"successive values are correlated ({correlation:.2f}), and a distribution draws them "
        "independently; a service of the type 'trace' keeps their order"
    ]
