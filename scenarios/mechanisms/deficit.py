"""Deficit round robin (`discipline = "deficit"`)."""

from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return queue.rule.has_credit
