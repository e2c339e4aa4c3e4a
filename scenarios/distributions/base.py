"""What every distribution of a duration offers."""

import functools
import math
from abc import abstractmethod
from typing import Self

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.errors import NotApplicableError, TooLargeError
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.time.clock import COARSER_SLOT, tidy

TAIL = 1e-18
"""An unbounded distribution is cut off where no more than this probability lies beyond."""
E_FOLDINGS = -math.log(TAIL)


class Distribution(Part):
    """The base of the distributions of a duration.

    Within a scenario, a distribution is the one that the model uses: in slotted time it is rounded
    to whole slots. A subclass describes itself as it was typed, and on slots of length 1. Any other
    slot length is handled by a change of unit.

    Attributes
    ----------
    expectation, second_moment, variance : float
    """

    type: str

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        """The first two. The second may be infinite."""
        slot = self.slot_length
        if slot == 0:
            return self.typed_moments()
        if slot == 1:
            return self._slotted_moments()
        mean, second = self.in_slots.moments
        return mean * slot, second * slot**2

    @property
    def in_slots(self) -> Self:
        """With the slot as the unit of time."""
        if self.slot_length == 0:
            raise NotApplicableError("a distribution in continuous time has no slots")
        return self if self.slot_length == 1 else self._counted_in_slots

    @functools.cached_property
    def _counted_in_slots(self) -> Self:
        return self.counted_in(self.slot_length, 1.0)

    @property
    def expectation(self) -> float:
        """The true mean. Rounding to slots can move it off the key `mean`."""
        return self.moments[0]

    @property
    def second_moment(self) -> float:
        return self.moments[1]

    @property
    def variance(self) -> float:
        mean, second = self.moments
        return max(second - mean**2, 0.0)

    @property
    def infinite_moment(self) -> float:
        """The order of the lowest moment that is infinite; infinity if none up to the fourth is."""
        return math.inf

    @functools.cached_property
    def constant(self) -> float | None:
        """The only value, if there is only one. On slots of length 1 it is an int."""
        slot = self.slot_length
        if slot == 0:
            return self.typed_constant()
        if slot == 1:
            return self._slotted_constant()
        slots = self.in_slots.constant
        return None if slots is None else tidy(slots * slot)

    def pmf(self) -> Floats:
        """The probabilities of 0, 1, 2, ... slots, as a read-only array."""
        return _tabulated(self.in_slots)

    def atoms(self) -> tuple[Ints, Floats]:
        """The possible numbers of slots, ascending, and their probabilities."""
        pmf = self.pmf()
        values = np.flatnonzero(pmf)
        return values, pmf[values]

    @abstractmethod
    def typed_moments(self) -> tuple[float, float]:
        """The first two moments before any rounding to slots."""

    def typed_constant(self) -> float | None:
        """The only value before any rounding, if there is only one."""
        return None

    def _slotted_moments(self) -> tuple[float, float]:
        values, masses = self.atoms()
        return float(values @ masses), float(values.astype(float) ** 2 @ masses)

    def _slotted_constant(self) -> int | None:
        mean, second = self.moments
        if not mean.is_integer() or second != mean**2:
            return None
        # Beyond 2**53 the second moment is too coarse to show a small variance.
        return round(mean) if second < 2**53 or len(self.atoms()[0]) == 1 else None

    @abstractmethod
    def support(self) -> float:
        """On slots of length 1: a value beyond which at most TAIL is left."""

    @abstractmethod
    def _masses(self, k: Floats) -> Floats:
        """The probabilities of k = 0, 1, ... slots, up to the support."""


@functools.lru_cache(maxsize=32)
def _tabulated(distribution: Distribution) -> Floats:
    support = distribution.support()
    if support > limits.SUPPORT:
        raise TooLargeError(
            f"a distribution with a mean of {distribution.typed_moments()[0]:.6g} slots reaches "
            f"over more than {limits.SUPPORT:,} slots, the limit of a support; {COARSER_SLOT}"
        )
    pmf = np.trim_zeros(distribution._masses(np.arange(int(support) + 2.0)), "b")
    pmf = np.asarray(pmf / pmf.sum())
    pmf.flags.writeable = False
    return pmf
