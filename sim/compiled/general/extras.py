"""The state of the mechanisms that only some models need, and that the lean kernel leaves out."""

from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.features import Feature, features_of, listed
from pollsim.scenarios.mechanisms import preemption
from pollsim.scenarios.model import Scenario
from pollsim.sim.compiled.general import timers
from pollsim.sim.draws import NEVER, PATIENCE, UPTIME
from pollsim.sim.jit import Records
from pollsim.sim.plan import NO_SAMPLER, Plan
from pollsim.sim.rules import sees_service_times

FEATURES = listed(
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
NOWHERE = -1


def _record(*names: str) -> Any:
    return np.dtype([(name, "i8") for name in names])


RUN = _record(
    "next_preemption",  # when to look for a service that must yield to a higher class
    "next_breakdown",  # the earliest `change_time` of any server
    "uptime",  # samplers
    "repair",
    "wears_when_busy",
    "sees_last_slot",  # whether the arrivals of a boundary came in the slot before it
    "down",  # the time of all repairs that have begun
)
QUEUE = _record(
    "needed",  # how many must wait for a server to begin a visit
    "setup",  # samplers
    "min_visit",
    "gap",
    "lingers",
    "keeps_setup",
    "setups",  # how many have begun
    "joined",  # how many customers have
    "passes",  # whether customers may pass through
    "busy_until",
    "has_credit",
    "credit",
    "preempts",
)
SERVER = _record(
    "prepared_for",  # the queue for which it is set up
    "has_claim",  # whether it is setting up, and has raised the queue's `needed`
    "min_end",  # these two are times since the visit began
    "gap_end",
    "gap_began_after",  # so many joins and services
    "is_displaced",  # whether a higher class has just interrupted its service
    "change_time",  # when it fails or is repaired
    "uptime_left",  # if that runs only while it is busy
    "paused_stage",  # while it is down: its stage, and its time after the repair
    "paused_time",
)


class Extras(NamedTuple):
    run: Records
    queues: Records
    servers: Records
    server_streams: Records  # [server, role]
    patience: Ints  # the sampler of each flow's, or NO_SAMPLER
    timers: Records


def needs_extras(scenario: Scenario) -> bool:
    used = set(features_of(scenario))
    return bool(used & FEATURES) or sees_service_times(scenario)


def initial_extras(
    plan: Plan, seed: int, number: int, customers: Records, streams: Records
) -> Extras:
    """The last of the `customers` are those who are there at time 0."""
    scenario, server_streams = plan.scenario, plan.server_streams(seed, number)
    run, servers = np.zeros(1, RUN), np.zeros(scenario.servers, SERVER)
    run["uptime"], run["repair"], run["next_preemption"] = plan.uptime, plan.repair, NEVER
    run["sees_last_slot"] = not scenario.is_continuous and not scenario.lag
    servers["prepared_for"], servers["change_time"] = NOWHERE, NEVER
    if scenario.breakdowns:
        run["wears_when_busy"] = when_busy = scenario.breakdowns.when == "busy"
        uptimes = np.concatenate(
            [plan.draws(plan.uptime, own, UPTIME, 1) for own in server_streams]
        )
        servers["uptime_left"] = uptimes
        servers["change_time"] = np.where(when_busy & (uptimes > 0), NEVER, uptimes)
    run["next_breakdown"] = servers["change_time"].min()
    patience = np.array(plan.patience, np.int64)
    heap = _first_timers(plan, patience, customers, streams)
    return Extras(run, _queues(plan), servers, server_streams, patience, heap)


def _queues(plan: Plan) -> Records:
    queues = np.zeros(len(plan.scenario.queues), QUEUE)
    queues["setup"], queues["min_visit"], queues["gap"] = plan.setup, plan.min_visit, plan.gap
    for queue, spec in zip(queues, plan.scenario.queues, strict=True):
        queue["needed"], queue["keeps_setup"] = spec.threshold or 1, spec.keep_setup
        queue["lingers"], queue["passes"], queue["busy_until"] = spec.lingers, spec.pass_through, -1
        queue["has_credit"], queue["preempts"] = spec.rule.has_credit, preemption.is_used(spec)
    return queues


def _first_timers(plan: Plan, samplers: Ints, customers: Records, streams: Records) -> Records:
    """The patience of the customers who are there at time 0."""
    present = sum(flow.customers.initial for flow in plan.scenario.flows)
    initial = np.arange(len(customers) - present, len(customers))
    owners = initial[samplers[customers["flow"][initial]] != NO_SAMPLER]
    times, flows = np.zeros(len(owners), np.int64), customers["flow"][owners]
    for f, count in zip(*np.unique(flows, return_counts=True), strict=True):
        times[flows == f] = plan.draws(plan.patience[f], streams[f], PATIENCE, count)
    return timers.new_timers(len(customers), times, customers["ticket"][owners], owners)
