"""How customers come to a queue."""

from abc import abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationInfo, model_validator

from pollsim.scenarios import fields, limits
from pollsim.scenarios.chains import Floats, gth, reachable
from pollsim.scenarios.data_files import read_stamps
from pollsim.scenarios.distributions import Distribution, Law
from pollsim.scenarios.fields import Count, Number, Part, Probability, Slots
from pollsim.scenarios.mmbp import MmbpParameters, MmbpStatistics, mmbp_parameters, mmbp_statistics

_LEAST_RATE = 1 / limits.DURATION


class Arrivals(Part):
    """A source of customers."""

    type: str


class OpenArrivals(Arrivals):
    """A source that takes no notice of the queue."""

    @property
    @abstractmethod
    def mean_rate(self) -> float:
        """Customers offered per slot."""


class Bernoulli(OpenArrivals):
    type: Literal["bernoulli"] = "bernoulli"
    rate: Annotated[Number, Field(ge=_LEAST_RATE, le=1)]

    @property
    def mean_rate(self) -> float:
        return self.rate


class Poisson(OpenArrivals):
    type: Literal["poisson"] = "poisson"
    rate: Annotated[Number, Field(ge=_LEAST_RATE, le=limits.RATE)]

    @property
    def mean_rate(self) -> float:
        return self.rate


class Renewal(OpenArrivals):
    """The first customer comes at a slot drawn from `first`, or else from `interarrival`."""

    type: Literal["renewal"] = "renewal"
    interarrival: Law
    first: Law | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interarrival.expectation < 1 / limits.RATE:
            raise ValueError(
                f"time cannot advance: the mean interarrival time must be at least "
                f"{1 / limits.RATE:g} slots"
            )
        return self

    @property
    def mean_rate(self) -> float:
        return 1 / self.interarrival.expectation


class Modulated(OpenArrivals):
    """A discrete Markovian arrival process, started in its stationary phase."""

    @abstractmethod
    def matrices(self) -> tuple[Floats, Floats]:
        """Phase transitions in a slot without, and with, an arrival."""

    def stationary_phase(self) -> Floats:
        d0, d1 = self.matrices()
        return gth(d0 + d1)

    @cached_property
    def mean_rate(self) -> float:
        return float(self.stationary_phase() @ self.matrices()[1].sum(axis=1))

    def _check_rate(self) -> None:
        if not self.mean_rate >= _LEAST_RATE:
            raise ValueError(f"brings no customers: its rate must be at least {_LEAST_RATE:g}")


class Mmbp(Modulated):
    """In each slot the phase moves first; the new phase sets the chance of an arrival."""

    type: Literal["mmbp"] = "mmbp"
    p: Probability | None = None
    q: Probability | None = None
    alpha: Probability | None = None
    beta: Probability | None = None
    rate: Number | None = None
    scv: Number | None = None
    correlation: Number | None = None
    share: Annotated[Number, Field(gt=0, le=1)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.statistics()
        self._check_rate()
        return self

    def statistics(self) -> MmbpStatistics:
        """Of the source before thinning by `share`."""
        return mmbp_statistics(*self.parameters())

    def parameters(self) -> MmbpParameters:
        """The source before thinning by `share`."""
        direct = [v for v in (self.p, self.q, self.alpha, self.beta) if v is not None]
        if len(direct) == 4 and self.rate is self.scv is self.correlation is None:
            return MmbpParameters(*direct)
        if not direct and self.rate is not None and self.scv is not None:
            return mmbp_parameters(self.rate, self.scv, self.correlation or 0.0)
        raise ValueError("give either p, q, alpha and beta, or rate, scv and correlation")

    def matrices(self) -> tuple[Floats, Floats]:
        p, q, alpha, beta = self.parameters()
        moves = np.array([[p, 1 - p], [1 - q, q]])
        chance = self.share * np.array([alpha, beta])
        return moves * (1 - chance), moves * chance


class Dmap(Modulated):
    type: Literal["dmap"] = "dmap"
    d0: fields.PhaseMatrix
    d1: fields.PhaseMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if len(self.d0) != len(self.d1):
            raise ValueError("'d0' and 'd1' must have the same size")
        d0, d1 = self.matrices()
        scale = [
            [fields.stochastic_scale(total, f"row {i} of d0 + d1", fields.origin(info))]
            for i, total in enumerate((d0 + d1).sum(axis=1), 1)
        ]
        if not reachable(d0 + d1 - 1e-30).all():
            raise ValueError("d0 + d1 is reducible: every phase must be reachable from every other")
        object.__setattr__(self, "d0", tuple(map(tuple, (d0 * scale).tolist())))
        object.__setattr__(self, "d1", tuple(map(tuple, (d1 * scale).tolist())))
        self._check_rate()
        return self

    def matrices(self) -> tuple[Floats, Floats]:
        return np.array(self.d0), np.array(self.d1)


class Trace(OpenArrivals):
    """Recorded arrival slots, replayed again every `period` slots."""

    type: Literal["trace"] = "trace"
    times: Annotated[tuple[Slots, ...], fields.listed(limits.DATA_ROWS)]
    period: Slots | None = None

    @classmethod
    def _prepare(cls, data: object, source: fields.Origin) -> dict[str, Any]:
        table = fields.respelt(data, [*cls.model_fields, "file"])
        if "file" in table:
            if "times" in table:
                raise ValueError("give either 'file' or 'times'")
            table["times"] = read_stamps(table.pop("file"), source)
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        for earlier, later in pairwise(self.times):
            if later < earlier:
                raise ValueError(f"time stamps must not fall, but {later} follows {earlier}")
        span = self.times[-1] - self.times[0]
        if self.period is not None and self.period <= span:
            raise ValueError(f"'period' must be above the {span} slots that the stamps span")
        if self.period is None and span == 0:
            raise ValueError("needs two different time stamps, or a 'period'")
        if self.times[0] > max(1000, 10 * self.length):
            raise ValueError(
                f"starts at slot {self.times[0]:,}, long after the run does: "
                "count the stamps from the start of the recording"
            )
        if self.mean_rate > limits.RATE:
            raise ValueError(f"brings more than the limit of {limits.RATE:,} customers a slot")
        return self

    @property
    def length(self) -> int:
        """Slots between replays: `period`, or else the span plus one mean gap."""
        span = self.times[-1] - self.times[0]
        return self.period or span + max(1, round(span / (len(self.times) - 1)))

    @property
    def mean_rate(self) -> float:
        return len(self.times) / self.length


class Closed(Arrivals):
    """Customers who think, queue, are served and think again. So does one who is turned away."""

    type: Literal["closed"] = "closed"
    think: Law
    population: Annotated[Count, Field(le=limits.POPULATION)] = 1


def _read_source(data: object, info: ValidationInfo) -> Arrivals:
    kinds: list[type[Arrivals]] = [Bernoulli, Poisson, Renewal, Mmbp, Dmap, Closed, Trace]
    return fields.one_of(kinds, data, info)


Source = Annotated[SerializeAsAny[Arrivals], BeforeValidator(_read_source)]


def gap_of(source: Arrivals) -> Distribution | None:
    """The law of the think time or the interarrival time, if the source is given by one."""
    if isinstance(source, Closed):
        return source.think
    return source.interarrival if isinstance(source, Renewal) else None
