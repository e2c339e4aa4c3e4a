"""A server that skips the queues that are not available (`skip_empty`)."""

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario


def is_used(scenario: Scenario) -> bool:
    return scenario.skip_empty


def check(scenario: Scenario) -> None:
    if scenario.skip_empty and scenario.routing_rule:
        raise InputError("key 'skip_empty' has no meaning where a function chooses the next queue")
