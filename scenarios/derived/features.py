"""The features of a model, and how an engine, a method or a law lists those it understands.

Each has a Coverage, and refuses a scenario with any feature that is not in it. So a new feature is
refused everywhere until it is listed. The plainest system has none: exhaustive service without
switchovers or buffer limits, in cyclic order, in slotted time with arrivals first. Only its source
counts.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.mechanisms import (
    batch_service,
    breakdowns,
    deficit,
    lingering,
    must_fit,
    onward,
    pass_through,
    patience,
    preemption,
    setup,
    skipping,
    stopping,
    threshold,
)
from pollsim.scenarios.model import Scenario, derived
from pollsim.scenarios.queues import Queue


class Feature(Enum):
    """Each value completes "queue 2 has" or "this system has"."""

    CONTINUOUS_TIME = "continuous time"
    SERVER_FIRST = "the tie rule server-first"
    POLLING_TABLE = "a polling table"
    RANDOM_ROUTING = "random routing"
    SWITCHOVER = "a switchover time"
    SWITCHOVER_TO = "switchovers that depend on the next queue"
    BERNOULLI = "Bernoulli arrivals"
    POISSON = "Poisson arrivals"
    RENEWAL = "renewal arrivals"
    FIRST_ARRIVAL = "the key 'first'"
    MMBP = "MMBP arrivals"
    DMAP = "D-MAP arrivals"
    MAP = "MMPP or MAP arrivals"
    CLOSED = "a closed source"
    TRACE = "a trace"
    TRACED_SERVICE = "a service that is read from a trace"
    CAPACITY = "a capacity"
    WAITING_ROOM = "a waiting_room"
    GATE = "a gate"
    BINOMIAL_GATE = "a binomial gate"
    GLOBAL_GATE = "a global gate"
    DECREMENTING = "decrementing service"
    QUOTA = "a limit on the number served"
    DEADLINE = "a time limit"
    NO_PREEMPTION = "a time limit that cuts no service"
    TOSSES = "Bernoulli service"
    PYTHON_DISCIPLINE = "a discipline written in Python"
    BATCHES = "batch arrivals"
    CLASSES = "priority classes"
    BLIND_ORDER = "a service order other than fifo"
    SHORTEST_FIRST = "the service order shortest"
    BATCH_SERVICE = "batch service"
    CUSTOMER_ROUTING = "customers who move between queues"
    FIXED_TIME = "fixed-time visits"
    MUST_FIT = "the key 'must_fit'"
    DRAWN_LIMIT = "a limit that is drawn for each visit"
    STOPPING = "a server that stops when idle"
    SKIPPING = "a server that skips empty queues"
    LONGEST_QUEUE = "a server that goes to the longest queue"
    SEVERAL_SERVERS = "several servers"
    PYTHON_ROUTING = "a routing written in Python"
    INITIAL = "customers at time 0"
    PATIENCE = "customers with a limited patience"
    SETUP = "a set-up time"
    KEPT_SETUP = "a set-up that is kept"
    THRESHOLD = "a threshold"
    LINGERING = "a server that stays at an empty queue, by 'min_visit' or 'gap'"
    PASS_THROUGH = "customers who pass through"
    DEFICIT = "deficit round robin"
    PREEMPTIVE_PRIORITY = "preemptive priorities"
    BREAKDOWNS = "servers that break down"
    PROFILE = "an arrival rate that varies with time"


def listed(*each: Feature | frozenset[Feature]) -> frozenset[Feature]:
    """The set of these features and groups of features."""
    return frozenset().union(*(one if isinstance(one, frozenset) else [one] for one in each))


# A group is only shorthand for a few related features. Never add a new feature to one, since that
# would enrol everybody who lists the group.
SWITCHOVERS = listed(Feature.SWITCHOVER, Feature.SWITCHOVER_TO)
ORDERS = listed(Feature.POLLING_TABLE, Feature.RANDOM_ROUTING)
TIMING = listed(Feature.CONTINUOUS_TIME, Feature.SERVER_FIRST)
MEMORYLESS_SOURCES = listed(Feature.BERNOULLI, Feature.POISSON)
RENEWAL_SOURCES = MEMORYLESS_SOURCES | {Feature.RENEWAL, Feature.FIRST_ARRIVAL}
OPEN_SOURCES = RENEWAL_SOURCES | {Feature.MMBP, Feature.DMAP, Feature.MAP}
TRACES = listed(Feature.TRACE, Feature.TRACED_SERVICE)
BUFFERS = listed(Feature.CAPACITY, Feature.WAITING_ROOM)
GATES = listed(Feature.GATE, Feature.BINOMIAL_GATE, Feature.GLOBAL_GATE, Feature.DECREMENTING)
DESCRIBED_DISCIPLINES = GATES | {
    Feature.QUOTA,
    Feature.DEADLINE,
    Feature.NO_PREEMPTION,
    Feature.TOSSES,
}
WATCHFUL_SERVER = listed(Feature.STOPPING, Feature.SKIPPING, Feature.LONGEST_QUEUE)
"""A server whose way depends on where customers wait."""
OTHER_SERVICE_ORDERS = listed(Feature.BLIND_ORDER, Feature.SHORTEST_FIRST)
PYTHON_CODE = listed(Feature.PYTHON_DISCIPLINE, Feature.PYTHON_ROUTING)


@dataclass(frozen=True)
class Coverage:
    """The `features` that something understands. `needs` says it in words, after "it needs"."""

    needs: str
    features: frozenset[Feature]

    def includes(self, scenario: Scenario) -> bool:
        return self.features.issuperset(features_of(scenario))

    def require(self, scenario: Scenario, who: str = "it") -> None:
        """Raise NotApplicableError, naming the first feature that is not understood."""
        for feature, queue in features_of(scenario).items():
            if feature not in self.features:
                where = "this system" if queue is None else f"queue {queue}"
                raise NotApplicableError(f"{who} needs {self.needs}; {where} has {feature.value}")


def features_of(scenario: Scenario) -> Mapping[Feature, str | None]:
    """Each feature in use, with the name of the first queue that has it, if it is a queue's."""
    return derived(scenario, _features)


