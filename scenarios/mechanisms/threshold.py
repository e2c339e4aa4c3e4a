"""A server that passes a queue unless so many wait there (`threshold`)."""

import math

from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    """Any server passes an empty queue, unless it would stay there."""
    return (queue.threshold or 0) > (0 if queue.holds_server else 1)


def check(scenario: Scenario) -> None:
    """Refuse thresholds that may never be reached again."""
    traffic = scenario.traffic
    for queue, most in zip(scenario.queues, traffic.most_present, strict=True):
        if 0 < (most := min(most, queue.buffer or math.inf)) < (queue.threshold or 0):
            raise InputError(
                f"queue {queue.name}: key 'threshold': {queue.threshold} customers never wait there, "
                f"since it holds {most:.0f} at most"
            )
    for flow in scenario.flows if traffic.is_routed else ():
        if not isinstance(flow.customers.arrivals, Closed):
            continue
        meets = traffic.met_by(flow)
        patient = traffic.by_queue(meets * [not each for each in traffic.impatient])
        closed = [i for i, n in enumerate(patient) if n and traffic.most_present[i] < math.inf]
        held = sum((scenario.queues[index].threshold or 1) - 1 for index in closed)
        if closed and held >= (population := max(traffic.most_present[i] for i in closed)):
            raise InputError(
                f"queue {flow.name}: key 'threshold': all {population:.0f} customers could come to wait "
                "at queues that are below their thresholds, and nobody would be served again"
            )
