"""The sources that a scenario can name. Their base classes are in `sources.py`."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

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
from pollsim.scenarios.arrays import Floats, reachable
from pollsim.scenarios.distributions import AnyDistribution, Distribution
from pollsim.scenarios.distributions.values import finite_variance, residual_life
from pollsim.scenarios.mmbp import (
    MmbpParameters,
    MmbpStatistics,
    mmbp_matrices,
    mmbp_parameters,
    mmbp_statistics,
)
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.fields import Count, Number, Probability
from pollsim.scenarios.schema.matrices import as_rows, check_off_diagonal, stochastic_scale
from pollsim.scenarios.schema.parts import Origin, one_of, origin_of
from pollsim.scenarios.sources import Arrivals, Markovian, Modulated, OnSlots, OpenArrivals
from pollsim.scenarios.time.clock import FINER_SLOT, nearest, tidy, whole_steps

_STRETCHED = ("exponential", "hyperexponential", "triangular", "normal", "scipy")
"""Distributions that can be stretched in slotted time too, though not by a key `mean` alone."""


class Bernoulli(OnSlots):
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

    def _dispersion(self) -> float:
        return 1 - self.rate

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        return {"rate": self.rate * factor}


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

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        return {"rate": self.rate * factor}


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

    def _dispersion(self) -> float:
        return finite_variance(self.interarrival) * self.mean_rate**2

    def _memory(self) -> float:
        return residual_life(self.interarrival)

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        gap, slot = self.interarrival.model_dump(exclude_none=True), self.slot_length
        if not isinstance(gap, dict):
            gap = gap / factor if slot == 0 else float(f"{gap / factor:.12g}")
        elif "mean" in gap and "sd" not in gap:
            gap["mean"] /= factor
        elif gap["type"] in _STRETCHED or "generator" in gap or slot == 0:
            gap = self.interarrival.counted_in(factor, slot).model_dump(exclude_none=True)
        else:
            raise ValueError(
                f"in slotted time, load cannot scale interarrival times of the type '{gap['type']}'"
            )
        return {"interarrival": gap}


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

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        if self.rate is not None:
            return {"rate": self.rate * factor}
        _, _, alpha, beta = self.parameters()
        return {"alpha": alpha * factor, "beta": beta * factor}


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

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        d0, d1 = self.matrices()
        return {"d0": d0 + (1 - factor) * d1, "d1": factor * d1}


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

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        return {"rates": [rate * factor for rate in self.rates]}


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

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        d0, d1 = self.rate_matrices()
        return {"d0": factor * d0, "d1": factor * d1}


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
            slots = max(whole_steps(self.period / slot), span)
        else:
            slots = slots_between_replays(span, len(self.times))
        return slots if slot == 1 else tidy(slots * slot)

    @property
    def mean_rate(self) -> float:
        return len(self.times) / self.length

    def _period(self) -> float | None:
        return self.length


def latest_start(length: float, slot: float) -> float:
    """Of a trace whose stamps count from the start of the run."""
    return max(1000 * slot, 10 * length)


class Profile(OpenArrivals):
    """Poisson arrivals whose rate changes with the time, such as the time of day.

    Parameters
    ----------
    rates : array_like
        The arrival rates in turn, from time 0. After the last one, the first comes again.
    interval : float
        How long each rate lasts.
    batch : int or Distribution, optional
        How many customers each arrival brings.
    """

    TIMES = ("interval",)
    RATES = ("rates",)

    type: Literal["profile"] = "profile"
    rates: fields.ManyRates
    interval: fields.FixedDuration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interval == 0:
            raise ValueError("key 'interval': must be above 0")
        if not self.is_standalone:
            slots = self.interval / self.slot_length if self.slot_length else 1
            if abs(slots - round(slots)) > 1e-9 * slots:
                raise ValueError(f"key 'interval': must be a whole number of slots: {FINER_SLOT}")
            try:
                fields.check_arrival_rate(max(self.rates), self.slot_length)
            except ValueError as error:
                raise ValueError(f"key 'rates': the highest rate {error}") from None
        self._check_rate()
        return self

    @property
    def mean_rate(self) -> float:
        return float(np.mean(self.rates))

    def _period(self) -> float | None:
        return self.interval * len(self.rates)

    def _scaled_keys(self, factor: float) -> dict[str, Any]:
        return {"rates": [rate * factor for rate in self.rates]}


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

    def _memory(self) -> float:
        return residual_life(self.think)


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
    Profile,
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


def slots_between_replays(span: float | Fraction, arrivals: int) -> float:
    """For a trace without a `period`: its span in slots, plus one mean gap of at least one slot."""
    return float(span + max(1, round(span / max(arrivals - 1, 1))))


def gap_of(source: Arrivals) -> Distribution | None:
    """The distribution of the think time or the interarrival time, if the source is given by one."""
    if isinstance(source, Closed):
        return source.think
    return source.interarrival if isinstance(source, Renewal) else None