def _features(scenario: Scenario) -> dict[Feature, str | None]:
    found: dict[Feature, str | None] = {}
    for find in SYSTEM_KEYS.values():
        found |= dict.fromkeys(filter(None, find(scenario)))
    for queue in scenario.queues:
        for find_in_queue in QUEUE_KEYS.values():
            for feature in filter(None, find_in_queue(queue)):
                found.setdefault(feature, queue.name)
    return found


Found = list[Feature | None]


def _no_feature(_: object) -> Found:
    """For a label, or a value that all who understand its neighbours must read anyway."""
    return []


def _when(condition: Callable[[Any], object], feature: Feature) -> Callable[[Any], Found]:
    return lambda part: [feature] if condition(part) else []


SOURCES = {
    "bernoulli": Feature.BERNOULLI,
    "poisson": Feature.POISSON,
    "renewal": Feature.RENEWAL,
    "mmbp": Feature.MMBP,
    "dmap": Feature.DMAP,
    "mmpp": Feature.MAP,
    "map": Feature.MAP,
    "closed": Feature.CLOSED,
    "trace": Feature.TRACE,
    "profile": Feature.PROFILE,
    "none": None,
}
SOURCE_KEYS: dict[str, Feature | None] = {
    "first": Feature.FIRST_ARRIVAL,
    "batch": Feature.BATCHES,
} | dict.fromkeys(
    (
        *("type", "rate", "interarrival", "think", "population", "times", "period", "interval"),
        *(
            "p",
            "q",
            "alpha",
            "beta",
            "scv",
            "correlation",
            "share",
            "d0",
            "d1",
            "rates",
            "generator",
        ),
    )
)
"""None marks a parameter of the source's type."""
ROUTINGS = {
    "random": Feature.RANDOM_ROUTING,
    "markov": Feature.RANDOM_ROUTING,
    "longest-queue": Feature.LONGEST_QUEUE,
    "python": Feature.PYTHON_ROUTING,
}
SERVICE_ORDERS = {
    "fifo": None,
    "lifo": Feature.BLIND_ORDER,
    "random": Feature.BLIND_ORDER,
    "shortest": Feature.SHORTEST_FIRST,
}
GATE_FEATURES = {
    Gate.NONE: None,
    Gate.AT_POLL: Feature.GATE,
    Gate.BINOMIAL: Feature.BINOMIAL_GATE,
    Gate.GLOBAL: Feature.GLOBAL_GATE,
    Gate.DECREMENTING: Feature.DECREMENTING,
    Gate.UNKNOWN: Feature.PYTHON_DISCIPLINE,
}
BOUNDS = {
    "quota": Feature.QUOTA,
    "deadline": Feature.DEADLINE,
    "tosses": Feature.TOSSES,
    "stays": Feature.FIXED_TIME,
}


