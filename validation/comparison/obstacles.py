"""What keeps every method from giving a wait, and the nearest system for which one does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pollsim.analytic import exact
from pollsim.analytic.method import applies
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.arrivals import Bernoulli, NoArrivals, Poisson
from pollsim.scenarios.customers import Customers
from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.features import Feature, features_of
from pollsim.scenarios.disciplines import IN_PYTHON
from pollsim.scenarios.distributions import Histogram, TracedService
from pollsim.scenarios.errors import joined_with_and
from pollsim.scenarios.model import Scenario, with_queue_keys, without_buffers
from pollsim.scenarios.queues import Queue, mean_of
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock

Change = Callable[[Scenario], Scenario]


class _Cure(NamedTuple):
    """For a scenario with one of the `features`. `result` completes "the nearest system has ..."."""

    features: Sequence[Feature]
    result: str
    change: Change


def _queues(keys: Callable[[Queue], dict[str, Any]]) -> Change:
    return partial(with_queue_keys, keys=keys)


def _as_poisson(scenario: Scenario) -> Scenario:
    rates = dict(zip(map(id, scenario.sources), scales.flow_rates(scenario).tolist(), strict=True))
    origin = Origin(clock=Clock(scenario.time))

    def keys(each: Customers) -> dict[str, Any]:
        if isinstance(each.arrivals, Poisson | Bernoulli | NoArrivals):
            return {}
        rate = rates[id(each.arrivals)]
        found: dict[str, Any] = {
            "arrivals": Poisson.model_construct(rate=rate).counted_in(1, origin.clock.slot_length)
        }
        if isinstance(service := each.service, TracedService):
            found["service"] = Histogram.model_validate({"values": service.times()}, context=origin)
        return found

    return _queues(
        lambda q: keys(q) | {"classes": tuple(c.model_copy(update=keys(c)) for c in q.classes)}
    )(scenario)


def _counted(queue: Queue) -> dict[str, Any]:
    """As many services as fit into the limit on average."""
    if not (queue.rule.limit_is_a_time or queue.drawn_limits) or queue.rule is IN_PYTHON:
        return {}
    service = (
        max(each.service.expectation for each in queue.populations)
        if queue.rule.limit_is_a_time
        else 1
    )
    limit = max(round(max(map(mean_of, queue.limits)) / (service or 1)), 1)
    name = "gated-limited" if str(queue.discipline).startswith("gated") else "limited"
    return {"discipline": name, "limit": limit, "must_fit": False, "preemptive": True}


def _unbounded(queue: Queue) -> dict[str, Any]:
    if queue.rule.is_unbounded and queue.probability is None:
        return {}
    name = "gated" if "gated" in str(queue.discipline) else "exhaustive"
    return {"discipline": name, "limit": None, "probability": None, "must_fit": False}


def _patient(queue: Queue) -> dict[str, Any]:
    classes = tuple(each.model_copy(update={"patience": None}) for each in queue.classes)
    return {"patience": None, "classes": classes}


_F = Feature
_CURES = (
    _Cure([_F.SEVERAL_SERVERS], "one faster server", lambda s: replace(s, servers=1)),
    _Cure(
        [_F.STOPPING, _F.SKIPPING, _F.LONGEST_QUEUE, _F.PYTHON_ROUTING],
        "a server that keeps polling every queue",
        lambda s: replace(
            s,
            idle="keep-moving",
            skip_empty=False,
            routing=None if s.picks_longest or s.routing_rule else s.routing,
        ),
    ),
    _Cure([_F.PATIENCE], "customers who never leave unserved", _queues(_patient)),
    _Cure([_F.BREAKDOWNS], "servers that never fail", lambda s: replace(s, breakdowns=None)),
    _Cure([_F.SETUP], "no set-ups", _queues(lambda _: {"setup": None, "keep_setup": False})),
    _Cure([_F.THRESHOLD], "no thresholds", _queues(lambda _: {"threshold": None})),
    _Cure([_F.PASS_THROUGH], "a service for everybody", _queues(lambda _: {"pass_through": False})),
    _Cure(
        [_F.LINGERING],
        "a server that leaves an empty queue at once",
        _queues(lambda _: {"min_visit": None, "gap": None}),
    ),
    _Cure(
        [_F.PREEMPTIVE_PRIORITY],
        "classes that never interrupt each other",
        _queues(lambda _: {"priority": "non-preemptive"}),
    ),
    _Cure([_F.BATCH_SERVICE], "single services", _queues(lambda _: {"batch_service": 1})),
    _Cure([_F.SHORTEST_FIRST], "the order fifo", _queues(lambda _: {"service_order": "fifo"})),
    _Cure(
        [_F.FIXED_TIME, _F.MUST_FIT, _F.DRAWN_LIMIT, _F.NO_PREEMPTION, _F.DEADLINE, _F.DEFICIT],
        "a fixed limit on the number served",
        _queues(_counted),
    ),
    _Cure([_F.CAPACITY, _F.WAITING_ROOM], "unlimited buffers", without_buffers),
    _Cure([_F.RANDOM_ROUTING], "a cyclic order", lambda s: replace(s, routing=None)),
    _Cure(
        [_F.TRACE, _F.CLOSED, _F.MAP, _F.MMBP, _F.DMAP, _F.RENEWAL, _F.PROFILE],
        "Poisson arrivals",
        _as_poisson,
    ),
    _Cure(
        [
            _F.PYTHON_DISCIPLINE,
            _F.QUOTA,
            _F.TOSSES,
            _F.DECREMENTING,
            _F.BINOMIAL_GATE,
            _F.FIXED_TIME,
            _F.DEADLINE,
            _F.DEFICIT,
        ],
        "exhaustive or gated service",
        _queues(_unbounded),
    ),
)


def _solver(scenario: Scenario, cures: Sequence[_Cure]) -> str | None:
    for cure in cures:
        scenario = cure.change(scenario)
    if exact.has_every_wait(scenario) and applies(exact.METHOD, scenario):
        return exact.METHOD.name
    return next((n for n in ("markov", "refined") if applies(METHODS[n], scenario)), None)


def obstacle(scenario: Scenario) -> str | None:
    """Say which features keep every method from giving a wait, and what the nearest solved system
    has.

    Every simplification that applies is made, and then each is taken back if it is not needed.
    Returns None if a method already applies, or if no simplification helps.
    """
    scenario = scenario.in_slots.from_empty()
    present = set(features_of(scenario))
    needed = [cure for cure in _CURES if present & set(cure.features)]
    if _solver(scenario, []) or not _solver(scenario, needed):
        return None
    for cure in needed[::-1]:
        if _solver(scenario, fewer := [other for other in needed if other is not cure]):
            needed = fewer
    features = dict.fromkeys(
        next(f for f in cure.features if f in present).value for cure in needed
    )
    return (
        f"no method gives a wait for a system with {joined_with_and(features)}. The method "
        f"{_solver(scenario, needed)} could solve a similar system that has "
        f"{joined_with_and(cure.result for cure in needed)}"
    )
