"""Estimate how many slots a scenario's distributions reach over, before any is built.

The methods that convolve distributions use these numbers to decide whether they are quick enough to
run without being named. The longest cycle is taken to be all switchovers, plus at each entry as
many services as its limit and its arrivals make likely, one of which is of nearly the greatest
length. The estimates are the project's own rules of thumb. They change no answer.
"""

from pollsim.scenarios.arrivals import gap_of
from pollsim.scenarios.model import Scenario

_TAIL_SHARE = 0.75
"""Of a support, which is followed to 1e-18, what is left after a cut at 1e-14."""


def longest_input(scenario: Scenario) -> float:
    """The longest support, in slots, of a service, a switchover, a gap or a think time."""
    times = {queue.service for queue in scenario.queues}
    times |= {leg.time for entry in scenario.entries for leg in entry.legs}
    times |= {gap for queue in scenario.queues if (gap := gap_of(queue.arrivals))}
    return max(time.support() for time in times)


def longest_visits(scenario: Scenario) -> float:
    """About the longest cycle, in slots, that has a probability which counts."""
    cycle = scenario.total_switchover / max(1 - scenario.load, 1e-3)
    total = scenario.total_switchover
    for entry in scenario.entries:
        queue = scenario.queues[entry.queue]
        served = min(entry.limit or 1, 20 + 20 * queue.rate * cycle)
        total += (served - 1) * queue.service.expectation + _TAIL_SHARE * queue.service.support()
    return total + max(entry.legs[0].time.support() for entry in scenario.entries)
