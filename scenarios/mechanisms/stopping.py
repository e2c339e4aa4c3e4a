"""A server that stops while no queue is available (`idle = "stop"`)."""

from pollsim.scenarios.model import Scenario


def is_used(scenario: Scenario) -> bool:
    return scenario.idle == "stop"
