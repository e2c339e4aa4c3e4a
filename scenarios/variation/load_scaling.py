"""Scale a scenario's open sources to a given load."""

import math
import numbers
from typing import Any

from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.building import built
from pollsim.scenarios.model import Scenario, numbers_of
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.sources import scaled_keys


def with_load(scenario: Scenario, load: Any) -> Scenario:
    """Multiply every open source's rate by `load` / the present load.

    Rounding to slots moves a mean gap, so the scaling is repeated until the rates are reached.
    """
    if not isinstance(load, numbers.Real) or not float(load) > 0 or scenario.load == 0:
        raise InputError(
            f"load must be a number above 0, and services must take time; got {shown(load)}"
        )
    wanted = [rate * float(load) / scenario.load for rate in scenario.traffic.entering]
    for _ in range(20):
        data = numbers_of(scenario)
        tables = [table for queue in data["queue"] for table in queue.get("class", [queue])]
        for flow, table, rate in zip(scenario.flows, tables, wanted, strict=True):
            if rate:
                with at(f"queue {flow.name}"):
                    factor = rate / flow.customers.rate
                    table["arrivals"] |= scaled_keys(flow.customers.arrivals, factor)
        scenario = built(data)
        pairs = zip(scenario.traffic.entering, wanted, strict=True)
        if all(math.isclose(reached, rate, rel_tol=1e-12) for reached, rate in pairs):
            return scenario
    raise InputError(f"the arrivals cannot be scaled to a load of {load}")
