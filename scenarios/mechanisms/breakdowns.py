"""Servers that fail and are repaired (`breakdowns`). The key's table is in `scenarios/breakdowns.py`."""

from pollsim.scenarios.model import Scenario


def is_used(scenario: Scenario) -> bool:
    return scenario.breakdowns is not None


def share_up(scenario: Scenario) -> float:
    """The share of a service's whole duration, with its repairs, in which the server works on it."""
    return scenario.breakdowns.share_up if scenario.breakdowns else 1.0


def share_up_while_moving(scenario: Scenario) -> float:
    """The same share of a switchover, of a set-up, or of a wait at an empty queue."""
    return (
        share_up(scenario) if scenario.breakdowns and scenario.breakdowns.when == "always" else 1.0
    )
