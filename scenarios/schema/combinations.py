"""Keys that are sound one by one, but have no meaning together."""

from collections import Counter
from dataclasses import replace

from pollsim.scenarios.arrivals import Closed, NoArrivals, is_instant
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.mechanisms import (
    batch_service,
    lingering,
    must_fit,
    onward,
    pass_through,
    patience,
    preemption,
    setup,
    skipping,
    threshold,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue, without_waiting_room
from pollsim.scenarios.schema.locating import NEEDED, at
from pollsim.scenarios.time.clock import FINER_SLOT

_MECHANISMS = (
    *(skipping, batch_service, must_fit, onward, patience),
    *(setup, threshold, lingering, pass_through, preemption),
)


def with_empty_waiting_rooms(scenario: Scenario) -> Scenario:
    """Read waiting_room = 0 as a loss system, in which whoever finds no free server is turned away."""
    queue = next((queue for queue in scenario.queues if queue.waiting_room == 0), None)
    if queue is None:
        return scenario
    obstacles = {
        "there are other queues": len(scenario.queues) > 1,
        "the server has a switchover time": any(time.expectation for time in scenario.switchovers),
        "the tie rule server-first makes everybody wait a slot": scenario.lag,
        "its discipline may keep a customer waiting": (
            queue.rule.stays or queue.must_fit or scenario.has_python_code
        ),
        "it is served in batches": queue.batch_service > 1,
        "it has a set-up time": setup.is_used(queue),
        "it has a threshold": threshold.is_used(queue),
        "an interrupted service has to wait": preemption.is_used(queue),
        "the server may have broken down": scenario.breakdowns,
    }
    if obstacle := next((text for text, applies in obstacles.items() if applies), None):
        raise InputError(
            f"queue {queue.name}: key 'waiting_room': 0 means that service starts on arrival, which is "
            f"not possible where {obstacle}. In its place, write capacity = 1 (one customer in all, "
            "waiting or in service) or waiting_room = 1 (one waiting, and one in service)"
        )
    servers = scenario.places_for_servers(0)
    if sum(each.initial for each in queue.populations) > servers:
        raise InputError(f"queue {queue.name}: key 'initial': is more than the {servers} that fit")
    return replace(scenario, queues=(without_waiting_room(queue, servers),))


def check_combinations(scenario: Scenario) -> None:
    visits = Counter(scenario.order)
    for index, queue in enumerate(scenario.queues):
        with at(f"queue {queue.name}"):
            _check_visits(queue, visits[index], scenario)
    fed = onward.destinations(scenario)
    for flow in scenario.flows:
        if type(flow.customers.arrivals) is NoArrivals and flow.name not in fed:
            raise InputError(
                f"queue {flow.name}: key 'arrivals' is required, unless a queue's 'next' leads here: "
                f"{NEEDED['arrivals']}"
            )
    for mechanism in _MECHANISMS:
        mechanism.check(scenario)
    if not any(scenario.traffic.most_present):
        raise InputError(
            f"nobody ever comes: a queue needs the key 'arrivals' with a rate above 0, "
            f"{NEEDED['arrivals']}"
        )
    for flow in scenario.flows:
        with at(f"queue {flow.name}"):
            _check_time_advances(flow, scenario)


def _check_visits(queue: Queue, visits: int, scenario: Scenario) -> None:
    if isinstance(queue.limit, tuple) and len(queue.limit) != visits:
        raise ValueError(
            f"key 'limit': lists {len(queue.limit)} limits, but the order visits the queue "
            f"{visits} time(s); give one number, or one for each visit"
        )
    if scenario.routing and queue.rule.gate is Gate.GLOBAL:
        raise ValueError(
            f"key 'discipline': '{queue.discipline}' needs a fixed order, not 'routing'"
        )


def _check_time_advances(flow: Flow, scenario: Scenario) -> None:
    source, queue = flow.customers.arrivals, scenario.queues[flow.queue]
    if not isinstance(source, Closed) or not is_instant(source.think):
        return
    cure = f": {FINER_SLOT}" if source.think.typed_moments()[0] > 0 else ""
    if scenario.traffic.overflowing[flow.queue]:
        raise ValueError(
            "time cannot advance: with no think time, a customer who is turned away "
            f"returns at once for ever{cure}"
        )
    # A visit is endless if it goes on while someone is there; a deadline never comes in no time.
    rule = queue.rule
    endless = (
        rule.gate in (Gate.NONE, Gate.DECREMENTING)
        and rule.quota is None
        and (not rule.tosses or queue.probability == 1)
    )
    free_return = (
        scenario.looks_ahead and scenario.switchover(flow.queue, flow.queue).expectation == 0
    )
    never_travels = scenario.total_switchover == 0 or free_return
    # Under server-first a customer comes back after the server's decision, unless that wakes it.
    waits_here = never_travels or queue.holds_server or scenario.idle == "stop"
    seen_at_once = scenario.ties == "arrival-first" or (scenario.is_continuous and waits_here)
    returns_here = (
        endless or never_travels or (scenario.idle == "stop" and scenario.ties != "arrival-first")
    )
    if seen_at_once and returns_here and _takes_no_time(flow, scenario):
        raise ValueError(
            f"time cannot advance: both the think time and the service time are 0{cure}"
        )


def _takes_no_time(flow: Flow, scenario: Scenario) -> bool:
    """Whether no service takes time on the way of a customer who enters at this flow."""
    met = scenario.traffic.met_by(flow)
    services = (each.customers.service for each, n in zip(scenario.flows, met, strict=True) if n)
    return all(map(is_instant, services))
