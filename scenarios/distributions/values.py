"""The values of any distribution as the model uses it, in the scenario's unit."""

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.base import Distribution
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.distributions.points import Points
from pollsim.scenarios.distributions.shapes import Uniform

_SAME = 1 + 1e-12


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
