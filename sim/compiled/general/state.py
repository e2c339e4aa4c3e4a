"""The general kernel's state, as structured arrays."""

from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.model import Scenario
from pollsim.sim import draws
from pollsim.sim.compiled import heaps
from pollsim.sim.compiled.controls import Controls, switched_off
from pollsim.sim.compiled.general.extras import Extras, initial_extras, needs_extras
from pollsim.sim.compiled.general.rule_table import Rules, rules_of
from pollsim.sim.compiled.polling_order import GATES, UNGATED, route_of
from pollsim.sim.compiled.statistics import Statistics, new_statistics
from pollsim.sim.draws import NEVER, Tables
from pollsim.sim.jit import Records
from pollsim.sim.plan import Plan
from pollsim.sim.reference.events import Event, order_of_events

POLLING, PREPARING, DECIDING, SERVING, STAYING, LEAVING, IDLE, DOWN = range(8)
WITHIN_A_VISIT = (PREPARING, DECIDING, SERVING, STAYING)
FIFO, LIFO, RANDOM, SHORTEST = range(4)
_ORDERS = {"fifo": FIFO, "lifo": LIFO, "random": RANDOM, "shortest": SHORTEST}
NOBODY = 0
_FIRST_CUSTOMERS = 64
MANY = 48

RUN = np.dtype(
    [
        ("events_until_pause", "i8"),  # the events that it may deal with before it pauses
        ("tickets", "i8"),  # given out so far
        ("present", "i8"),
        ("emptied", "i8"),  # when a customer last left the system
        ("all_empty", "i8"),  # the time with nobody present, up to the last arrival
        ("free", "u4"),  # the first unused customer
        ("arriving", "i8"),  # the instant whose arrivals are under way; else -1
        ("seen", "i8"),  # when a waiting server learns of the present event
        ("available", "i8"),  # queues where a server would find work
        ("vacant", "i8"),  # queues that draw a server, though they are empty
        ("idle", "i8"),  # servers that wait for either
        ("idle_time", "i8"),  # the steps that they have waited
        ("staying", "i8"),  # servers that wait within a visit
        ("arrivals_go_first", "?"),  # before the decisions of their instant
        ("lag", "i8"),
        ("stops", "i8"),
        ("may_idle", "i8"),
        ("skips", "i8"),
        ("picks_longest", "i8"),
        ("is_routed", "i8"),
        ("has_cycles", "i8"),
        ("jumps", "i8"),  # whether `passes` and `occupied` stand for the polls of empty queues
        ("has_rules", "i8"),
        ("steps_in_unit", "f8"),
        ("failed", "i8"),  # the rule that raised an error or named no queue, counted from 1
        ("answer", "i8"),  # and what it gave
        ("empty_cycle", "i8"),  # its length, if such cycles can be skipped; else 0
    ],
    align=True,
)
SERVER = np.dtype(
    [
        ("time", "i8"),  # when it acts next
        ("stage", "i8"),  # what it does then
        ("number", "u4"),
        ("entry", "u4"),
        ("queue", "u4"),
        ("customer", "u4"),  # the first in its service
        ("working_since", "i8"),  # when it started or resumed that
        ("since", "i8"),  # when it polled, or began to idle
        ("began", "i8"),  # when it polled, moved on by its set-up and its repairs
        ("polled_before", "i8"),  # when this queue was polled the time before
        ("found", "i8"),
        ("served", "i8"),  # services in this visit
        ("quota", "i8"),  # the most that it may have
        ("allowed", "i8"),  # customers that it may still take
        ("floor", "i8"),  # the length at which it ends
        ("deadline", "i8"),
        ("gate", "i8"),  # it serves only tickets below this
        ("global_gate", "i8"),
        ("skipped", "i8"),  # the time of the cycles that it has skipped
        ("is_placed", "i8"),  # whether it is yet to poll the entry at which it starts
    ],
    align=True,
)
QUEUE = np.dtype(
    [
        ("present", "i8"),
        ("waiting", "i8"),  # for their service to begin
        ("length", "i8"),  # for it to begin or to be resumed
        ("changed", "i8"),  # when `present` last did
        ("capacity", "i8"),
        ("waiting_room", "i8"),
        ("visitors", "i8"),
        ("places", "i8"),  # for servers
        ("staying", "i8"),  # visitors that wait for a customer
        ("available", "i8"),
        ("draws_idle", "i8"),  # whether it counts as vacant when it has a place
        ("flow", "u4"),  # its first, on whose streams it draws
        ("flows_end", "u4"),
        ("first_interrupted", "u4"),  # the ends of the list of services that wait to be resumed
        ("last_interrupted", "u4"),
        ("gate", "i8"),
        ("order", "i8"),
        ("batch", "i8"),
        ("must_fit", "i8"),
        ("preemptive", "i8"),
        ("timed", "i8"),
        ("stays", "i8"),
        ("is_visited_when_empty", "i8"),
        ("tosses", "i8"),
        ("probability", "f8"),
        ("entry", "u8"),  # its last
        ("polled", "i8"),
        ("polls", "i8"),
        ("found", "i8"),
        ("visiting", "i8"),
        ("left", "i8"),
    ],
    align=True,
)
FLOW = np.dtype(
    [
        ("queue", "u4"),
        ("column", "u4"),
        ("service", "u4"),  # samplers
        ("batch", "u4"),
        ("onward", "u4"),
        ("traced", "i8"),
        ("row", "u8"),  # the entry of the next arrival's service time, if that is traced
        ("coming", "i8"),  # what is left of a batch that is arriving
        ("heap", "i8"),
        ("thinking", "i8"),
        ("present", "i8"),  # kept only for a class
        ("changed", "i8"),
        ("arrivals", "i8"),
        ("routed", "i8"),
        ("losses", "i8"),
        ("departures", "i8"),
        ("busy", "i8"),
        ("riding", "i8"),
        ("thinks", "i8"),  # whether its source is closed
    ],
    align=True,
)
CUSTOMER = np.dtype(
    [
        ("next", "u4"),
        ("previous", "u4"),
        ("flow", "u4"),
        ("origin", "u4"),
        ("ticket", "i8"),
        ("work", "i8"),  # what is left of its service, when no server works on it
        ("arrived", "i8"),
        ("entered", "i8"),
    ],
    align=True,
)
"""Those who wait form a ring for each flow, through the customer with the flow's own index.

That one stands for nobody, and has the ticket NEVER. `next` also links the customers of a service,
and the unused ones. `previous` also links the interrupted services.
"""
NODE = np.dtype([("time", "i8"), ("flow", "u8")], align=True)
"""Of a tournament among the sources: node 1 has the earliest, and the leaves are the second half."""


