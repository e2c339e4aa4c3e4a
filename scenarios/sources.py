"""The kinds of source, and what every source says about itself.

A source says how much it varies, how long it remembers, whether it has a period, and how its rate is
scaled. Those methods are private, because the sources' classes are public. The rest of pollsim calls
the functions at the end of this file. The first three are for a source that is counted in steps.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationInfo

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats, gth, reachable, surplus_ahead
from pollsim.scenarios.distributions import AnyCount
from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.matrices import generator_excess
from pollsim.scenarios.schema.parts import Origin, Part, origin_of, require_slots


class Arrivals(Part):
    """A source of customers."""

    type: str

    def _dispersion(self) -> float:
        """Of the number of arrivals, whatever their batches."""
        return 1.0

    def _memory(self) -> float:
        return 0.0

    def _period(self) -> float | None:
        return None

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        raise ValueError(f"load cannot scale arrivals of the type '{self.type}'")


class OpenArrivals(Arrivals):
    """A source that takes no notice of the queue."""

    COUNTS = ("batch",)

    batch: AnyCount | None = None

    @property
    @abstractmethod
    def mean_rate(self) -> float:
        """Arrivals per unit of time, each of one customer or of one batch."""

    @property
    def customer_rate(self) -> float:
        return self.mean_rate * (self.batch.expectation if self.batch else 1)

    def _check_rate(self) -> None:
        if self.is_standalone:
            return
        try:
            fields.check_arrival_rate(self.mean_rate, self.slot_length)
        except ValueError as error:
            raise ValueError(f"the rate at which it brings customers {error}") from None


class OnSlots(OpenArrivals):
    """Its probabilities are per slot."""

    COUNTERPART: ClassVar[str]

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        require_slots(f"'{cls.model_fields['type'].default}'", cls.COUNTERPART, source)
        return super()._prepare(data, source)


class Modulated(OnSlots):
    """A discrete Markovian arrival process, started in its stationary phase."""

    @abstractmethod
    def matrices(self) -> tuple[Floats, Floats]:
        """Phase transitions in a slot without, and with, an arrival."""

    def stationary_phase(self) -> Floats:
        d0, d1 = self.matrices()
        return gth(d0 + d1)

    @cached_property
    def mean_rate(self) -> float:
        if self.is_standalone:
            raise NotApplicableError("its rate depends on the slot; put it into a scenario first")
        return float(self.stationary_phase() @ self.matrices()[1].sum(axis=1)) / self.slot_length

    def _dispersion(self) -> float:
        (d0, d1), phase, rate = self.matrices(), self.stationary_phase(), self.mean_rate
        ahead = surplus_ahead(d0 + d1, phase, d1.sum(axis=1))
        return max(0.0, float(1 - rate + 2 * phase @ d1 @ ahead / rate))

    def _memory(self) -> float:
        """From the second largest eigenvalue of the phases' chain."""
        d0, d1 = self.matrices()
        if len(d0) == 1:
            return 0.0
        return float(1 / max(1 - np.sort(np.linalg.eigvals(d0 + d1).real)[-2], 1e-15))


class Markovian(OpenArrivals):
    """A Markovian arrival process in continuous time, started in its stationary phase.

    In slotted time each slot brings those who came during it, as a Poisson source does.
    """

    @abstractmethod
    def rate_matrices(self) -> tuple[Floats, Floats]:
        """D0 and D1: the rates of phase transitions without, and with, an arrival."""

    def stationary_phase(self) -> Floats:
        d0, d1 = self.rate_matrices()
        return gth(d0 + d1)

    @cached_property
    def mean_rate(self) -> float:
        return float(self.stationary_phase() @ self.rate_matrices()[1].sum(axis=1))

    @cached_property
    def event_rate(self) -> float:
        """Of arrivals and changes of phase together."""
        return float(self.stationary_phase() @ -self.rate_matrices()[0].diagonal())

    def _dispersion(self) -> float:
        (d0, d1), phase, rate = self.rate_matrices(), self.stationary_phase(), self.mean_rate
        ahead = np.linalg.solve(self.event_rate * phase - d0 - d1, d1.sum(axis=1) - rate)
        return max(0.0, float(1 + 2 * phase @ d1 @ ahead / rate))

    def _memory(self) -> float:
        """From the second largest eigenvalue of the phases' generator."""
        d0, d1 = self.rate_matrices()
        if len(d0) == 1:
            return 0.0
        slowest = -np.sort(np.linalg.eigvals(d0 + d1).real)[-2]
        return float(1 / max(slowest, 1e-15 * self.event_rate))

    def _balanced(self, moves: Floats, others: Floats, what: str, info: ValidationInfo) -> Floats:
        """`moves`, with the diagonal that makes the rows of moves + others sum to 0."""
        for i, row in enumerate(np.hstack([moves, others])):
            moves[i, i] -= generator_excess(row, f"row {i + 1} of {what}", origin_of(info))
        if not reachable(moves + others).all():
            raise ValueError(f"{what} is reducible: every phase must be reachable from every other")
        return moves

    def _check_rate(self) -> None:
        super()._check_rate()
        if self.event_rate * max(1 / self.mean_rate, self.slot_length) > limits.EVENTS_PER_STEP:
            raise ValueError(
                f"time all but stands still: it changes its phase over {limits.EVENTS_PER_STEP:,} "
                "times for one customer, or in one slot"
            )


def dispersion(source: Arrivals) -> float:
    """Variance over mean of the number of customers in a long interval; 1 if it is not known."""
    if isinstance(source, OpenArrivals) and (batch := source.batch):
        return batch.expectation * source._dispersion() + batch.variance / batch.expectation
    return source._dispersion()


def memory_of(source: Arrivals) -> float:
    """About how long a source takes to forget its phase."""
    return source._memory()


def period_of(source: Arrivals) -> float | None:
    """The time after which a source's rise and fall repeats, if it does."""
    return source._period()


def scaled_keys(source: Arrivals, factor: float) -> dict[str, Any]:
    """The keys to change so that a source's rate is so many times as high. May raise ValueError."""
    return source._scaled_keys(factor)
