"""The example of the gated-limited paper's section 4."""

from pollsim.scenarios.model import Scenario
from pollsim.scenarios.reading import load_scenario

UNIT = 10
"""Slots in a service time."""
INPUTS = ("Erlang-4", "Poisson", "H2")
LIKELIEST_WEIGHT = 0.12
"""Eq. 21 with an exponent of 2, the reading that best fits the text. The exponent is illegible."""


def case(limit: int, source: str = "Poisson", queues: int = 8, load: float = 0.75) -> Scenario:
    """Switchovers of 2 and 3 slots in turn, so that 8 queues take two service times to walk."""
    gap = queues * UNIT / load
    laws = {
        "Erlang-4": {"type": "erlang", "mean": gap, "phases": 4},
        "H2": {"type": "two-moment", "mean": gap, "cv": 1.5},
    }
    arrivals = (
        {"type": "poisson", "rate": 1 / gap}
        if source == "Poisson"
        else {"type": "renewal", "interarrival": laws[source]}
    )
    defaults = {
        "arrivals": arrivals,
        "service": UNIT,
        "discipline": "gated-limited",
        "limit": limit,
    }
    walks = [{"switchover": 2 + number % 2} for number in range(queues)]
    return load_scenario({"defaults": defaults, "queue": walks})
