"""Sums with the known mean 0, for use as control variates. They need no queueing formula.

A draw less its mean is a noise e. It has the mean 0 whatever came before it, and so has e times
anything known before the draw. Two such weights say how much a noise will tell: a flow's expected
number of customers n, given when its next one comes, and the expected work V of all flows.
"""

import math
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints, surplus_ahead
from pollsim.scenarios.arrivals import Bernoulli, Poisson, Renewal
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import Modulated
from pollsim.sim.draws import MODULATED, PHASE_BITS
from pollsim.sim.jit import Index, Record, Records, inlined
from pollsim.sim.plan import Plan

POOLED_SUMS = ("gaps", "gaps_by_work", "gap_squares", "times", "times_by_work", "time_squares")
"""Of e, V e and e^2 - E[e^2]: for the gaps, as work; and for the services and switchovers."""
OWN_SUMS = (
    "gaps",
    "gaps_by_work",
    "gap_squares",
    "gaps_by_length",
    "services",
    "all_gaps",
    "all_times",
)
"""The same three for a flow's own gaps, and n e; e of its services; n times the pooled noises."""
RESPONSES = ("wait", "sojourn", "departures")

POOLED = np.dtype([(name, "f8") for name in (*POOLED_SUMS, "on", "origin", "work", "drift")])
OWN = np.dtype(
    [(name, "f8") for name in (*RESPONSES, *OWN_SUMS)]
    + [
        ("rate", "f8"),  # of its arrivals; 0 if their noise is not known
        ("batch", "f8"),  # the mean
        ("gap_variance", "f8"),  # of its noise; below 0 if that is not known
        ("weight", "f8"),  # the work that one customer still needs
        ("is_blind", "f8"),  # whether a service time tells only once the service begins
        ("level", "f8"),  # n, less what has come at its rate since the origin
        ("fraction", "f8"),  # of a slot, at which its next arrival comes
        ("length", "f8"),  # n at its last departure, and the pooled noises then
        ("gaps_then", "f8"),
        ("times_then", "f8"),
    ]
)


class Controls(NamedTuple):
    pooled: Records
    own: Records
    moments: Floats  # [sampler]: the mean and the variance
    ahead: Floats  # [flow, phase]: how many more than usual a modulated source will yet bring

    def sums(self) -> tuple[Floats, Floats]:
        """So far: the pooled ones, and for each flow the responses and then its own."""
        pooled, own = self.pooled[0], self.own.copy()
        # Add what has gathered since each flow's last departure.
        own["all_gaps"] += own["length"] * (pooled["gaps"] - own["gaps_then"])
        own["all_times"] += own["length"] * (pooled["times"] - own["times_then"])
        return (
            np.array([pooled[name] for name in POOLED_SUMS]),
            np.stack([own[name] for name in (*RESPONSES, *OWN_SUMS)], axis=1),
        )


def switched_off() -> Controls:
    return Controls(np.zeros(1, POOLED), np.zeros(1, OWN), np.zeros((1, 2)), np.zeros((1, 1)))


def has_noise(scenario: Scenario) -> bool:
    """Whether any draw could serve."""
    times = [flow.customers.service for flow in scenario.flows if _is_blind(scenario, flow)]
    gaps = (s.interarrival for s in scenario.sources if isinstance(s, Renewal))
    return any(time.constant is None for time in (*times, *gaps, *scenario.switchovers)) or any(
        isinstance(source, Poisson | Bernoulli | Modulated) for source in scenario.sources
    )


def _is_blind(scenario: Scenario, flow: Flow) -> bool:
    queue = scenario.queues[flow.queue]
    return not (
        queue.must_fit or queue.service_order == "shortest" or flow.customers.has_traced_service
    )


def started(plan: Plan, present: Ints, now: int) -> Controls:
    """A Poisson source is left out of its first gap, whose fraction of a slot is no longer known."""
    scenario, traffic = plan.scenario, plan.scenario.traffic
    pooled, own = np.zeros(1, POOLED), np.zeros(len(scenario.flows), OWN)
    moments = np.zeros((len(plan.tables.samplers), 2))
    for sampler, time in plan.drawn_times.items():
        moments[sampler] = time.expectation, 0 if time.constant is not None else time.variance
    outlooks = []
    for row, flow, source in zip(own, scenario.flows, scenario.sources, strict=True):
        row["rate"], row["gap_variance"], outlook = _gaps(source)
        row["weight"] = (
            flow.customers.service.expectation / scenario.queues[flow.queue].batch_service
        )
        row["is_blind"] = _is_blind(scenario, flow)
        outlooks.append(outlook)
    if traffic.is_routed:
        own["weight"] = np.linalg.solve(np.eye(len(own)) - traffic.matrix, own["weight"])
    own["batch"] = [
        batch.expectation if (batch := getattr(s, "batch", None)) else 1 for s in scenario.sources
    ]
    own["fraction"] = [np.nan if isinstance(source, Poisson) else 0 for source in scenario.sources]
    own["level"] = own["length"] = present
    ahead = np.zeros((len(own), max(map(len, outlooks))))
    for f, outlook in enumerate(outlooks):
        ahead[f, : len(outlook)] = outlook
    pooled["on"], pooled["origin"] = True, now
    pooled["work"] = own["weight"] @ own["level"]
    pooled["drift"] = own["weight"] @ (own["rate"] * own["batch"])
    return Controls(pooled, own, moments, ahead)


