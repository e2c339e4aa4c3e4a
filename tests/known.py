"""Distributions as SciPy knows them, a trace with its waits by Lindley's recursion, and M/M/1/K."""

import numpy as np
from scipy import special, stats

WEIBULL_CV = np.sqrt(special.gamma(5) / special.gamma(3) ** 2 - 1)
CASES = {
    "exponential": ({"type": "exponential", "rate": 0.25}, stats.expon(scale=4)),
    "two-moment": ({"type": "two-moment", "mean": 4, "cv": 0.25}, stats.expon(3, 1)),
    "erlang": ({"type": "erlang", "mean": 6, "phases": 3}, stats.gamma(3, scale=2)),
    "gamma": ({"type": "gamma", "mean": 5, "cv": 2}, stats.gamma(0.25, scale=20)),
    "lognormal": (
        {"type": "lognormal", "mean": np.exp(1.5), "cv": np.sqrt(np.e - 1)},
        stats.lognorm(1, scale=np.e),
    ),
    "weibull": ({"type": "weibull", "mean": 6, "cv": WEIBULL_CV}, stats.weibull_min(0.5, scale=3)),
    "pareto": ({"type": "pareto", "mean": 5, "shape": 5}, stats.pareto(5, scale=4)),
    "triangular": (
        {"type": "triangular", "low": 1, "mode": 3, "high": 9},
        stats.triang(0.25, 1, 8),
    ),
    "hyperexponential": (
        {"type": "hyperexponential", "means": [3, 3], "weights": [1, 2]},
        stats.expon(scale=3),
    ),
    "phase-type": (
        {"type": "phase-type", "initial": [1, 0], "generator": [[-0.5, 0.5], [0, -0.5]]},
        stats.gamma(2, scale=2),
    ),
    "scipy": (stats.truncnorm(-2, np.inf, loc=6, scale=3),) * 2,
}


def lindley(times, services):
    waits = [0.0]
    for gap, service in zip(np.diff(times), services, strict=False):
        waits.append(max(waits[-1] + service - gap, 0))
    return np.array(waits)


def quiet_busy_quiet(count):
    generator = np.random.default_rng(5)
    return np.cumsum([generator.exponential(mean, count) for mean in (100, 11, 100)])


def mm1k(load, places):
    """The M/M/1/K queue with a mean service of 1."""
    chances = load ** np.arange(places + 1.0)
    chances /= chances.sum()
    sojourn = np.arange(places + 1) @ chances / (load * (1 - chances[-1]))
    return {"sojourn_mean": sojourn, "wait_mean": sojourn - 1, "loss": chances[-1]}


def birth_and_death(up, down):
    """The stationary chances of the states 0, 1, ..., from the rates between neighbours."""
    logs = np.append(0, np.cumsum(np.log(up) - np.log(down)))
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def erlang_b(servers, load):
    loss = 1.0
    for count in range(1, servers + 1):
        loss = load * loss / (count + load * loss)
    return loss


def erlang_c(servers, load):
    loss = erlang_b(servers, load)
    return loss / (1 - load / servers * (1 - loss))
