"""A set-up time at each visit that finds somebody to serve (`setup`, `keep_setup`)."""

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return queue.setup is not None


def check(scenario: Scenario) -> None:
    for queue in scenario.queues:
        if queue.keep_setup and not is_used(queue):
            raise InputError(f"queue {queue.name}: key 'keep_setup' has no meaning without 'setup'")


def at_every_visit(queue: Queue) -> float:
    """The mean set-up time that no visit can serve without.

    A kept set-up may be skipped. So may that of a visit which waits for its customers to come.
    """
    is_sure = queue.setup is not None and not (queue.keep_setup or queue.holds_server)
    return queue.setup.expectation if is_sure and queue.setup else 0.0
