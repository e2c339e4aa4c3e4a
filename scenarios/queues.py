"""One queue of a polling system."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictBool,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Closed, NoArrivals
from pollsim.scenarios.customers import CustomerClass, Customers, Label, ServiceByClass
from pollsim.scenarios.disciplines import DISCIPLINES, IN_PYTHON, LIMIT, Discipline, Gate, described
from pollsim.scenarios.distributions import (
    AnyDistribution,
    Constant,
    Distribution,
    read_count,
    read_distribution,
)
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.fields import Count, Number
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.parts import Origin, origin_of
from pollsim.scenarios.schema.spelling import bare, respelt, spelt
from pollsim.scenarios.time.clock import whole_steps

Limit = Any
"""None, a count, a time, or the Distribution of one. Solvers and engines count time in whole steps."""


ServiceOrder = Literal["fifo", "lifo", "random", "shortest"]
Priority = Literal["non-preemptive", "preemptive"]
_OTHER_NAMES = {
    "fcfs": "fifo",
    "lcfs": "lifo",
    "ros": "random",
    "siro": "random",
    "sjf": "shortest",
}
_LEFT_OUT_AT_DEFAULT = (
    *("arrivals", "service", "next", "switchover_to", "preemptive"),
    *("classes", "service_order", "batch_service", "must_fit", "initial"),
    *("keep_setup", "pass_through", "priority"),
)
TIMES_OF_A_VISIT = ("setup", "min_visit", "gap")
"""The optional keys of a queue that hold the distribution of a time."""


def mean_of(limit: Limit) -> float:
    return float(limit.expectation if isinstance(limit, Distribution) else limit)


def class_tables(given: object, origin: Origin) -> list[dict[str, Any]]:
    """The keys of each class, in their proper spelling."""
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(
            "key 'class': needs at least one [[queue.class]] table, in double brackets"
        )
    tables = []
    for number, each in enumerate(given, 1):
        with at(f"class {number}"):
            each = each.as_table(origin) if isinstance(each, CustomerClass) else each
            tables.append(respelt(each, CustomerClass.model_fields))
    return tables


def _one_limit(value: object, rule: Discipline, info: ValidationInfo) -> Limit:
    """A discipline in Python may take its limit for a count or for a time."""
    is_time, clock = rule.limit_is_a_time or rule is IN_PYTHON, origin_of(info).clock
    if isinstance(value, np.ndarray):
        raise ValueError(
            "an array could be one limit for each visit, or samples; pass a list, or a Histogram"
        )
    if not isinstance(value, str | numbers.Number):
        drawn = read_distribution(value, info) if is_time else read_count(value, info)
        if not isinstance(drawn, Constant):
            if drawn.expectation == 0:
                raise ValueError("must have a mean above 0")
            return drawn
        value = drawn.value
    limit = fields.fixed_duration(value, clock) if is_time else fields.whole(value)
    if limit == 0:
        whole = not rule.limit_is_a_time or clock.needs_whole_slots
        raise ValueError("must be at least 1" if whole else "must be above 0")
    return limit


class Queue(Customers):
    """A queue's source, service, discipline and buffer, and the switchover away from it.

    Parameters
    ----------
    name : str, optional
        By default its number in the scenario.
    arrivals : a source, such as Poisson
        It may be left out if customers come from other queues.
    service, switchover : Distribution or number
    next : dict, optional
        From a queue's name or number to the chance that a served customer joins it.
    initial : int
        How many are there at time 0.
    patience : Distribution or number, optional
        The time after which a customer leaves, unless its service has begun.
    switchover_to : dict, optional
        From the name or number of the next queue to the switchover time towards it.
    discipline : str or function
        Such as "exhaustive", "gated" or "limited"; a function of a View that says whether to
        serve another; or a generator function of a Visit.
    limit : number, Distribution or list, optional
        The discipline's count or time; a list has one for each visit in the polling table.
    preemptive : bool
        Whether a time limit cuts a service.
    probability : float, optional
        Of the disciplines "bernoulli" and "binomial-gated".
    capacity, waiting_room : int, optional
        The places with, or without, the customer in service.
    weight : float, optional
        Its weight in what `optimize` minimises.
    classes : list of CustomerClass, optional
        In place of `arrivals`, with the highest priority first.
    service_order : {"fifo", "lifo", "random", "shortest"}
        Who is next, within a class.
    batch_service : int
        The most customers in one service.
    must_fit : bool
        Whether a service is begun only if it ends within the time limit.
    max_servers : int, optional
        The most servers at this queue at once.
    setup : Distribution or number, optional
        A time spent at each visit that finds somebody to serve, before the gate closes.
    keep_setup : bool
        Whether a server skips the set-up if its last service was here.
    threshold : int, optional
        The server passes the queue unless so many wait.
    min_visit, gap : Distribution or number, optional
        The server stays for at least `min_visit`, and until the queue has been empty for `gap` on end.
    pass_through : bool
        Whether a customer who finds the server waiting at the empty queue leaves at once.
    priority : {"non-preemptive", "preemptive"}
        Whether a higher class interrupts the service of a lower one.

    Examples
    --------
    >>> queue = pollsim.Queue(arrivals=pollsim.Poisson(rate=0.1), service=2, discipline="gated")
    >>> queue.load
    0.2
    """

    switchover: AnyDistribution = Field(default=Constant(value=0), validate_default=True)
    switchover_to: tuple[tuple[Label, AnyDistribution], ...] = ()
    discipline: str | Callable[..., Any]
    limit: Limit = None
    preemptive: StrictBool = True
    probability: fields.Probability | None = None
    capacity: Count | None = None
    waiting_room: Annotated[int, BeforeValidator(fields.whole)] | None = None
    weight: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    classes: tuple[CustomerClass, ...] = ()
    service_order: ServiceOrder = "fifo"
    batch_service: Count = 1
    must_fit: StrictBool = False
    max_servers: Count | None = None
    setup: AnyDistribution | None = None
    keep_setup: StrictBool = False
    threshold: Count | None = None
    min_visit: AnyDistribution | None = None
    gap: AnyDistribution | None = None
    pass_through: StrictBool = False
    priority: Priority = "non-preemptive"
    _has_no_waiting_room: bool = PrivateAttr(False)
    """Its `capacity` stands for waiting_room = 0, and must follow a change in the number of servers."""

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        """The queue's `service`, `next` and `patience` go to those of its classes that have none."""
        keys = super()._prepare(data, source)
        if "classes" not in keys:
            return keys
        if "arrivals" in keys:
            raise ValueError(
                "a queue with classes has no 'arrivals' of its own; give each class its"
            )
        shared = {key: keys.pop(key) for key in ("service", "next", "patience") if key in keys}
        classes = []
        for number, table in enumerate(class_tables(keys["classes"], source), 1):
            with at(f"class {table.get('name') or number}"):
                table = shared | table | {"name": table.get("name") or number}
                classes.append(CustomerClass.model_validate(table, context=source))
        return keys | {"classes": classes}

    @field_validator("service_order", mode="before")
    @classmethod
    def _read_service_order(cls, value: object) -> object:
        value = _OTHER_NAMES.get(bare(value), value)
        return spelt("service order", value, get_args(ServiceOrder))

    @field_validator("priority", mode="before")
    @classmethod
    def _read_priority(cls, value: object) -> object:
        value = "preemptive" if bare(value) == "preemptiveresume" else value
        return spelt("priority", value, get_args(Priority))

    @field_validator("discipline", mode="before")
    @classmethod
    def _read_discipline(cls, value: object) -> object:
        return value if callable(value) else spelt("discipline", value, DISCIPLINES)

    @field_validator("limit", mode="before")
    @classmethod
    def _read_limit(cls, value: object, info: ValidationInfo) -> object:
        each = value if isinstance(value, list | tuple) else [value]
        if not 1 <= len(each) <= limits.TABLE_LENGTH:
            raise ValueError("must be a number, or a list with one for each visit")
        # If the discipline was refused, that is the mistake to report.
        rule = described(info.data["discipline"]) if "discipline" in info.data else IN_PYTHON
        found = tuple(_one_limit(one, rule, info) for one in each)
        return found if each is value else found[0]

    @field_validator("switchover_to", mode="before")
    @classmethod
    def _read_destinations(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            raise ValueError("must be a table from a queue's name or number to a distribution")
        return tuple(value.items())

    @field_serializer("switchover_to")
    def _write_destinations(self, pairs: tuple[tuple[str, AnyDistribution], ...]) -> dict[str, Any]:
        return {name: distribution.model_dump(exclude_none=True) for name, distribution in pairs}

    @field_serializer("limit")
    def _write_limit(self, _: Limit) -> Any:
        each = [
            one.model_dump(exclude_none=True) if isinstance(one, Distribution) else one
            for one in self.limits
        ]
        return each[0] if each and not isinstance(self.limit, tuple) else each or None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.capacity is not None and self.waiting_room is not None:
            raise ValueError("give either 'capacity' or 'waiting_room', not both")
        self._check_discipline_keys()
        places = self.capacity or (self.waiting_room and self.waiting_room + 1)
        if places and sum(each.initial for each in self.populations) > places:
            raise ValueError(f"key 'initial': a run can start with at most {places} in this buffer")
        return self

    def _check_discipline_keys(self) -> None:
        if self.rule.gate is Gate.BINOMIAL and (self.probability or 0) < 1e-6:
            raise ValueError(
                f"discipline '{self.discipline}' needs a 'probability' of 1e-6 or more"
            )
        for key in self.rule.keys:
            if getattr(self, key) is None:
                raise ValueError(f"discipline '{self.discipline}' needs the key '{key}'")
        if self.must_fit and self.limit is None:
            raise ValueError("key 'must_fit' needs a time 'limit'")
        for key in self.rule.unused_keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(
                    f"key '{key}' has no meaning for discipline '{self.discipline}'; it goes with "
                    + ", ".join(name for name, rule in DISCIPLINES.items() if key in rule.keys)
                )

    def as_table(self, origin: Origin) -> dict[str, Any]:
        table = super().as_table(origin)
        if "switchover_to" in table:
            table["switchover_to"] = dict(self.switchover_to)
        return self._with_room_as_typed(table)

    def _with_room_as_typed(self, table: dict[str, Any]) -> dict[str, Any]:
        if self._has_no_waiting_room and table.pop("capacity", None):
            table["waiting_room"] = 0
        return table

    def to_dict(self) -> dict[str, Any]:
        """Its table in a scenario file."""
        table = _without_defaults(self, self.model_dump(exclude_none=True, exclude={"classes"}))
        if self.classes:
            table["class"] = [
                _without_defaults(each, each.model_dump(exclude_none=True)) for each in self.classes
            ]
        return self._with_room_as_typed(table)

    @property
    def rule(self) -> Discipline:
        """The description of its discipline."""
        return described(self.discipline)

    @property
    def discipline_in_words(self) -> str:
        """For a message, such as: discipline 'gated'."""
        is_named = isinstance(self.discipline, str)
        return f"discipline '{self.discipline}'" if is_named else "a discipline in Python"

    @property
    def lingers(self) -> bool:
        """Whether `min_visit` or `gap` may keep a server at the empty queue."""
        return any(time and time.expectation > 0 for time in (self.min_visit, self.gap))

    @property
    def holds_server(self) -> bool:
        """Whether a server stays although the queue is empty, for a fixed time or by lingering."""
        return self.rule.stays or self.lingers

    @property
    def is_visited_when_empty(self) -> bool:
        """Whether a poll that finds nobody is followed by a visit that takes time."""
        return self.holds_server and self.threshold is None

    @property
    def populations(self) -> tuple[Customers, ...]:
        return self.classes or (self,)

    def _keys_in(self, step: float, slot: float, known: dict[int, Any]) -> dict[str, Any]:
        """A time limit becomes a whole number of steps."""

        def counted(limit: Limit) -> Limit:
            if isinstance(limit, Distribution):
                return limit if self.rule.quota == LIMIT else limit.counted_in(step, slot, known)
            return whole_steps(limit / step) if self.rule.limit_is_a_time else limit

        keys = super()._keys_in(step, slot, known)
        keys["classes"] = tuple(each.counted_in(step, slot, known) for each in self.classes)
        keys["switchover_to"] = tuple(
            (name, distribution.counted_in(step, slot, known))
            for name, distribution in self.switchover_to
        )
        each = tuple(map(counted, self.limits))
        keys["limit"] = each[0] if each and not isinstance(self.limit, tuple) else each or None
        return keys

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Its one limit, those of its several visits, or none."""
        if isinstance(self.limit, tuple):
            return self.limit
        return () if self.limit is None else (self.limit,)

    @property
    def time_limits(self) -> tuple[float, ...]:
        """The constant ones, as typed; none unless the discipline is a built-in one that takes a time."""
        fixed = (limit for limit in self.limits if not isinstance(limit, Distribution))
        return tuple(fixed) if self.rule.limit_is_a_time else ()

    @property
    def drawn_limits(self) -> tuple[Distribution, ...]:
        return tuple(limit for limit in self.limits if isinstance(limit, Distribution))

    def durations(self) -> dict[str, Distribution]:
        own = super().durations()
        found = {"service": own.pop("service")} if "service" in own else {}
        found["switchover"] = self.switchover
        found |= {key: time for key in TIMES_OF_A_VISIT if (time := getattr(self, key))}
        found |= {f"switchover_to.{name}": time for name, time in self.switchover_to} | own
        for each in self.classes:
            found |= {f"class.{each.name}.{key}": time for key, time in each.durations().items()}
        for number, limit in enumerate(self.limits if self.rule.quota != LIMIT else (), 1):
            if isinstance(limit, Distribution):
                found[f"limit[{number}]" if isinstance(self.limit, tuple) else "limit"] = limit
        return found

    @property
    def load(self) -> float:
        """Work offered per unit of time by its own open sources, if every batch is full."""
        work = sum(each.rate * each.service.expectation for each in self.populations)
        return work / self.batch_service

    @property
    def buffer(self) -> int | None:
        """The capacity or the waiting room, whichever is given."""
        return self.capacity or self.waiting_room

    @property
    def can_lose(self) -> bool:
        """Whether its own source can overflow it. `Traffic.losing` counts all who come."""
        if self.buffer is None:
            return False
        return not isinstance(self.arrivals, Closed) or self.arrivals.population > self.buffer

    @property
    def is_preempted(self) -> bool:
        """Whether a service may be cut and resumed, as far as the built-in rules tell."""
        timed = self.rule.deadline and self.preemptive and not self.must_fit
        by_others = self.rule is IN_PYTHON or self.priority == "preemptive"
        return by_others or (
            timed and any(e.service.constant not in (0, self.slot_length) for e in self.populations)
        )

    def limit_at(self, visit: int) -> Limit:
        """The limit of the queue's `visit`-th place in the order, counted from 0."""
        return self.limit[visit] if isinstance(self.limit, tuple) else self.limit

    @property
    def serves_one(self) -> bool:
        """Whether each visit has one service, if there is a customer."""
        limit = self.limits[0] if len(self.limits) == 1 else self.limit
        plain = self.rule.gate in (Gate.NONE, Gate.AT_POLL) and not self.rule.limit_is_a_time
        return plain and self.rule.quota_at(limit) == 1

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for queues that differ in name, weight and switchover at most."""
        apart = ("name", "weight", "switchover", "switchover_to")
        return tuple(getattr(self, key) for key in Queue.model_fields if key not in apart)

    @property
    def can_grow(self) -> bool:
        """Deprecated: whether neither a buffer nor closed sources bound the queue's length.

        A queue cannot tell who comes to it from other queues. `Scenario.traffic.growing` can.
        """
        message = "Queue.can_grow is deprecated; use scenario.traffic.growing[index of the queue]"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return self.buffer is None and not all(each.is_closed for each in self.populations)


def without_waiting_room(queue: Queue, servers: int) -> Queue:
    """For waiting_room = 0, where a free server begins at once: a place for each server."""
    bounded = queue.model_copy(update={"capacity": servers, "waiting_room": None})
    bounded._has_no_waiting_room = True
    return bounded


def _without_defaults(part: Customers, table: dict[str, Any]) -> dict[str, Any]:
    for key in set(_LEFT_OUT_AT_DEFAULT) & set(table):
        value = getattr(part, key)
        if type(value) in (NoArrivals, ServiceByClass) or value == Queue.model_fields[key].default:
            del table[key]
    return table
