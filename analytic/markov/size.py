"""An upper bound on the number of states of the chain, found before any is built.

A state combines those of the queues and of the server, so the bound is

    (product over queues of their states) * (sum over entries of the server's states there),

plus the states in which the server idles. A queue's states are its lengths times the phases of its
source, and of an interrupted service. The server's are its counts of services or of slots, times
the phases of the service, plus those of the switchovers and set-ups. Equal queues need only the
first entry.
"""

import math

from pollsim.analytic.numerics.phases import (
    exponential_phase_count,
    phase_count,
    source_phase_count,
)
from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Closed, NoArrivals, Poisson, gap_of
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.mechanisms import threshold
from pollsim.scenarios.model import Scenario, TableEntry
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import Markovian


def time_phases(distribution: Distribution) -> int | None:
    return (
        phase_count(distribution)
        if distribution.slot_length
        else exponential_phase_count(distribution)
    )


def source_phases(queue: Queue) -> int | None:
    source = queue.arrivals
    if gap := gap_of(source):
        return time_phases(gap)
    if isinstance(source, Markovian) and not source.slot_length:
        return len(source.stationary_phase())
    return 1 if isinstance(source, Poisson | NoArrivals) else source_phase_count(source)


def _longest(queue: Queue) -> int:
    entries = queue.capacity or (queue.waiting_room and queue.waiting_room + 1) or limits.POPULATION
    return (
        min(entries, queue.arrivals.population) if isinstance(queue.arrivals, Closed) else entries
    )


def state_bound(scenario: Scenario) -> int:
    """No fewer than the states of the chain, found without building any."""

    def of_queue(queue: Queue) -> int:
        phases, lengths = source_phases(queue) or 0, _longest(queue) + 1
        states = lengths * phases
        if isinstance(queue.arrivals, Closed):
            states = math.comb(queue.arrivals.population + phases, phases)
        states *= 1 + (time_phases(queue.service) or 0) if queue.is_preempted else 1
        return states * (lengths if queue.rule.gate is Gate.GLOBAL else 1)

    def at_entry(entry: TableEntry) -> int:
        queue, limit = scenario.queues[entry.queue], entry.limit or 0
        rule, quota = queue.rule, queue.rule.quota_at(entry.limit)
        if rule.gate is Gate.NONE:
            visits = quota or 1
        elif rule.gate is Gate.DECREMENTING:  # one state for each length to stop at
            visits = (quota or 1) * _longest(queue)
        else:
            visits = min(quota or _longest(queue), _longest(queue))
        if rule.deadline:  # a service that is not cut may outlast it
            visits *= limit if queue.preemptive else limit + 1
        visits *= 1 if queue.is_preempted else time_phases(queue.service) or 0
        times = [leg.time for leg in entry.legs]
        if scenario.looks_ahead:
            times = [scenario.switchover(entry.queue, to) for to in scenario.order]
        times += [queue.setup] if queue.setup else []
        return visits + rule.stays * limit + sum(time_phases(time) or 0 for time in times)

    entries = scenario.entries[:1] if scenario.is_rotational else scenario.entries
    of_queues = math.prod(map(of_queue, scenario.queues))
    if scenario.empty_cycle > 0 and scenario.idle != "stop":
        idle = 0
    elif scenario.lag or any(map(threshold.is_used, scenario.queues)):
        idle = of_queues  # the server may idle although customers are present
    else:
        idle = math.prod(source_phases(queue) or 1 for queue in scenario.queues)
    return len(entries) * idle + sum(map(at_entry, entries)) * of_queues
