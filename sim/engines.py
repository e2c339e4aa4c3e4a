"""Which engine runs a scenario."""

from collections.abc import Callable

from pollsim.scenarios.model import Scenario
from pollsim.sim.compiled.engine import FastReplication
from pollsim.sim.compiled.general.engine import GeneralReplication
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication

Engine = Callable[[Plan, int, int, bool], Replication]
"""From a plan, a seed, the replication's number, and whether to record vacations."""


def can_compile(scenario: Scenario) -> bool:
    return GeneralReplication.COVERAGE.includes(scenario)


def engine_for(scenario: Scenario, name: str | None = None) -> Engine:
    """`name` is "fast" or "simpy"; by default the first, if it can."""
    if name == "simpy" or (name is None and not can_compile(scenario)):
        from pollsim.sim.reference.engine import SimpyReplication

        return SimpyReplication
    return FastReplication if FastReplication.COVERAGE.includes(scenario) else GeneralReplication