class State(NamedTuple):
    run: Records
    servers: Records
    entries: Records
    legs: Records
    drawn_limits: Ints  # the sampler of each entry's limit, or -1
    switchovers: Records  # [queue, queue]
    last_polls: Ints  # [server, entry], on a clock that stands still in skipped cycles
    queues: Records
    flows: Records
    customers: Records
    sources: Records
    tournament: Records
    streams: Records
    tables: Tables
    thinkers: Ints
    occupied: Records  # a bit for each entry whose queue is available
    passes: Ints  # by how many the polls that were jumped differ from those of the entry before
    rules: Rules
    statistics: Statistics
    controls: Controls
    extras: Extras = None  # type: ignore[assignment]  # only `optional` functions may read it


def initial_state(plan: Plan, seed: int, number: int) -> State:
    scenario = plan.scenario
    streams = plan.streams(seed, number, draws.ALL_ROLES)
    sources, flows, queues = plan.start_sources(streams), _flows(plan), _queues(scenario)
    thinkers = heaps.laid_out(flows, plan.first_thinkers(sources, streams), scenario.sources)
    entries, legs = route_of(plan)
    run = _run(scenario, entries, queues)
    rings = np.zeros(len(flows), CUSTOMER)
    rings["next"] = rings["previous"] = np.arange(len(flows))
    rings["ticket"] = NEVER
    run["steps_in_unit"] = plan.steps_in_unit
    state = State(
        run,
        _servers(scenario),
        entries,
        legs,
        np.array([plan.drawn_limits.get(index, -1) for index in range(len(entries))], np.int64),
        plan.switchovers,
        np.full((scenario.servers, len(entries)), NEVER, np.int64),
        queues,
        flows,
        with_more_customers(run, rings, _FIRST_CUSTOMERS),
        sources,
        _tournament(sources["time"]),
        streams,
        plan.tables,
        thinkers,
        np.zeros(len(entries) // 64 + 1, np.uint64),
        np.zeros(len(entries) + 1, np.int64),
        rules_of(plan),
        new_statistics(len(scenario.columns)),
        switched_off(),
    )
    state = _with_initial_customers(plan, state)
    if not needs_extras(scenario):
        return state
    return state._replace(extras=initial_extras(plan, seed, number, state.customers, streams))


def _with_initial_customers(plan: Plan, state: State) -> State:
    """They are laid out after the unused ones, flow by flow."""
    parts, first = [state.customers], len(state.customers)
    for f, flow in enumerate(plan.scenario.flows):
        if not (count := flow.customers.initial):
            continue
        part, places = np.zeros(count, CUSTOMER), first + np.arange(count)
        part["next"], part["previous"] = np.append(places[1:], f), np.append(f, places[:-1])
        state.customers["next"][f], state.customers["previous"][f] = places[0], places[-1]
        part["flow"] = part["origin"] = f
        part["ticket"] = state.run["tickets"] + np.arange(count)
        part["work"] = plan.draws(plan.service[f], state.streams[f], draws.SERVICE, count)
        queue = state.queues[flow.queue]
        state.flows["present"][f] = count
        for row, names in (
            (state.run, ("tickets", "present")),
            (queue, ("present", "waiting", "length")),
        ):
            for name in names:
                row[name] += count
        parts.append(part)
        first += count
    needed = [queue.threshold or 1 for queue in plan.scenario.queues]
    state.queues["available"] = state.queues["length"] >= needed
    state.run["available"] = state.queues["available"].sum()
    state.rules.lengths[:] = state.queues["length"]
    return state._replace(customers=np.concatenate(parts))


def jumps_empty_queues(scenario: Scenario) -> bool:
    """Whether many queues are polled in turn and in no time, by one server that only keeps moving."""
    plain = not (scenario.looks_ahead or scenario.has_python_code or scenario.idle == "stop")
    plain = plain and scenario.servers == 1 and not any(f.customers.initial for f in scenario.flows)
    plain = plain and scenario.is_cyclic and scenario.empty_cycle == 0
    return plain and len(scenario.queues) >= MANY and not needs_extras(scenario)


def with_more_customers(run: Records, customers: Records, count: int) -> Records:
    """To be called when none is unused."""
    more = np.zeros(count, CUSTOMER)
    more["next"][:-1] = len(customers) + np.arange(1, count)
    run["free"] = len(customers)
    return np.concatenate([customers, more])


def _run(scenario: Scenario, entries: Records, queues: Records) -> Records:
    run = np.zeros(1, RUN)
    run["arriving"], run["vacant"] = -1, queues["draws_idle"].sum()
    order = order_of_events(scenario.ties)
    run["arrivals_go_first"] = order.index(Event.ARRIVAL) < order.index(Event.DECISION)
    run["lag"] = scenario.lag
    run["stops"] = stops = scenario.idle == "stop"
    run["may_idle"] = stops or scenario.total_switchover == 0
    run["skips"], run["picks_longest"] = scenario.skip_empty, scenario.picks_longest
    run["is_routed"], run["has_cycles"] = scenario.traffic.is_routed, scenario.empty_cycle > 0
    run["empty_cycle"] = entries["switchover"].sum() if scenario.has_equal_empty_cycles else 0
    run["jumps"], run["has_rules"] = jumps_empty_queues(scenario), scenario.has_python_code
    return run


def _servers(scenario: Scenario) -> Records:
    servers = np.zeros(scenario.servers, SERVER)
    servers["number"] = np.arange(scenario.servers)
    servers["entry"] = [scenario.first_entry(number) for number in range(scenario.servers)]
    if scenario.total_switchover == 0 and scenario.idle != "stop":
        servers["stage"], servers["is_placed"] = LEAVING, True
    return servers


def _queues(scenario: Scenario) -> Records:
    queues, first = np.zeros(len(scenario.queues), QUEUE), scenario.traffic.first_flows
    queues["flow"], queues["flows_end"] = first[:-1], first[1:]
    queues["entry"][list(scenario.order)] = np.arange(len(scenario.order))
    for index, (queue, spec) in enumerate(zip(queues, scenario.queues, strict=True)):
        rule = spec.rule
        queue["capacity"] = spec.capacity or NEVER
        queue["waiting_room"] = spec.waiting_room or NEVER
        queue["places"] = scenario.places_for_servers(index)
        queue["is_visited_when_empty"] = spec.is_visited_when_empty
        queue["draws_idle"] = spec.is_visited_when_empty and scenario.idle != "stop"
        queue["gate"], queue["order"] = GATES.get(rule.gate, UNGATED), _ORDERS[spec.service_order]
        queue["batch"], queue["must_fit"] = spec.batch_service, spec.must_fit
        queue["timed"], queue["preemptive"] = (
            rule.limit_is_a_time,
            spec.preemptive and rule.deadline,
        )
        queue["stays"], queue["tosses"] = rule.stays, rule.tosses
        queue["probability"] = spec.probability or 0
    return queues


def _flows(plan: Plan) -> Records:
    specs = plan.scenario.flows
    flows = np.zeros(len(specs), FLOW)
    flows["queue"], flows["column"] = [f.queue for f in specs], [f.column for f in specs]
    flows["service"], flows["batch"], flows["onward"] = plan.service, plan.batch, plan.onward
    flows["traced"] = [flow.customers.has_traced_service for flow in specs]
    flows["thinks"] = [flow.customers.arrivals.type == "closed" for flow in specs]
    flows["row"] = plan.tables.samplers["first"][plan.service]
    return flows


def _tournament(times: Ints) -> Records:
    leaves = 1 << (len(times) - 1).bit_length()
    nodes = np.zeros(2 * leaves, NODE)
    nodes["time"] = NEVER
    nodes["time"][leaves : leaves + len(times)], nodes["flow"][leaves:] = times, np.arange(leaves)
    for node in range(leaves - 1, 0, -1):
        nodes[node] = nodes[2 * node + int(nodes["time"][2 * node + 1] < nodes["time"][2 * node])]
    return nodes
