"""Which engine runs a scenario."""

from pollsim.scenarios.errors import NotApplicableError
from pollsim.sim.compiled.general.engine import GeneralReplication
from pollsim.sim.compiled.general.rule_table import rules_of
from pollsim.sim.compiled.general.state import jumps_empty_queues
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.compiled.statistics import CompiledReplication
from pollsim.sim.plan import Plan
from pollsim.sim.replication import Replication


def why_not_compiled(plan: Plan) -> str | None:
    try:
        rules_of(plan)
    except NotApplicableError as error:
        return str(error)
    return None


def compiled(plan: Plan, seed: int, number: int, vacations: bool = False) -> CompiledReplication:
    """On the plain kernel wherever that can, and is the quicker."""
    scenario = plan.scenario
    if FastReplication.COVERAGE.includes(scenario) and (
        vacations or not jumps_empty_queues(scenario)
    ):
        return FastReplication(plan, seed, number, vacations)
    return GeneralReplication(plan, seed, number, vacations)


def on_general_kernel(
    plan: Plan, seed: int, number: int, vacations: bool = False
) -> CompiledReplication:
    return GeneralReplication(plan, seed, number, vacations)


def on_simpy(plan: Plan, seed: int, number: int, vacations: bool = False) -> Replication:
    from pollsim.sim.reference.engine import SimpyReplication

    return SimpyReplication(plan, seed, number, vacations)
