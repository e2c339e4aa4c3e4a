"""The values of any distribution as the model uses it, in the scenario's unit."""

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.base import Distribution
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.distributions.points import Points
from pollsim.scenarios.distributions.shapes import Uniform

_SAME = 1 + 1e-12

_HEAVY_TAIL_SCV = 100.0
"""Stands in for an infinite squared CV, so that a run still gets a length."""


def points_of(time: Distribution) -> tuple[Floats, Floats]:
    """Ascending values and their chances, for one that is on slots or given by its values."""
    if time.slot_length:
        slots, chances = time.in_slots.atoms()
        return slots.astype(float) * time.slot_length, chances
    assert isinstance(time, Points)
    times, weights = time.points()
    order = np.argsort(times)
    return times[order], weights[order] / weights.sum()


def beyond(time: Distribution, at: Floats) -> Floats:
    """P(time > t) at each t, which in slotted time is a whole number of slots."""
    if time.constant is not None:
        return np.asarray(time.constant > at * _SAME, float)
    if isinstance(time, Density) and not (time.slot_length and isinstance(time, Uniform)):
        return time.survival(at + time.slot_length / 2)
    times, chances = points_of(time)
    at_least = np.append(np.cumsum(chances[::-1])[::-1], 0)
    return np.asarray(at_least[np.searchsorted(times, at * _SAME, side="right")])


def finite_variance(distribution: Distribution) -> float:
    """The variance, or a large stand-in for an infinite one."""
    return (
        _HEAVY_TAIL_SCV * distribution.expectation**2
        if distribution.infinite_moment == 2
        else distribution.variance
    )


def coefficient_of_variation(distribution: Distribution) -> float:
    """It is 0 for a time that is always 0."""
    return float(np.sqrt(distribution.variance)) / (distribution.expectation or 1)


def residual_life(distribution: Distribution) -> float:
    """The mean residual life E[X^2] / 2 E[X], with the same stand-in."""
    if distribution.infinite_moment == 2:
        return (1 + _HEAVY_TAIL_SCV) * distribution.expectation / 2
    return (
        distribution.second_moment / (2 * distribution.expectation)
        if distribution.expectation
        else 0.0
    )
