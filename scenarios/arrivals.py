"""How customers come to a queue."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats, gth, reachable
from pollsim.scenarios.distributions import AnyCount, AnyDistribution, Distribution
from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.mmbp import (
    MmbpParameters,
    MmbpStatistics,
    mmbp_matrices,
    mmbp_parameters,
    mmbp_statistics,
)
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.fields import Count, Number, Probability
from pollsim.scenarios.schema.matrices import (
    as_rows,
    check_off_diagonal,
    generator_excess,
    stochastic_scale,
)
from pollsim.scenarios.schema.parts import Origin, Part, one_of, origin_of, require_slots
from pollsim.scenarios.time.clock import FINER_SLOT, nearest, tidy


class Arrivals(Part):
    """A source of customers."""

    type: str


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


class _OnSlots(OpenArrivals):
    """Its probabilities are per slot."""

    COUNTERPART: ClassVar[str]

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        require_slots(f"'{cls.model_fields['type'].default}'", cls.COUNTERPART, source)
        return super()._prepare(data, source)


class Bernoulli(_OnSlots):
    """At most one customer a slot, independently of all other slots.

    Parameters
    ----------
    rate : float
        Arrivals per unit of time.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    RATES = ("rate",)
    COUNTERPART = "'poisson'"

    type: Literal["bernoulli"] = "bernoulli"
    rate: Annotated[fields.Rate, fields.per_slot(1)]

    @property
    def mean_rate(self) -> float:
        return self.rate


class Poisson(OpenArrivals):
    """Customers come at random; in slotted time perhaps several in a slot.

    Parameters
    ----------
    rate : float
        Arrivals per unit of time.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    RATES = ("rate",)

    type: Literal["poisson"] = "poisson"
    rate: Annotated[fields.Rate, fields.per_slot(limits.RATE)]

    @property
    def mean_rate(self) -> float:
        return self.rate


class Renewal(OpenArrivals):
    """The gaps between customers are independent.

    Parameters
    ----------
    interarrival : Distribution or number
        Gaps of 0 make batches.
    first : Distribution or number, optional
        The time of the first arrival; by default one gap.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    type: Literal["renewal"] = "renewal"
    interarrival: AnyDistribution
    first: AnyDistribution | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.is_standalone and is_instant(self.interarrival):
            least = f"at least {1 / limits.RATE:g} slots: {FINER_SLOT}"
            raise ValueError(
                "time cannot advance: the mean interarrival time must be "
                + (least if self.slot_length else "above 0")
            )
        return self

    @property
    def mean_rate(self) -> float:
        return 1 / self.interarrival.expectation


class Modulated(_OnSlots):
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


