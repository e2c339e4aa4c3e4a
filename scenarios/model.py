"""A whole polling system."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.arrivals import Bernoulli, Closed, NoArrivals, Renewal, Trace, gap_of
from pollsim.scenarios.breakdowns import Breakdowns
from pollsim.scenarios.derived.traffic import Flow, Traffic
from pollsim.scenarios.disciplines import IN_PYTHON, Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.notices import Notice, as_notices
from pollsim.scenarios.queues import TIMES_OF_A_VISIT, Limit, Queue, mean_of
from pollsim.scenarios.routing import LongestQueue, OwnRouting, Routing
from pollsim.scenarios.sources import Arrivals, period_of
from pollsim.scenarios.templates import Template, plain
from pollsim.scenarios.time.clock import Clock, TimeKind, tidy

T = TypeVar("T")
Ties = Literal["arrival-first", "server-first"]
Idle = Literal["keep-moving", "stop"]


class Leg(NamedTuple):
    """A way onward from an entry: where to, how likely, and how long it takes."""

    to: int
    chance: float
    time: Distribution


class TableEntry(NamedTuple):
    """An entry of the polling order: its queue's index, its limit, and the ways onward."""

    queue: int
    limit: Limit
    legs: tuple[Leg, ...]


class Provenance(NamedTuple):
    """What the reader knew of a scenario beyond its keys. It decides warnings, and never a number."""

    has_slots_by_default: bool = False
    """Whether none of the keys `time`, `slot` and `ties` was given."""
    keeps_any_rounding: bool = False
    """Whether it is from a result of release 0.1.0, which refused no rounding to slots."""


