"""Which measures are infinite because a moment of some duration is.

An open queue without a buffer limit gathers customers all through a long service or switchover B,
and they wait for the rest of it. So E[W^k] is finite only if E[B^(k+1)] is. Any other queue gathers
a bounded number, and needs only E[B^k]. A service that a time limit cuts holds up its own queue alone.

A long set-up or repair acts like a long switchover. With several servers, patience or any other feature
that is not listed here, and for customers who only come from other queues, nothing is claimed.

For the M/G/1 queue, this condition on the moments is that of Kiefer and Wolfowitz (1956). Its
extension to polling systems, by the argument above, is this project's own.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    PYTHON_CODE,
    SWITCHOVERS,
    TIMING,
    TRACES,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.disciplines import EXHAUSTIVE, GATED
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.mechanisms import setup
from pollsim.scenarios.model import Scenario, durations_of

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.INITIAL, Feature.SETUP, Feature.KEPT_SETUP,
    Feature.THRESHOLD, Feature.DEFICIT, Feature.BREAKDOWNS,
)  # fmt: skip
COVERAGE = Coverage("one server and patient customers", _FEATURES)
_MOMENTS = {2: "variance", 3: "third moment", 4: "fourth moment"}


class _Tail(NamedTuple):
    """A duration whose moment of this order is the first to be infinite."""

    order: float
    key: str
    queue: str  # empty for a key of the whole system

    def __str__(self) -> str:
        whose = f" of queue {self.queue}" if self.queue else ""
        return f"key '{self.key}'{whose} has an infinite {_MOMENTS[int(self.order)]}"


def infinite_measures(scenario: Scenario) -> dict[tuple[str, str], str]:
    """The reason, by queue or class, and measure. The queue may be `all`."""
    if not slow_convergence(scenario) or not COVERAGE.includes(scenario):
        return {}
    tails = sorted(set(_server_tails(scenario)))
    found = {}
    for flow, entering in zip(scenario.flows, scenario.traffic.entering, strict=True):
        queue, grows = scenario.queues[flow.queue], scenario.traffic.growing[flow.queue]
        own = _service_tail(flow)
        felt = [own] if _holds_several(scenario, flow) else []
        felt += [tail for tail in tails[:2] if tail != own or _feels_own_service(scenario, flow)]
        measures: dict[str, _Tail] = {}
        gathers = grows and entering > 0
        if felt and (entering or flow.customers.is_closed):
            if (tail := min(felt)).order <= 2 + gathers:
                measures |= dict.fromkeys(("wait_cv", "wait_sd", "sojourn_sd"), tail)
            if gathers and tail.order == 2:
                names = ["wait_mean", "sojourn_mean", "length_mean", "waiting_mean"]
                names += ["journey_mean"] if scenario.traffic.is_routed else []
                measures |= dict.fromkeys(names, tail)
        if own.order == 2 and not queue.must_fit and (entering or flow.customers.is_closed):
            measures.setdefault("sojourn_sd", own)
        if tails and tails[0].order == 2 and scenario.empty_cycle > 0:
            found[queue.name, "cycle_cv"] = found[ALL, "cycle_cv"] = str(tails[0])
        for measure, tail in measures.items():
            for name in (flow.name, queue.name, ALL):
                found[name, measure] = str(tail)
    return found


def slow_convergence(scenario: Scenario) -> str | None:
    """Why Student's t may not apply to the measures that are finite, if it may not.

    The waits that one long service causes add up to about its square, so in an unlimited buffer
    their mean has a variance only if the service has a fourth moment.
    """
    grows = any(scenario.traffic.growing)
    tails = [
        _Tail(distribution.infinite_moment, key, queue.name if queue else "")
        for queue, key, distribution in durations_of(scenario)
        if distribution.infinite_moment <= (4 if grows and _holds_up_a_server(key) else 2)
    ]
    return str(min(tails)) if tails else None


def _holds_up_a_server(key: str) -> bool:
    return "arrivals." not in key and not key.endswith(("patience", "uptime"))


def _service_tail(flow: Flow) -> _Tail:
    return _Tail(flow.customers.service.infinite_moment, "service", flow.name)


def _server_tails(scenario: Scenario) -> Iterator[_Tail]:
    """The heavy-tailed durations that keep the server from every queue."""
    tails = [
        _Tail(leg.time.infinite_moment, "switchover", scenario.queues[entry.queue].name)
        for entry in (() if scenario.looks_ahead else scenario.entries)
        for leg in entry.legs
    ]
    for flow, rate in zip(scenario.flows, scales.flow_rates(scenario), strict=True):
        queue = scenario.queues[flow.queue]
        if rate > 0 and not queue.is_preempted and not queue.must_fit:
            tails.append(_service_tail(flow))
        if rate > 0 and queue.setup and setup.at_every_visit(queue):
            tails.append(_Tail(queue.setup.infinite_moment, "setup", queue.name))
    if failures := scenario.breakdowns:
        tails.append(_Tail(failures.repair.infinite_moment, "breakdowns.repair", ""))
    return (tail for tail in tails if tail.order in _MOMENTS)


def _holds_several(scenario: Scenario, flow: Flow) -> bool:
    return (
        scenario.traffic.most_present[flow.queue] > 1 and scenario.queues[flow.queue].capacity != 1
    )


def _feels_own_service(scenario: Scenario, flow: Flow) -> bool:
    """Even a lone customer does, if a backlog that grew meanwhile is then served in one visit."""
    return _holds_several(scenario, flow) or any(
        grows and other.rule in (EXHAUSTIVE, GATED)
        for other, grows in zip(scenario.queues, scenario.traffic.growing, strict=True)
    )
