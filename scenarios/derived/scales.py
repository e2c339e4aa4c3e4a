"""Rough rates and time scales of a scenario, known before anything is run.

They set the warm-up and the run length, and predict a run's cost. The main one is the relaxation
time of the work in the unlimited buffers. With c servers, the load rho, the variance sigma^2 of the
work that arrives in a unit of time, and the length S of a cycle that finds nobody, it is taken as

    sigma^2 / (c - rho)^2 + S / (c - rho)

The first term is the time scale of reflected Brownian motion, the heavy-traffic limit of the work,
which Whitt (1989) uses to plan simulations. The second is the mean cycle. Their sum is this
project's own rule of thumb. Set-ups add to S. Breakdowns lower c, and add to sigma^2. The scenario must
count time in slots or ticks, and rates are arrays with an entry for each flow or each queue.
"""

import math
from collections.abc import Sequence

import numpy as np

from pollsim.scenarios import arrivals
from pollsim.scenarios.arrays import Floats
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
from pollsim.scenarios.distributions.values import finite_variance, residual_life
from pollsim.scenarios.mechanisms import breakdowns
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import TIMES_OF_A_VISIT
from pollsim.scenarios.sources import Markovian, dispersion, memory_of

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
COVERAGE = Coverage("a model whose time scales it knows", _FEATURES)


def flow_rates(scenario: Scenario) -> Floats:
    """Each flow's rate if nobody is lost. That of a closed source is an overestimate."""
    traffic = scenario.traffic
    entering = list(traffic.entering)
    for index, flow in enumerate(traffic.flows):
        if isinstance(source := flow.customers.arrivals, arrivals.Closed):
            service = 0 if traffic.losing[flow.queue] else flow.customers.service.expectation
            entering[index] = source.population / max(source.think.expectation + service, 1e-3)
    return traffic.offered(entering)


def arrival_rates(scenario: Scenario) -> list[float]:
    """Each queue's arrival rate if nobody is lost: the sum of its `flow_rates`."""
    return scenario.traffic.by_queue(flow_rates(scenario))


def event_rate(scenario: Scenario) -> float:
    """About how many arrivals, changes of phase and polls the compiled engine must go through."""
    events = sum(arrival_rates(scenario)) + poll_rate(scenario) + failure_rate(scenario)
    events += sum(1 / s.interval for s in scenario.sources if isinstance(s, arrivals.Profile))
    return events + sum(
        s.event_rate - s.mean_rate for s in scenario.sources if isinstance(s, Markovian)
    )


def failure_rate(scenario: Scenario) -> float:
    """Of all servers together, if nobody is lost."""
    if not (failures := scenario.breakdowns):
        return 0.0
    wearing = scenario.servers * failures.share_up
    if failures.when == "busy":
        wearing = min(wearing, sum(scenario.traffic.loads(flow_rates(scenario))))
    return wearing / failures.uptime.expectation


def poll_rate(scenario: Scenario) -> float:
    """The rate of the polls that must be simulated one by one. It is 0 if empty cycles can be
    skipped.
    """
    if scenario.empty_cycle == 0 or scenario.idle == "stop" or scenario.has_equal_empty_cycles:
        return 0.0
    stays = any(queue.is_visited_when_empty for queue in scenario.queues)
    moving = scenario.servers if stays else max(scenario.servers - scenario.load, 0)
    return len(scenario.entries) * moving / scenario.empty_cycle


def relaxation_time(scenario: Scenario) -> float:
    """About how long the system takes to forget its state.

    It is the longest of: the residual life of any duration, the memory of a modulated source, and
    the relaxation time of the work in the unlimited buffers, as heavy-traffic theory gives it.
    A queue of impatient customers forgets within their patience, or sooner if its load is low.
    """
    COVERAGE.require(scenario, "the choice of the warm-up and the run length")
    traffic, scales = scenario.traffic, [1.0, scenario.empty_cycle]
    scales += [residual_life(leg.time) for entry in scenario.entries for leg in entry.legs[:1]]
    for flow in scenario.flows:
        scales += [residual_life(flow.customers.service), memory_of(flow.customers.arrivals)]
    for queue, rate in zip(scenario.queues, arrival_rates(scenario), strict=True):
        scales += [residual_life(time) for key in TIMES_OF_A_VISIT if (time := getattr(queue, key))]
        scales += [(queue.threshold - 1) / rate] if queue.threshold and rate else []
    if scenario.breakdowns:
        scales += map(residual_life, scenario.breakdowns.durations().values())
    if (of_work := _relaxation_of_work(scenario, traffic.growing_flows)) < math.inf:
        scales.append(of_work)
    if times := [time for flow in scenario.flows if (time := flow.customers.patience)]:
        unlimited = [traffic.unlimited[flow.queue] for flow in scenario.flows]
        scales.append(min(max(map(residual_life, times)), _relaxation_of_work(scenario, unlimited)))
    return float(max(scales))


def _relaxation_of_work(scenario: Scenario, counted: Sequence[bool]) -> float:
    """The relaxation time of the `counted` flows' work if nobody is lost. It is infinite in
    overload.
    """
    traffic = scenario.traffic
    up, variance = breakdowns.share_up(scenario), work_variance(scenario, counted)
    spare = scenario.servers * up - sum(traffic.loads(traffic.rates * counted))
    if spare <= 1e-9:
        return math.inf
    if failures := scenario.breakdowns:  # the variance of the working time, by renewal theory
        uptime, repair = (finite_variance(time) for time in (failures.uptime, failures.repair))
        variance += failure_rate(scenario) * ((1 - up) ** 2 * uptime + up**2 * repair)
    setups = sum(
        time.expectation for e in scenario.entries if (time := scenario.queues[e.queue].setup)
    )
    return variance / spare**2 + (scenario.empty_cycle + setups) / spare


def work_variance(scenario: Scenario, counted: Sequence[bool] | None = None) -> float:
    """The variance of the work that arrives for the `counted` flows, per unit of time.

    It is the sum over the sources of rate * (Var B + E[B]^2 * the source's index of dispersion),
    where B is all the service that one customer will need on its route. By default the flows that
    can grow without bound are counted.
    """
    traffic, flows = scenario.traffic, scenario.flows
    batches = [scenario.queues[flow.queue].batch_service for flow in flows]
    share = np.divide(traffic.growing_flows if counted is None else counted, batches)
    mean = share * [flow.customers.service.expectation for flow in flows]
    variance = share**2 * [finite_variance(flow.customers.service) for flow in flows]
    if traffic.is_routed:
        ahead = np.linalg.inv(np.eye(len(flows)) - traffic.matrix)
        mean = ahead @ mean
        variance = ahead @ (variance + traffic.matrix @ mean**2 - (traffic.matrix @ mean) ** 2)
    dispersions = [dispersion(flow.customers.arrivals) for flow in flows]
    return float(traffic.entering @ (variance + mean**2 * dispersions))