class Mmbp(Modulated):
    """A Markov-modulated Bernoulli process. In a slot the phase moves first, and then one may come.

    Parameters
    ----------
    p, q, alpha, beta : float, optional
        The chances of staying in phase 1 and in phase 2, and of an arrival in each.
    rate, scv, correlation : float, optional
        In their place: the rate, and the squared CV and lag-1 correlation of the gaps.
    share : float
        The chance with which each customer is kept.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    RATES = ("rate",)
    COUNTERPART = "'mmpp'"

    type: Literal["mmbp"] = "mmbp"
    p: Probability | None = None
    q: Probability | None = None
    alpha: Probability | None = None
    beta: Probability | None = None
    rate: fields.Rate | None = None
    scv: Number | None = None
    correlation: Number | None = None
    share: Annotated[Number, Field(gt=0, le=1)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.is_standalone:
            self.statistics()
        self._check_rate()
        return self

    def statistics(self) -> MmbpStatistics:
        """Of the source before thinning by `share`. The rate is per slot."""
        return mmbp_statistics(*self.parameters())

    def parameters(self) -> MmbpParameters:
        """The source before thinning by `share`."""
        direct = [v for v in (self.p, self.q, self.alpha, self.beta) if v is not None]
        if len(direct) == 4 and self.rate is self.scv is self.correlation is None:
            return MmbpParameters(*direct)
        if not direct and self.rate is not None and self.scv is not None:
            per_slot = self.rate if self.slot_length == 1 else tidy(self.rate * self.slot_length)
            return mmbp_parameters(per_slot, self.scv, self.correlation or 0.0)
        raise ValueError("give either p, q, alpha and beta, or rate, scv and correlation")

    def matrices(self) -> tuple[Floats, Floats]:
        p, q, alpha, beta = self.parameters()
        return mmbp_matrices(p, q, self.share * alpha, self.share * beta)


class Dmap(Modulated):
    """A discrete Markovian arrival process.

    Parameters
    ----------
    d0, d1 : matrix
        The chances of a slot's phase changes without, and with, an arrival.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    COUNTERPART = "'map'"

    type: Literal["dmap"] = "dmap"
    d0: fields.PhaseMatrix
    d1: fields.PhaseMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if len(self.d0) != len(self.d1):
            raise ValueError("'d0' and 'd1' must have the same size")
        d0, d1 = self.matrices()
        scale = [
            [stochastic_scale(total, f"row {i} of d0 + d1", origin_of(info))]
            for i, total in enumerate((d0 + d1).sum(axis=1), 1)
        ]
        if not reachable(d0 + d1 - 1e-30).all():
            raise ValueError("d0 + d1 is reducible: every phase must be reachable from every other")
        object.__setattr__(self, "d0", as_rows(d0 * scale))
        object.__setattr__(self, "d1", as_rows(d1 * scale))
        self._check_rate()
        return self

    def matrices(self) -> tuple[Floats, Floats]:
        return np.array(self.d0), np.array(self.d1)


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


class Mmpp(Markovian):
    """A Markov-modulated Poisson process.

    Parameters
    ----------
    rates : list of float
        The arrival rate in each phase.
    generator : matrix
        The rates of phase changes; its rows sum to 0.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    RATES = ("rates", "generator")

    type: Literal["mmpp"] = "mmpp"
    rates: fields.Rates
    generator: fields.RateMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if len(self.rates) != len(self.generator) or min(self.rates) < 0:
            raise ValueError(
                f"'rates' needs {len(self.generator)} rates from 0, one for each phase"
            )
        moves = np.array(self.generator)
        check_off_diagonal(moves, "'generator'")
        moves = self._balanced(moves, np.zeros_like(moves), "'generator'", info)
        object.__setattr__(self, "generator", as_rows(moves))
        self._check_rate()
        return self

    def rate_matrices(self) -> tuple[Floats, Floats]:
        return np.array(self.generator) - np.diag(self.rates), np.diag(self.rates)


class Map(Markovian):
    """A Markovian arrival process.

    Parameters
    ----------
    d0, d1 : matrix
        The rates of phase changes without, and with, an arrival.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    RATES = ("d0", "d1")

    type: Literal["map"] = "map"
    d0: fields.RateMatrix
    d1: fields.RateMatrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        d0, d1 = self.rate_matrices()
        if len(d0) != len(d1) or d1.min() < 0:
            raise ValueError("'d1' must have the size of 'd0', and no negative rates")
        check_off_diagonal(d0, "'d0'")
        object.__setattr__(self, "d0", as_rows(self._balanced(d0, d1, "d0 + d1", info)))
        self._check_rate()
        return self

    def rate_matrices(self) -> tuple[Floats, Floats]:
        return np.array(self.d0), np.array(self.d1)