@dataclass(frozen=True)
class Scenario:
    """A checked polling system. Get one from `load_scenario` or `build_scenario`.

    It is immutable; `with_values` makes a changed copy. Every time and rate, here and in the queues, is
    in the scenario's unit.

    Attributes
    ----------
    queues : tuple of Queue
    order : tuple of int
        The polling table, as indices into `queues`, counted from 0.
    ties, routing, title, time, unit, slot, idle, skip_empty, servers, breakdowns, link_rate
        As the keys of a scenario file.
    parameters : dict
        The values of the parameters. `with_values` changes them.
    notes, readings : tuple of Notice
        What the reader adjusted, and what it found in data files.
    """

    queues: tuple[Queue, ...]
    order: tuple[int, ...]
    ties: Ties = "arrival-first"
    routing: Routing | None = None
    title: str = ""
    notes: tuple[Notice, ...] = ()
    clock: Clock = field(default_factory=Clock)
    readings: tuple[Notice, ...] = field(default=(), compare=False)
    idle: Idle = "keep-moving"
    skip_empty: bool = False
    servers: int = 1
    _provenance: Provenance = field(default=Provenance(), compare=False, repr=False)
    _template: Template | None = field(default=None, compare=False, repr=False)
    breakdowns: Breakdowns | None = None

    def __post_init__(self) -> None:
        for queue in self.queues:
            sources = (each.arrivals for each in queue.populations)
            if any(p.is_standalone for p in (queue, *sources, *queue.durations().values())):
                raise InputError(
                    "queues, sources and distributions must be checked against the scenario's "
                    "kind of time: use pollsim.build_scenario, or pollsim.with_values"
                )

    @property
    def remarks(self) -> tuple[Notice, ...]:
        """All that the reader has to say."""
        return as_notices((*self.readings, *self.notes))

    @property
    def time(self) -> TimeKind:
        return self.clock.time

    @property
    def unit(self) -> str | None:
        return self.clock.unit

    @property
    def slot(self) -> float | None:
        """The length of a slot; None in continuous time."""
        return self.clock.slot_length or None

    @property
    def link_rate(self) -> str | None:
        return self.clock.link_rate

    @property
    def is_continuous(self) -> bool:
        return self.clock.is_continuous

    def counted_in(self, step: float) -> "Scenario":
        """The same system with `step` as its unit: its slot, or in continuous time any length."""
        clock = Clock(self.time, slot=None if self.is_continuous else 1.0)
        known: dict[int, Any] = {}
        queues = tuple(queue.counted_in(step, clock.slot_length, known) for queue in self.queues)
        failures = self.breakdowns and self.breakdowns.counted_in(step, clock.slot_length, known)
        return replace(self, queues=queues, clock=clock, breakdowns=failures)

    def from_empty(self) -> "Scenario":
        """Without the key `initial`, unless nothing is left to chance, so that the start may last."""
        if self.draws_nothing or not any(flow.customers.initial for flow in self.flows):
            return self

        def emptied(customers: Any, **more: Any) -> Any:
            return customers.model_copy(update={"initial": 0, **more})

        queues = (emptied(q, classes=tuple(map(emptied, q.classes))) for q in self.queues)
        return replace(self, queues=tuple(queues))

    @property
    def in_slots(self) -> "Scenario":
        """As the solvers take it: with the slot as the unit. Continuous time is left as it is."""
        return self if self.clock.slot is None else self._counted_in_slots

    @cached_property
    def _counted_in_slots(self) -> "Scenario":
        return self.counted_in(self.clock.slot_length)

    @property
    def names(self) -> list[str]:
        return [queue.name for queue in self.queues]

    @property
    def lag(self) -> int:
        """Slots until the server can see an arrival: 1 under server-first, if time has slots."""
        return int(self.ties == "server-first" and not self.is_continuous)

    @cached_property
    def load(self) -> float:
        """Work offered per unit of time by the open sources, to all servers together."""
        return sum(self.traffic.loads(self.traffic.rates))

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic(self.queues)

    @property
    def flows(self) -> tuple[Flow, ...]:
        return self.traffic.flows

    @property
    def sources(self) -> list[Arrivals]:
        """One for each flow."""
        return [flow.customers.arrivals for flow in self.flows]

    @cached_property
    def columns(self) -> dict[str, int]:
        """The name of each queue, followed by those of its classes, with its place in the statistics."""
        found: dict[str, int] = {}
        for flow in self.flows:
            found |= {self.queues[flow.queue].name: flow.queue, flow.name: flow.column}
        return found

    def first_entry(self, server: int) -> int:
        """The servers start evenly spread over the order."""
        return server * len(self.order) // self.servers

    def places_for_servers(self, queue: int) -> int:
        """How many servers may visit a queue at once."""
        return min(self.queues[queue].max_servers or self.servers, self.servers)

    def switchover(self, queue: int, to: int) -> Distribution:
        """The time from leaving one queue to the poll of another."""
        leaving = self.queues[queue]
        return dict(leaving.switchover_to).get(self.queues[to].name, leaving.switchover)

    @property
    def switchovers(self) -> list[Distribution]:
        """All that a server may take."""
        found = [leg.time for entry in self.entries for leg in entry.legs]
        for queue in self.queues if self.looks_ahead else ():
            found += [queue.switchover, *(time for _, time in queue.switchover_to)]
        return found

    @cached_property
    def entries(self) -> tuple[TableEntry, ...]:
        """The legs are those of a server that skips nothing; for `longest-queue`, in an empty system."""
        moves = self.routing.moves(len(self.queues)) if self.routing else None
        seen: Counter[int] = Counter()
        entries = []
        for index, number in enumerate(self.order):
            queue = self.queues[number]
            if moves is None:
                onward = [((index + 1) % len(self.order), 1.0)]
            else:
                onward = [(to, p) for to, p in enumerate(moves[index].tolist()) if p > 0]
            legs = tuple(Leg(to, p, self.switchover(number, self.order[to])) for to, p in onward)
            entries.append(TableEntry(number, queue.limit_at(seen[number]), legs))
            seen[number] += 1
        return tuple(entries)

    @cached_property
    def polls_per_cycle(self) -> Floats:
        """How often each entry is polled in a cycle, which is as many polls as there are entries."""
        if self.routing is None:
            return np.ones(len(self.order))
        return len(self.order) * gth(self.routing.moves(len(self.queues)))

    @cached_property
    def total_switchover(self) -> float:
        """The mean switchover time in a cycle."""
        return sum(
            float(polls) * leg.chance * leg.time.expectation
            for polls, entry in zip(self.polls_per_cycle, self.entries, strict=True)
            for leg in entry.legs
        )

    @property
    def walk(self) -> float:
        """Another name for `total_switchover`."""
        return self.total_switchover

    @cached_property
    def empty_cycle(self) -> float:
        """The mean length of a cycle that finds nobody: the switchovers and the visits that last anyway.

        For a random `min_visit` or `gap` it is only a rough value.
        """
        return self.total_switchover + sum(
            float(polls) * _empty_visit(self.queues[entry.queue], entry.limit)
            for polls, entry in zip(self.polls_per_cycle, self.entries, strict=True)
            if self.queues[entry.queue].is_visited_when_empty
        )

    @property
    def has_fixed_time_visits(self) -> bool:
        return any(queue.rule.stays for queue in self.queues)

    @cached_property
    def has_equal_empty_cycles(self) -> bool:
        """Whether a server in an empty system keeps to a fixed order with constant switchovers."""
        stays = any(queue.holds_server for queue in self.queues)
        if self.idle == "stop" or self.routing_rule or stays or self._idles_beside_customers:
            return False
        return all(len(e.legs) == 1 and e.legs[0].time.constant is not None for e in self.entries)

    @property
    def _idles_beside_customers(self) -> bool:
        """Whether a server may have nothing to do although somebody waits."""
        return bool(self.breakdowns) or any((queue.threshold or 1) > 1 for queue in self.queues)

    @property
    def picks_longest(self) -> bool:
        return isinstance(self.routing, LongestQueue)

    @property
    def routing_rule(self) -> Callable[..., Any] | None:
        return self.routing.function if isinstance(self.routing, OwnRouting) else None

    @property
    def looks_ahead(self) -> bool:
        """Whether the server's way depends on where customers wait."""
        return self.skip_empty or self.picks_longest or self.routing_rule is not None

    @cached_property
    def counts_looks(self) -> bool:
        """Whether a lone server waits for lack of switchovers, and polls every entry in each slot."""
        waits = self.empty_cycle == 0 and self.idle == "keep-moving"
        waits = waits and not self._idles_beside_customers
        return waits and self.servers == 1 and not self.is_continuous

    @cached_property
    def has_polls(self) -> bool:
        """Whether the polls of an empty system can be counted."""
        return self.empty_cycle > 0 or self.counts_looks

    @cached_property
    def fixed_cycle(self) -> float | None:
        """The length of every cycle, if the server keeps to a timetable."""
        if self.routing or self.skip_empty or self.idle == "stop" or self.breakdowns:
            return None
        length = 0.0
        for index, limit, (leg,) in self.entries:
            queue = self.queues[index]
            ends_in_time = queue.preemptive or (queue.must_fit and queue.priority != "preemptive")
            on_time = queue.rule.stays and queue.is_visited_when_empty and ends_in_time
            if not on_time or isinstance(limit, Distribution) or leg.time.constant is None:
                return None
            length += limit + leg.time.constant
        return length

    @cached_property
    def has_python_code(self) -> bool:
        """Whether a discipline or the routing is a user's function, which no file can hold."""
        return self.routing_rule is not None or any(
            queue.rule is IN_PYTHON for queue in self.queues
        )

    @property
    def is_cyclic(self) -> bool:
        """Whether the order is fixed and holds each queue once."""
        return self.routing is None and len(self.order) == len(self.queues)

    @property
    def is_symmetric(self) -> bool:
        """Whether the order is cyclic and the queues are alike, switchovers aside."""
        alike = len({queue.kind for queue in self.queues}) == 1
        return self.is_cyclic and alike and not self.traffic.is_routed

    @cached_property
    def is_rotational(self) -> bool:
        """Whether the queues must fare alike: equal, with no fixed phase to tell them apart."""
        if not self.is_symmetric or len({entry.legs[0].time for entry in self.entries}) > 1:
            return False
        if self.looks_ahead and any(queue.switchover_to for queue in self.queues):
            return False
        sources = [each.arrivals for each in self.queues[0].populations]
        gaps = filter(None, map(gap_of, sources))
        periodic = any(map(period_of, sources))
        periodic = periodic or any(gap.constant is not None for gap in gaps)
        has_first = self.queues[0].rule.gate is Gate.GLOBAL or self.servers > 1
        return len(self.queues) == 1 or not (periodic or self.is_deterministic or has_first)

    @property
    def is_deterministic(self) -> bool:
        """Whether it is known that nothing is random. A discipline in Python may be."""
        return self.draws_nothing and not self.has_python_code

    @cached_property
    def draws_nothing(self) -> bool:
        """Whether its keys leave nothing to chance."""
        distributions = self.switchovers
        distributions += self.breakdowns.durations().values() if self.breakdowns else ()
        for queue in self.queues:
            if queue.probability not in (None, 0, 1) or queue.service_order == "random":
                return False
            distributions += queue.drawn_limits
            distributions += filter(None, (getattr(queue, key) for key in TIMES_OF_A_VISIT))
        for flow in self.flows:
            source = flow.customers.arrivals
            distributions += [] if flow.customers.has_traced_service else [flow.customers.service]
            distributions += filter(None, [flow.customers.patience])
            parts = (getattr(source, key) for key in type(source).model_fields)
            distributions += [part for part in parts if isinstance(part, Distribution)]
            every_slot = (
                isinstance(source, Bernoulli) and tidy(source.rate * self.clock.slot_length) == 1
            )
            if not (every_slot or isinstance(source, Renewal | Closed | Trace | NoArrivals)):
                return False
            if any(chance < 1 for _, chance in flow.onward):
                return False
        fixed_route = all(len(entry.legs) == 1 for entry in self.entries)
        return fixed_route and all(
            distribution.constant is not None for distribution in distributions
        )

    @property
    def parameters(self) -> dict[str, int | float]:
        """The values of the key `parameters`."""
        return dict(self._template.parameters) if self._template else {}

    def to_dict(self) -> dict[str, Any]:
        """The content of a scenario file for this system, with data from other files inlined.

        Parameters and formulas are kept as they were typed.
        """
        template = template_of(self)
        return template.to_dict() if template else self._numbers()

    def _numbers(self) -> dict[str, Any]:
        data: dict[str, Any] = {"title": self.title, "ties": self.ties}
        default = asdict(Clock())
        data |= {key: value for key, value in asdict(self.clock).items() if value != default[key]}
        if self.routing:
            data["routing"] = plain(self.routing.model_dump(exclude_none=True))
        elif self.order != tuple(range(len(self.queues))):
            data["order"] = [number + 1 for number in self.order]
        for key in ("idle", "skip_empty", "servers"):
            if getattr(self, key) != getattr(Scenario, key):
                data[key] = getattr(self, key)
        if self.breakdowns:
            data["breakdowns"] = plain(self.breakdowns.model_dump(exclude_none=True))
        return data | {"queue": [plain(queue.to_dict()) for queue in self.queues]}

    @property
    def places(self) -> tuple[TableEntry, ...]:
        """Deprecated: the name that `entries` had in release 0.1.0."""
        message = "Scenario.places is deprecated; use Scenario.entries"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return self.entries

    @property
    def polls_per_lap(self) -> Floats:
        """Deprecated: the name that `polls_per_cycle` had in release 0.1.0."""
        message = "Scenario.polls_per_lap is deprecated; use Scenario.polls_per_cycle"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return self.polls_per_cycle


