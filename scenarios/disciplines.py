"""What each service discipline is: a gate, a quota and a deadline.

A visit ends as soon as one of its discipline's bounds is reached, and mostly when the queue is empty. The
reader, the stability test, the conservation laws, the compiled engine and `markov` all work from
these descriptions. The SimPy engine does not: it has a generator for each, in
`sim/reference/disciplines.py`.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Final, Literal

from pollsim.scenarios.errors import InputError, unknown

LIMIT: Final = "limit"


class Gate(Enum):
    """How the state of the queue at the poll bounds the visit."""

    NONE = auto()
    AT_POLL = auto()
    """Only those found at the poll are served."""
    BINOMIAL = auto()
    """As many are served as tosses with the queue's `probability` succeed, one for each found."""
    GLOBAL = auto()
    """Only those are served who were present at the last poll of the table's first entry."""
    DECREMENTING = auto()
    """The visit ends when the queue is one shorter than at the poll."""
    UNKNOWN = auto()
    """The discipline is a user's function."""


@dataclass(frozen=True)
class Discipline:
    """The bounds of a visit. With none of them, service is exhaustive.

    `quota` is the most services in a visit: a number, or LIMIT for the queue's key `limit`. With a
    `deadline`, that key is the time after which no service begins. With `tosses`, each service
    after the first takes place with the queue's `probability`. If it `stays`, the server waits at an
    empty queue until the deadline. If it `has_credit`, that key is a time which each visit adds to the
    queue's credit, and a service begins only if the credit covers it.
    """

    gate: Gate = Gate.NONE
    quota: int | Literal["limit"] | None = None
    deadline: bool = False
    tosses: bool = False
    stays: bool = False
    has_credit: bool = False

    def __post_init__(self) -> None:
        if self.quota == LIMIT and self.deadline:
            raise ValueError("the key 'limit' cannot be both the quota and the deadline")
        if self.stays and not self.deadline:
            raise ValueError("a server that stays needs a deadline")

    @property
    def limit_is_a_time(self) -> bool:
        return self.deadline or self.has_credit

    @property
    def keys(self) -> list[str]:
        """The queue's keys that it reads."""
        keys = []
        if self.quota == LIMIT or self.limit_is_a_time:
            keys.append("limit")
        if self.deadline:
            keys += ["preemptive", "must_fit"]
        if self.tosses or self.gate is Gate.BINOMIAL:
            keys.append("probability")
        return keys

    @property
    def unused_keys(self) -> list[str]:
        """The queue's keys that mean nothing under it. A user's function may read any."""
        if self.gate is Gate.UNKNOWN:
            return []
        optional = ("limit", "preemptive", "must_fit", "probability")
        return [key for key in optional if key not in self.keys]

    @property
    def is_gate_alone(self) -> bool:
        """Whether a visit serves all whom the gate lets through."""
        return self == Discipline(self.gate)

    @property
    def is_unbounded(self) -> bool:
        """Whether a visit serves the more, the more it finds: the branching disciplines."""
        return self.is_gate_alone and self.gate not in (Gate.DECREMENTING, Gate.UNKNOWN)

    def quota_at(self, limit: int | None) -> int | None:
        """The most services in a visit with this `limit`; None if there is no such bound."""
        return limit if self.quota == LIMIT else self.quota


EXHAUSTIVE = Discipline()
GATED = Discipline(Gate.AT_POLL)
LIMITED = Discipline(quota=LIMIT)
GATED_LIMITED = Discipline(Gate.AT_POLL, quota=LIMIT)
TIME_LIMITED = Discipline(deadline=True)
IN_PYTHON = Discipline(Gate.UNKNOWN)

DISCIPLINES = {
    "exhaustive": EXHAUSTIVE,
    "gated": GATED,
    "limited": LIMITED,
    "gated-limited": GATED_LIMITED,
    "time-limited": TIME_LIMITED,
    "decrementing": Discipline(Gate.DECREMENTING),
    "bernoulli": Discipline(tosses=True),
    "binomial-gated": Discipline(Gate.BINOMIAL),
    "globally-gated": Discipline(Gate.GLOBAL),
    "gated-time-limited": Discipline(Gate.AT_POLL, deadline=True),
    "fixed-time": Discipline(deadline=True, stays=True),
    "deficit": Discipline(has_credit=True),
}


def described(discipline: object) -> Discipline:
    """The description of what a queue's key `discipline` holds."""
    if callable(discipline):
        return IN_PYTHON
    if discipline not in DISCIPLINES:
        raise InputError(unknown("discipline", discipline, DISCIPLINES))
    return DISCIPLINES[str(discipline)]