class Trace(OpenArrivals):
    """Recorded arrival times, replayed again and again.

    Parameters
    ----------
    times : array_like
        Ascending, counted from the start of the run.
    period : float, optional
        The time between replays; by default their span and one mean gap.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    TIMES = ("times", "period")

    type: Literal["trace"] = "trace"
    times: fields.Durations
    period: fields.FixedDuration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        falls = np.flatnonzero(np.diff(np.asarray(self.times)) < 0)
        if len(falls):
            earlier, later = self.times[falls[0] : falls[0] + 2]
            raise ValueError(f"time stamps must not fall, but {later} follows {earlier}")
        span = self.times[-1] - self.times[0]
        if self.period is not None and self.period <= span:
            raise ValueError(f"'period' must be above the {span:g} that the stamps span")
        if self.period is None and span == 0:
            raise ValueError("needs two different time stamps, or a 'period'")
        if not self.is_standalone and self.times[0] > latest_start(self.length, self.slot_length):
            raise ValueError(
                f"starts at {self.times[0]:,}, long after the run does: "
                "count the stamps from the start of the recording"
            )
        self._check_rate()
        return self

    @property
    def typed_length(self) -> float:
        """The time between replays: `period`, or else the span plus one mean gap."""
        span = self.times[-1] - self.times[0]
        return self.period or span + span / (len(self.times) - 1)

    @property
    def length(self) -> float:
        """The same as the model uses it: in slotted time, a whole number of slots."""
        slot = self.slot_length
        if slot == 0:
            return self.typed_length
        span = nearest(self.times[-1] / slot) - nearest(self.times[0] / slot)
        if self.period:
            slots = max(nearest(self.period / slot), span, 1)
        else:
            slots = span + max(1, round(span / (len(self.times) - 1)))
        return slots if slot == 1 else tidy(slots * slot)

    @property
    def mean_rate(self) -> float:
        return len(self.times) / self.length


def latest_start(length: float, slot: float) -> float:
    """Of a trace whose stamps count from the start of the run."""
    return max(1000 * slot, 10 * length)


class Closed(Arrivals):
    """Customers who think, queue, are served and think again. So does one who is turned away.

    Parameters
    ----------
    think : Distribution or number
    population : int
    """

    type: Literal["closed"] = "closed"
    think: AnyDistribution
    population: Annotated[Count, Field(le=limits.POPULATION)] = 1


class NoArrivals(Arrivals):
    """Nobody comes from outside: the customers come from other queues, or belong to classes."""

    type: Literal["none"] = "none"


class ZeroRate(NoArrivals):
    """A Poisson or Bernoulli source with the rate 0.

    The engines and methods see no source. It is written as it was typed, so that a sweep can raise
    its rate.
    """

    rate: Literal[0] = 0
    _typed: dict[str, Any] = PrivateAttr(default_factory=dict)

    def as_table(self, origin: Origin) -> dict[str, Any]:
        return dict(self._typed)

    @model_serializer
    def _as_typed(self) -> dict[str, Any]:
        return dict(self._typed)


KINDS: tuple[type[Arrivals], ...] = (
    Poisson,
    Renewal,
    Mmpp,
    Map,
    Closed,
    Trace,
    Bernoulli,
    Mmbp,
    Dmap,
    NoArrivals,
)


def _read_source(data: object, info: ValidationInfo) -> Arrivals:
    source = one_of(KINDS, data, info)
    if isinstance(source, Poisson | Bernoulli) and source.rate == 0 and not source.is_standalone:
        silent = ZeroRate.model_validate({}, context=origin_of(info))
        silent._typed = source.model_dump(exclude_none=True)
        return silent
    return source


Source = Annotated[SerializeAsAny[Arrivals], BeforeValidator(_read_source)]


def is_instant(time: Distribution) -> bool:
    """Whether it is 0, or in slotted time so nearly always 0 that a slot holds too many."""
    return time.expectation == 0 or time.expectation < time.slot_length / limits.RATE


def gap_of(source: Arrivals) -> Distribution | None:
    """The distribution of the think time or the interarrival time, if the source is given by one."""
    if isinstance(source, Closed):
        return source.think
    return source.interarrival if isinstance(source, Renewal) else None
