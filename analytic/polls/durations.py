"""A random time as a few weighted values, so that a mean over it is a short sum.

The values are Gauss nodes, either in t itself or in log(1 + t / (2 E[T])). The logarithm needs fewer
nodes for a mean wait. Tiny losses come from long times, and need nodes in t. On slots the nodes are
rounded to whole slots, and get the weights of the polynomial through them.
"""

import numpy as np

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.gauss import gauss_rule
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Density, Distribution, Points
from pollsim.scenarios.distributions.values import points_of

_CELLS, _TAIL = 20_000, 1e-20
_LIGHT_TAIL = 150
"""A time gets nodes in t only if it reaches no further than so many times its mean."""


def _finely(time: Distribution) -> tuple[Floats, Floats]:
    if time.slot_length or isinstance(time, Points):
        values, chances = points_of(time)
        return values[chances > 0], chances[chances > 0]
    assert isinstance(time, Density)
    scale = time.expectation / 10
    edges = scale * np.expm1(np.linspace(0, np.log1p(time.reach(_TAIL) / scale), _CELLS + 1))
    chances = np.maximum(-np.diff(time.survival(edges[1:]), prepend=1), 0)
    middles, chances = (edges[:-1] + edges[1:]) / 2, chances / chances.sum()
    return middles * time.expectation / (middles @ chances), chances


def nodes_of(time: Distribution, count: int, for_tails: bool) -> tuple[Floats, Floats]:
    """At most `count` times, and their weights."""
    if time.constant is not None:
        return np.array([float(time.constant)]), np.ones(1)
    values, chances = _finely(time)
    if len(values) <= count:
        return values, chances
    spend(count * (count * len(values) + 10 * CALL))
    scale = 2 * time.expectation
    is_linear = for_tails and values[-1] < _LIGHT_TAIL * time.expectation
    places = values if is_linear else np.log1p(values / scale)
    nodes, weights = gauss_rule(places, chances, count)
    times = nodes if is_linear else scale * np.expm1(nodes)
    if not time.slot_length:
        return times, weights
    order = np.arange(len(times))
    times = np.maximum.accumulate(np.round(times) - order) + order  # distinct whole slots
    nodes = times if is_linear else np.log1p(times / scale)
    others = [np.delete(nodes, k) for k in order]
    lagrange = (
        np.prod((places[:, None] - rest) / (nodes[k] - rest), axis=1)
        for k, rest in enumerate(others)
    )
    return times, np.array([each @ chances for each in lagrange])
