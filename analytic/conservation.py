"""The conservation and pseudo-conservation laws.

The mean work in the system is that of one queue with all the traffic, plus the mean work present
during a switchover. Both sides are linear in the mean sojourns. See O. J. Boxma and
W. P. Groenendijk, "Waiting times in discrete-time cyclic-service systems", IEEE Transactions on
Communications 36 (1988), 164-170.

The formulas count time in slots. Continuous time differs only in the terms that carry the slot's
length, which is then 0.
"""

from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Poisson
from pollsim.scenarios.derived.features import (
    DESCRIBED_DISCIPLINES,
    MEMORYLESS_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
)
from pollsim.scenarios.disciplines import Discipline, Gate
from pollsim.scenarios.distributions import Distribution, ExponentialMixture, Geometric
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

COVERAGE = Coverage(
    "Bernoulli or Poisson arrivals, unlimited buffers and a built-in discipline",
    TIMING
    | ORDERS
    | SWITCHOVERS
    | MEMORYLESS_SOURCES
    | DESCRIBED_DISCIPLINES
    | {Feature.BLIND_ORDER},
)


class Conservation(NamedTuple):
    """The mean sojourns, weighted by `weights`, add up to `total`."""

    name: str
    weights: Floats
    total: float


def is_memoryless_time(time: Distribution) -> bool:
    """Geometric on slots, or exponential in continuous time."""
    if time.slot_length or not isinstance(time, ExponentialMixture):
        return isinstance(time, Geometric)
    return len(time.branches()) == 1 and time.branches()[0].shift == 0


def has_finite_variances(scenario: Scenario) -> bool:
    times = [flow.customers.service for flow in scenario.flows] + scenario.switchovers
    return all(time.infinite_moment > 2 for time in times)


def second_factorial_moment(queue: Queue) -> float:
    """E[A (A - 1)] for the number A of arrivals in a slot."""
    return queue.rate**2 if isinstance(queue.arrivals, Poisson) else 0.0


def mean_batch_behind(queue: Queue) -> float:
    """The mean number who arrive in a customer's slot and behind it: E[A (A - 1)] / (2 E[A])."""
    return queue.slot_length * second_factorial_moment(queue) / (2 * queue.rate)


def left_in_busy_period(queue: Queue) -> float:
    """The mean number that a departure leaves behind, in a busy period begun by one customer.

    That is rho_i + (r^2 (b2 - b) + E[A (A - 1)] b) / (2 (1 - rho_i)).
    """
    service = queue.service
    during = queue.rate**2 * (service.second_moment - service.expectation)
    return queue.load + (during + second_factorial_moment(queue) * service.expectation) / (
        2 * (1 - queue.load)
    )


def conservation_law(scenario: Scenario) -> Conservation | None:
    """The law for a stable system, if there is one.

    Queue i has the rate r_i, service moments b_i and b2_i, load rho_i and mean sojourn T_i. Under
    arrival-first, with a slot of length h (1, or 0 in continuous time),

        sum rho_i T_i = V - (sum r_i b2_i + h rho) / 2 + sum rho_i b_i + Y + sum b_i M_i.

    V is the mean work of one queue with all the traffic: (rho - 2 rho^2 + E[U^2]) / (2 (1 - rho))
    with U the work that a slot brings, and sum r_i b2_i / (2 (1 - rho)) in continuous time. The last
    two terms come with switchovers. Y is the work that has gathered since the visits, and
    M_i = c_i + d_i T_i the mean number that a visit leaves. So the weights are rho_i - b_i d_i.
    Under server-first every sojourn is a slot longer.
    """
    if scenario.slot not in (None, 1):
        law = conservation_law(scenario.in_slots)
        return law and law._replace(total=law.total * scenario.clock.slot_length)
    queues, load = scenario.queues, scenario.load
    if not COVERAGE.includes(scenario):
        return None
    if any(queue.is_preempted and not is_memoryless_time(queue.service) for queue in queues):
        return None
    if not 0 < load < 1 or not has_finite_variances(scenario):
        return None
    weights = np.array([queue.load for queue in queues])
    services = np.array([queue.service.expectation for queue in queues])
    squares = sum(queue.rate * queue.service.second_moment for queue in queues)
    per_slot = (
        squares
        + [second_factorial_moment(q) for q in queues] @ services**2
        + load**2
        - weights @ weights
    )
    slot = scenario.clock.slot_length
    total = (slot * (load - 2 * load**2) + (per_slot if slot else squares)) / (2 * (1 - load))
    total -= (squares + slot * load) / 2 - weights @ services  # the work that is not due to waiting
    if scenario.total_switchover > 0:
        rules = [left_behind(scenario, i) for i in range(len(queues))]
        if not scenario.is_cyclic or any(rule is None for rule in rules):
            return None
        constant, slope = np.array(rules).T
        total += _gathered_since_visits(scenario) + services @ constant
        weights = weights - services * slope
    name = "pseudo-conservation" if scenario.total_switchover > 0 else "work conservation"
    return Conservation(name, weights, float(total + scenario.lag * weights.sum()))