def _empty_visit(queue: Queue, limit: Limit) -> float:
    if queue.rule.stays:
        return mean_of(limit)
    stay = max(time.expectation for time in (queue.min_visit, queue.gap) if time)
    return min(stay, mean_of(limit)) if queue.rule.deadline else stay


def derived(scenario: Scenario, compute: Callable[[Scenario], T]) -> T:
    """What `compute` makes of a scenario, worked out once and kept with it. Do not change it."""
    known = vars(scenario).setdefault("_derived", {})
    if compute not in known:
        known[compute] = compute(scenario)
    return cast(T, known[compute])


def durations_of(scenario: Scenario) -> Iterator[tuple[Queue | None, str, Distribution]]:
    """Each distribution of a time, with its key, and its queue unless it is of the whole system."""
    for queue in scenario.queues:
        yield from ((queue, key, time) for key, time in queue.durations().items())
    for key, time in scenario.breakdowns.durations().items() if scenario.breakdowns else ():
        yield None, f"breakdowns.{key}", time


def numbers_of(scenario: Scenario) -> dict[str, Any]:
    """As `to_dict`, but with a table for every queue, and numbers in the place of formulas."""
    return scenario._numbers()


def template_of(scenario: Scenario) -> Template | None:
    """If the scenario has parameters or formulas, and is still the one that they give."""
    template = scenario._template
    return template if template and template.made == _compared_fields(scenario) else None


def with_template(scenario: Scenario, template: Template, describes_it: bool = True) -> Scenario:
    """If the template does not describe it, the scenario keeps only the parameters' values."""
    made = _compared_fields(scenario) if describes_it else ()
    return replace(scenario, _template=template._replace(made=made))


def _compared_fields(scenario: Scenario) -> tuple[object, ...]:
    keys = (each.name for each in fields(scenario) if each.compare and each.name != "notes")
    return tuple(getattr(scenario, key) for key in keys)


def provenance_of(scenario: Scenario) -> Provenance:
    return scenario._provenance


def with_provenance(scenario: Scenario, **facts: bool) -> Scenario:
    return replace(scenario, _provenance=scenario._provenance._replace(**facts))


def with_queue_keys(scenario: Scenario, keys: Callable[[Queue], dict[str, Any]]) -> Scenario:
    """A copy in which each queue has these values. Nothing is checked again."""
    queues = (queue.model_copy(update=keys(queue)) for queue in scenario.queues)
    return replace(scenario, queues=tuple(queues))


def without_buffers(scenario: Scenario) -> Scenario:
    return with_queue_keys(scenario, lambda _: {"capacity": None, "waiting_room": None})
