"""Services that take several customers at once (`batch_service`)."""

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return queue.batch_service > 1


def check(scenario: Scenario) -> None:
    for queue in filter(is_used, scenario.queues):
        own_times = "service_order 'shortest'" if queue.service_order == "shortest" else None
        own_times = "a service of the type 'trace'" if queue.has_traced_service else own_times
        if own_times:
            raise InputError(
                f"queue {queue.name}: key 'batch_service' has no meaning with {own_times}, where each "
                "customer has a service time of its own"
            )