def _of_sources(queue: Queue) -> Found:
    found: Found = []
    for source in (each.arrivals for each in queue.populations):
        given = [key for key in type(source).model_fields if getattr(source, key) is not None]
        found += [SOURCES[source.type], *(SOURCE_KEYS[key] for key in given)]
    return found


def _of_discipline(queue: Queue) -> Found:
    rule = queue.rule
    found = [GATE_FEATURES[rule.gate], *(BOUNDS[key] for key in BOUNDS if getattr(rule, key))]
    return [*found, Feature.DEFICIT if deficit.is_used(queue) else None]


def _of_routing(scenario: Scenario) -> Found:
    return [ROUTINGS[scenario.routing.type]] if scenario.routing else []


SYSTEM_KEYS: dict[str, Callable[[Scenario], Found]] = {
    "title": _no_feature,
    "unit": _no_feature,
    "slot": _no_feature,
    "link_rate": _no_feature,
    "breakdowns": _when(breakdowns.is_used, Feature.BREAKDOWNS),
    "time": _when(lambda system: system.is_continuous, Feature.CONTINUOUS_TIME),
    "ties": _when(lambda system: system.ties == "server-first", Feature.SERVER_FIRST),
    "order": _when(lambda system: len(system.order) > len(system.queues), Feature.POLLING_TABLE),
    "routing": _of_routing,
    "idle": _when(stopping.is_used, Feature.STOPPING),
    "skip_empty": _when(skipping.is_used, Feature.SKIPPING),
    "servers": _when(lambda system: system.servers > 1, Feature.SEVERAL_SERVERS),
}
QUEUE_KEYS: dict[str, Callable[[Queue], Found]] = {
    "name": _no_feature,
    "weight": _no_feature,
    "classes": _when(lambda queue: queue.classes, Feature.CLASSES),
    "next": _when(onward.is_used, Feature.CUSTOMER_ROUTING),
    "initial": _when(lambda q: any(each.initial for each in q.populations), Feature.INITIAL),
    "arrivals": _of_sources,
    "service": _when(lambda queue: queue.has_traced_service, Feature.TRACED_SERVICE),
    "discipline": _of_discipline,
    "limit": _when(lambda queue: queue.drawn_limits, Feature.DRAWN_LIMIT),
    "must_fit": _when(must_fit.is_used, Feature.MUST_FIT),
    "service_order": lambda queue: [SERVICE_ORDERS[queue.service_order]],
    "batch_service": _when(batch_service.is_used, Feature.BATCH_SERVICE),
    "patience": _when(patience.is_used, Feature.PATIENCE),
    "setup": _when(setup.is_used, Feature.SETUP),
    "keep_setup": _when(lambda queue: queue.keep_setup, Feature.KEPT_SETUP),
    "threshold": _when(threshold.is_used, Feature.THRESHOLD),
    **dict.fromkeys(lingering.KEYS, _when(lingering.is_used, Feature.LINGERING)),
    "pass_through": _when(pass_through.is_used, Feature.PASS_THROUGH),
    "priority": _when(preemption.is_used, Feature.PREEMPTIVE_PRIORITY),
    "max_servers": _no_feature,
    "probability": _no_feature,
    "preemptive": _when(lambda q: q.rule.deadline and not q.preemptive, Feature.NO_PREEMPTION),
    "capacity": _when(lambda queue: queue.capacity, Feature.CAPACITY),
    "waiting_room": _when(lambda queue: queue.waiting_room, Feature.WAITING_ROOM),
    "switchover": _when(lambda queue: queue.switchover.expectation > 0, Feature.SWITCHOVER),
    "switchover_to": _when(lambda queue: queue.switchover_to, Feature.SWITCHOVER_TO),
}
