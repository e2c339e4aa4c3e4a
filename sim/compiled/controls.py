"""Gather the sums that serve as control variates. Each has the mean 0 exactly.

The noise e of a draw is its deviation from its mean:

    e = time - E[time]      for a service or a switchover
    e = 1 - rate * gap      for the gap between two arrivals

For a modulated source, e also includes the change in the surplus of arrivals that its phase
promises. A noise has the mean 0 whatever came before it. So has its product with anything known
before the draw, and the sum of such products is a martingale. Two factors indicate how much a noise
will affect the waits:

    n = a flow's customers present + batch * (1 - rate * the time until its next arrival)
    V = the sum over the flows of n * the mean work that one customer needs

The controls are the sums of e, V e, n e and e^2 - E[e^2] that POOLED_SUMS and OWN_SUMS name.
`pooled` is one record for the whole system, and `own` has a record for each flow.
`validation/estimation/controls.py` fits their weights.

Control variates from input means are standard (Lavenberg and Welch 1981). The choice of n and V is
this project's own. No queueing formula enters, so the simulation stays independent of the analytic
methods that it is compared with.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints, surplus_ahead
from pollsim.scenarios.arrivals import Bernoulli, Poisson, Renewal
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import Modulated
from pollsim.sim.draws import MODULATED, PHASE_BITS
from pollsim.sim.jit import Index, Record, Records, inlined
from pollsim.sim.jit_helpers import RARE
from pollsim.sim.plan import Plan
from pollsim.sim.rules import sees_service_times

POOLED_SUMS = ("gaps", "gaps_by_work", "gap_squares", "times", "times_by_work", "time_squares")
"""The sums of e, V e and e^2 - E[e^2]: first over all gaps, with e converted to work, and then over
all services and switchovers.
"""
OWN_SUMS = (
    "gaps",
    "gaps_by_work",
    "gap_squares",
    "gaps_by_length",
    "services",
    "all_gaps",
    "all_times",
)
"""For one flow: the sums of e, V e, e^2 - E[e^2] and n e over its own gaps; the sum of e over its
services; and the sums of its n times the noise of all gaps, and of all services and switchovers.
"""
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

    def snapshot(self) -> tuple[Floats, Floats]:
        """Copies of `pooled` and `own`, as plain numbers."""
        return self.pooled.view(np.float64).copy(), self.own.view(np.float64).copy()


def sums_in(snapshots: Sequence[tuple[Floats, Floats]], flows: slice) -> tuple[Floats, Floats]:
    """The sums at each snapshot: by [snapshot, sum] in the order of POOLED_SUMS, and by [flow,
    snapshot, sum] in the order of RESPONSES and then OWN_SUMS.
    """
    pooled = np.array([each for each, _ in snapshots]).view(POOLED)
    own = np.array([each.view(OWN)[flows].view(np.float64) for _, each in snapshots]).view(OWN)
    # Add what has gathered since each flow's last departure.
    own["all_gaps"] += own["length"] * (pooled["gaps"] - own["gaps_then"])
    own["all_times"] += own["length"] * (pooled["times"] - own["times_then"])
    by_flow = own.view(np.float64).reshape(*own.shape, -1).swapaxes(0, 1)
    return (
        pooled.view(np.float64)[:, : len(POOLED_SUMS)],
        by_flow[..., : len(RESPONSES) + len(OWN_SUMS)],
    )


def switched_off() -> Controls:
    return Controls(np.zeros(1, POOLED), np.zeros(1, OWN), np.zeros((1, 2)), np.zeros((1, 1)))


def has_noise(scenario: Scenario) -> bool:
    """Whether the scenario has any random draw that could give a control variate."""
    times = [flow.customers.service for flow in scenario.flows if _is_blind(scenario, flow)]
    gaps = (s.interarrival for s in scenario.sources if isinstance(s, Renewal))
    return any(time.constant is None for time in (*times, *gaps, *scenario.switchovers)) or any(
        isinstance(source, Poisson | Bernoulli | Modulated) for source in scenario.sources
    )


def _is_blind(scenario: Scenario, flow: Flow) -> bool:
    """Whether nothing depends on a flow's service times before the services begin."""
    queue = scenario.queues[flow.queue]
    is_chosen_by_time = queue.must_fit or queue.rule.has_credit or queue.service_order == "shortest"
    is_seen = scenario.has_python_code and sees_service_times(scenario)
    return not (is_chosen_by_time or is_seen or flow.customers.has_traced_service)


def started(plan: Plan, present: Ints, now: int) -> Controls:
    """Controls that start at the time `now`, with `present` customers in each flow.

    The first gap of a Poisson source is left out, because the fraction of a slot at which it began
    is no longer known.
    """
    blank = plan.once(_blank)
    pooled, own = blank.pooled.copy(), blank.own.copy()
    own["level"] = own["length"] = present
    pooled["on"], pooled["origin"] = True, now
    pooled["work"] = own["weight"] @ own["level"]
    pooled["drift"] = own["weight"] @ (own["rate"] * own["batch"])
    return blank._replace(pooled=pooled, own=own)


def _blank(plan: Plan) -> Controls:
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
    ahead = np.zeros((len(own), max(map(len, outlooks))))
    for f, outlook in enumerate(outlooks):
        ahead[f, : len(outlook)] = outlook
    return Controls(pooled, own, moments, ahead)


def _gaps(source: object) -> tuple[float, float, Floats]:
    """A source's rate, the variance of 1 - rate * gap (-1 if unknown), and the surplus of arrivals
    that each of its phases promises.
    """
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
    if RARE and source["kind"] == MODULATED:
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
    """Count a customer who joins flow f without ending a gap of its source."""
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