def left_behind(scenario: Scenario, index: int) -> tuple[float, float] | None:
    """(c, d) such that a visit leaves c + d T in the queue on average, T being its mean sojourn.

    With the rate r, the mean cycle C, the n = r C customers of a visit, and B as
    `mean_batch_behind` gives it:

        exhaustive            0
        gated                 n rho_i
        binomial-gated        n (rho_i + (1 - p) / p)
        globally gated        n rho_i + r (the mean time from the gate to the poll)
        Bernoulli             (1 - p) n (B + r T), and limited-1 is p = 0
        decrementing          n (1 - rho_i) (B + r T - what `left_in_busy_period` gives)

    None for any other discipline.
    """
    queue, cycle = scenario.queues[index], scenario.total_switchover / (1 - scenario.load)
    rule, served, chance = queue.rule, queue.rate * cycle, queue.probability or 0.0
    if queue.serves_one or rule == Discipline(tosses=True):
        cut_short = served if queue.serves_one else (1 - chance) * served
        return cut_short * mean_batch_behind(queue), cut_short * queue.rate
    if not rule.is_gate_alone:
        return None
    match rule.gate:
        case Gate.NONE:
            return 0.0, 0.0
        case Gate.AT_POLL:
            return served * queue.load, 0.0
        case Gate.BINOMIAL:
            return served * (queue.load + (1 - chance) / chance), 0.0
        case Gate.GLOBAL:
            before = scenario.entries[: scenario.order.index(index)]
            since_gate = sum(
                p.legs[0].time.expectation + scenario.queues[p.queue].load * cycle for p in before
            )
            return queue.rate * since_gate + served * queue.load, 0.0
        case Gate.DECREMENTING:
            occupied = served * (1 - queue.load)
            behind = mean_batch_behind(queue) - left_in_busy_period(queue)
            return occupied * behind, occupied * queue.rate
    return None


def _gathered_since_visits(scenario: Scenario) -> float:
    """The mean work, in a slot of a switchover, that has come to each queue since its visit.

    Y = (sum_j s_j sum_i rho_i t_ij + rho sum_j (s2_j - h s_j) / 2) / sum_j s_j, where switchover j
    has the moments s_j and s2_j, and t_ij is the mean time from leaving queue i to its start.
    """
    load, switchovers = scenario.load, [entry.legs[0].time for entry in scenario.entries]
    loads = np.array([scenario.queues[index].load for index in scenario.order])
    means = np.array([switchover.expectation for switchover in switchovers])
    cycle = scenario.total_switchover / (1 - load)
    leaves = np.cumsum(loads * cycle + means) - means
    since = leaves[:, None] - leaves + cycle * (1 - np.tri(len(leaves)))
    slot = scenario.clock.slot_length
    within = (
        sum(switchover.second_moment - slot * switchover.expectation for switchover in switchovers)
        / 2
    )
    return float((means @ since @ loads + load * within) / scenario.total_switchover)