def _gaps(source: object) -> tuple[float, float, Floats]:
    """The rate, the variance of 1 - rate * gap, and what each phase will yet bring."""
    if isinstance(source, Modulated):
        d0, d1 = source.matrices()
        ahead = surplus_ahead(d0 + d1, source.stationary_phase(), d1.sum(axis=1))
        return source.mean_rate, -1, ahead
    if isinstance(source, Renewal):
        return source.mean_rate, source.interarrival.variance * source.mean_rate**2, np.zeros(1)
    if isinstance(source, Poisson | Bernoulli):
        return source.rate, 1 - source.rate * isinstance(source, Bernoulli), np.zeros(1)
    return 0, -1, np.zeros(1)


@inlined
def are_on(controls: Controls) -> bool:
    return bool(controls.pooled[0]["on"] > 0)


@inlined
def before_gap(controls: Controls, f: Index, source: Record, present: int, now: int) -> None:
    """Add the noise of the gap that a source is about to take.

    `present` includes those who have just come. The next arrival counts in n as soon as its time
    is known.
    """
    pooled, own = controls.pooled[0], controls.own[f]
    rate, batch, since = own["rate"], own["batch"], now - pooled["origin"]
    level = present - batch * rate * (source["time"] - pooled["origin"])
    if source["kind"] == MODULATED:
        ahead, outcome = controls.ahead[f], source["ahead"]
        level += batch * ahead[source["phase"]]
        noise = (outcome & 1) - rate * (outcome >> PHASE_BITS) - ahead[source["phase"]]
        noise += ahead[np.uint64((outcome & (2**PHASE_BITS - 1)) >> 1)]
    else:
        noise = (rate > 0) - rate * (source["ahead"] + source["fraction"] - own["fraction"])
        own["fraction"] = source["fraction"]
    work = pooled["work"] + own["weight"] * (level - own["level"])
    if not math.isnan(noise):
        as_work = own["weight"] * batch
        square = (noise * noise - own["gap_variance"]) * (own["gap_variance"] >= 0)
        by_work = noise * (work + pooled["drift"] * since)
        own["gaps"] += noise
        own["gaps_by_work"] += by_work
        own["gap_squares"] += square
        own["gaps_by_length"] += noise * (level + batch * rate * since)
        pooled["gaps"] += as_work * noise
        pooled["gaps_by_work"] += as_work * by_work
        pooled["gap_squares"] += as_work * as_work * square
        level, work = level + batch * noise, work + as_work * noise
    own["level"], pooled["work"] = level, work


@inlined
def after_time(controls: Controls, sampler: Index, drawn: int, now: int) -> float:
    """Add the noise of a service or a switchover that begins now, and return it."""
    pooled = controls.pooled[0]
    mean = controls.moments[sampler, 0]
    variance = controls.moments[sampler, 1]
    if variance == 0:
        return 0.0
    noise = drawn - mean
    pooled["times"] += noise
    pooled["times_by_work"] += noise * (pooled["work"] + pooled["drift"] * (now - pooled["origin"]))
    pooled["time_squares"] += noise * noise - variance
    return float(noise)


@inlined
def after_join(controls: Controls, f: Index) -> None:
    """Of a customer who is not announced by a gap."""
    controls.own[f]["level"] += 1
    controls.pooled[0]["work"] += controls.own[f]["weight"]


@inlined
def after_abandonment(controls: Controls, f: Index) -> None:
    controls.own[f]["level"] -= 1
    controls.pooled[0]["work"] -= controls.own[f]["weight"]


@inlined
def after_departure(controls: Controls, f: Index, sojourn: int, now: int) -> None:
    pooled, own = controls.pooled[0], controls.own[f]
    own["sojourn"] += sojourn
    own["departures"] += 1
    own["level"] -= 1
    pooled["work"] -= own["weight"]
    own["all_gaps"] += own["length"] * (pooled["gaps"] - own["gaps_then"])
    own["all_times"] += own["length"] * (pooled["times"] - own["times_then"])
    own["length"] = own["level"] + own["batch"] * own["rate"] * (now - pooled["origin"])
    own["gaps_then"], own["times_then"] = pooled["gaps"], pooled["times"]
