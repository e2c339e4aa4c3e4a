"""How often each queue is polled, which weights the averages over polls."""

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.model import Scenario


def polls_of_each_queue(scenario: Scenario) -> Floats:
    """The mean number of polls in a cycle, for each queue over all its entries in the order."""
    return np.asarray(np.bincount(scenario.order, scenario.polls_per_cycle), float)


def polls_are_regular(scenario: Scenario) -> bool:
    """Whether the polls follow the order or the routing, whoever waits.

    Only then do the queues' shares of the polls equal those of `polls_of_each_queue`.
    """
    return not scenario.looks_ahead and scenario.idle != "stop"
