"""The cases of Mittler and Kern's Tables 1 and 2."""

from typing import Any

from pollsim.scenarios.distributions import TwoMoment
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.reading import load_scenario

UNIT = 10
"""Slots in the paper's unit of time. The paper does not state its grid."""
CUT = 1024
"""Where cutting the failure-time law, in the paper's units, gives its printed analytic values."""


def case(cv_a: float, cv_b: float, mean_a: float, cut: bool = False) -> Scenario:
    """Eight machines, a walk of 1 and a mean repair time of 10."""
    think: Any = TwoMoment(mean=mean_a * UNIT, cv=cv_a)
    if cut:
        weights = think.pmf()[: CUT * UNIT + 1]
        think = {"type": "histogram", "values": list(range(len(weights))), "weights": weights}
    queue = {
        "count": 8,
        "arrivals": {"type": "closed", "think": think},
        "service": {"type": "two-moment", "mean": 10 * UNIT, "cv": cv_b},
        "switchover": UNIT,
        "discipline": "limited",
        "limit": 1,
    }
    return load_scenario({"queue": [queue]})
