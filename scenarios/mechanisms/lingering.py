"""A server that stays at an empty queue for a while (`min_visit`, `gap`)."""

from pollsim.scenarios.disciplines import EXHAUSTIVE, LIMITED, TIME_LIMITED
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

KEYS = ("min_visit", "gap")


def is_used(queue: Queue) -> bool:
    return queue.lingers


def check(scenario: Scenario) -> None:
    for queue in filter(is_used, scenario.queues):
        if queue.rule not in (EXHAUSTIVE, LIMITED, TIME_LIMITED):
            key = next(key for key in KEYS if getattr(queue, key))
            raise InputError(
                f"queue {queue.name}: key '{key}' has no meaning for {queue.discipline_in_words}. A "
                "server that stays serves whoever comes, so it goes with the disciplines exhaustive, "
                "limited and time-limited"
            )
