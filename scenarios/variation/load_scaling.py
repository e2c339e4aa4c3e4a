"""Scale a scenario's open sources to a given load."""

import math
import numbers
from typing import Any

from pollsim.scenarios import arrivals
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.reading import load_scenario
from pollsim.scenarios.model import Scenario

_STRETCHED = ("exponential", "hyperexponential", "triangular", "scipy")


def with_load(scenario: Scenario, load: Any) -> Scenario:
    """Scale every rate by one factor. Rounding to slots moves a mean gap, so it is corrected."""
    if not isinstance(load, numbers.Real) or not float(load) > 0 or scenario.load == 0:
        raise InputError(
            f"load must be a number above 0, and services must take time; got {shown(load)}"
        )
    wanted = [rate * float(load) / scenario.load for rate in scenario.traffic.entering]
    for _ in range(20):
        data = scenario.to_dict()
        tables = [table for queue in data["queue"] for table in queue.get("class", [queue])]
        for flow, table, rate in zip(scenario.flows, tables, wanted, strict=True):
            if rate:
                _scale(flow, table["arrivals"], rate / flow.customers.rate)
        scenario = load_scenario(data)
        pairs = zip(scenario.traffic.entering, wanted, strict=True)
        if all(math.isclose(reached, rate, rel_tol=1e-12) for reached, rate in pairs):
            return scenario
    raise InputError(f"the arrivals cannot be scaled to a load of {load}")


def _scale(flow: Flow, table: dict[str, Any], factor: float) -> None:
    source = flow.customers.arrivals
    if "rate" in table:
        table["rate"] *= factor
    elif isinstance(source, arrivals.Mmbp):
        table["alpha"], table["beta"] = table["alpha"] * factor, table["beta"] * factor
    elif isinstance(source, arrivals.Dmap):
        d0, d1 = source.matrices()
        table["d0"], table["d1"] = d0 + (1 - factor) * d1, factor * d1
    elif isinstance(source, arrivals.Mmpp):
        table["rates"] = [rate * factor for rate in source.rates]
    elif isinstance(source, arrivals.Map):
        table["d0"], table["d1"] = (factor * matrix for matrix in source.rate_matrices())
    elif not isinstance(gap := table["interarrival"], dict):
        table["interarrival"] = (
            gap / factor if source.slot_length == 0 else float(f"{gap / factor:.12g}")
        )
    elif "mean" in gap:
        gap["mean"] /= factor
    elif gap["type"] in _STRETCHED or "generator" in gap or source.slot_length == 0:
        assert isinstance(source, arrivals.Renewal)
        stretched = source.interarrival.counted_in(factor, source.slot_length)
        table["interarrival"] = stretched.model_dump(exclude_none=True)
    else:
        raise InputError(
            f"queue {flow.name}: in slotted time, load cannot scale interarrival times of the "
            f"type '{gap['type']}'"
        )
