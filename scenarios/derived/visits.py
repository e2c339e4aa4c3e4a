"""The mean number of customers that a visit serves at a queue that never runs empty.

The stability conditions need this number, or bounds on it. Under a time limit T without preemption,
it is the mean number of services B that start before T. On slots that is u_0 + ... + u_(T-1), from
the renewal equation

    u_t = [t = 0] + sum_k P(B = k) u_(t-k)

In continuous time the services are rounded down to a grid, which gives an upper bound. So does the
inequality of Lorden (1970), T / E[B] + E[B^2] / E[B]^2, which also stands in when T is too long.
"""

import math
from typing import Any

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Bernoulli, Poisson
from pollsim.scenarios.customers import Customers
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Density, Distribution, Points
from pollsim.scenarios.queues import Limit, Queue, mean_of
from pollsim.scenarios.time.clock import tidy

_LONGEST_LIMIT = 20_000
"""The renewal equation is solved for time limits of up to this many slots."""
_CELLS = 4000
"""In continuous time, the grid cuts the time limit into this many cells."""


def most_served(queue: Queue, limit: Limit, service: float, alone: bool) -> float:
    """The mean number served in a visit, or an upper bound. `service` is the mean service time.

    Each bound of the discipline gives its own, and the least counts: the quota; what fits before
    the deadline or into the quantum; 1 / (1 - p) with tosses; and the 1 / (1 - rho_i) customers of a
    busy period under decrementing service, if it is `alone`: one server, and memoryless arrivals one at
    a time.
    """
    rule, bounds = queue.rule, [math.inf]
    if quota := rule.quota_at(limit):
        bounds.append(mean_of(quota))
    if rule.deadline and service > 0:
        bounds.append(_served_before(queue, limit, service))
    if rule.has_credit and service > 0:
        bounds.append(mean_of(limit) / service)
    if rule.tosses and queue.probability != 1:
        bounds.append(1 / (1 - (queue.probability or 0)))
    if rule.gate is Gate.DECREMENTING and alone and queue.load < 1:
        bounds.append(1 / (1 - queue.load))
    return float(min(bounds)) * queue.batch_service


def least_served(queue: Queue, limit: Limit) -> float:
    """A lower bound on the mean number served in a visit, for one server and single customers.

    It is exact for most disciplines that have only one way of ending a visit.
    """
    rule = queue.rule
    decrements = rule.gate is Gate.DECREMENTING
    if rule.gate is Gate.UNKNOWN:
        return 0.0
    if sum([rule.quota is not None, rule.deadline, rule.tosses, decrements]) > 1:
        return 0.0 if rule.deadline and queue.preemptive else 1.0
    if decrements and not is_memoryless(queue):
        return 1.0
    if rule.deadline and not queue.preemptive and queue.service.constant is None:
        return float(max(limit / queue.service.expectation, 1))
    return most_served(queue, limit, queue.service.expectation, is_memoryless(queue))


def is_memoryless(customers: Customers) -> bool:
    return isinstance(customers.arrivals, Bernoulli | Poisson)


def _served_before(queue: Queue, limit: Limit, mean: float) -> float:
    deadline, service = mean_of(limit), queue.service
    if (
        queue.rule.stays
        and queue.setup
        and not (queue.keep_setup or isinstance(limit, Distribution))
    ):
        deadline = max(deadline - (queue.setup.constant or 0), 0)  # the set-up is part of the limit
        if deadline == 0:
            return 0.0
    constants = [each.service.constant or math.inf for each in queue.populations]
    if queue.priority == "preemptive" and not queue.preemptive:  # a resumed service may run over
        return (deadline + max(constants)) / mean
    is_regular = (
        len(set(constants)) == 1 and constants[0] < math.inf and queue.priority != "preemptive"
    )
    if is_regular and not isinstance(limit, Distribution):
        if queue.must_fit:
            return math.floor(tidy(deadline / mean))
        if not queue.preemptive:
            return math.ceil(tidy(deadline / mean))
    if queue.preemptive or queue.must_fit:
        return deadline / mean
    if queue.classes or queue.service_order == "shortest" or queue.has_traced_service:
        return (deadline + max(constants)) / mean
    if isinstance(limit, Distribution):
        return _lorden(service, deadline)
    return _starts_within(service, deadline)


def _lorden(service: Distribution, limit: float) -> float:
    """Lorden's bound on the mean number of renewals."""
    return limit / service.expectation + service.second_moment / service.expectation**2


def _starts_within(service: Distribution, limit: float) -> float:
    """The mean number of back-to-back services that start before `limit`, or an upper bound."""
    if service.slot_length and limit <= _LONGEST_LIMIT and service.support() <= limits.SUPPORT:
        values, masses = service.atoms()
        return _renewals(np.bincount(values[values < limit], masses[values < limit], int(limit)))
    lorden = _lorden(service, limit)
    if service.slot_length:
        return lorden
    # Services cut down to whole cells start at least as often.
    if isinstance(service, Points):
        times, weights = service.points()
        cells = np.minimum(np.floor(times / limit * _CELLS + 1e-9), _CELLS).astype(np.int64)
        pmf = np.bincount(cells, weights, _CELLS)[:_CELLS] / weights.sum()
    else:
        assert isinstance(service, Density)
        pmf = -np.diff(service.survival(np.linspace(0, limit, _CELLS + 1)))
    return min(lorden, _renewals(pmf)) if pmf[0] < 1 else lorden


def _renewals(pmf: Any) -> float:
    """The mean number of renewals at 0, 1, ... before the end of `pmf`."""
    starts = np.zeros(len(pmf))
    for t in range(len(pmf)):
        starts[t] = ((t == 0) + starts[:t] @ pmf[t:0:-1]) / (1 - pmf[0])
    return float(starts.sum())
