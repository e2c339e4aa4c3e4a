"""Conditions that prove a polling system unstable, and conditions that prove it stable.

Take one server, the load rho, and the mean total switchover time S of a cycle. Queue i has the
arrival rate r_i, and the visits of one cycle serve m_i customers on average if it never runs empty
(`visits.py`). The system is stable if

    rho < 1   and   r_i S / (1 - rho) < m_i   for every queue i

See Fricker and Jaibi (1994). With open sources and unlimited buffers, under most disciplines, these
conditions are also necessary.

Repairs lengthen all that they interrupt by the factor 1 / A, where A is the share of a server's life that
is uptime. A queue that never runs empty also needs r_i / m_i set-ups in a unit of time.

For other systems this project uses bounds of its own. `require_stable` takes the least load and the
largest m_i that are possible, and refuses a system that fails even so. `doubts_on_stability` takes
the worst case, and warns if that fails. Between the two, nothing is claimed.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    PYTHON_CODE,
    SWITCHOVERS,
    TIMING,
    TRACES,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.derived.visits import is_memoryless, least_served, most_served
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.mechanisms import breakdowns, setup
from pollsim.scenarios.mechanisms.must_fit import never_fits
from pollsim.scenarios.model import Scenario, TableEntry
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.queues import mean_of

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
_PLAIN_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, Feature.PYTHON_DISCIPLINE, Feature.INITIAL,
)  # fmt: skip
COVERAGE = Coverage("a model that it knows", _FEATURES)
_PLAIN = Coverage("one server and single customers", _PLAIN_FEATURES)


class _Demand:
    """The rates and loads that the queues which can grow must carry, by the queue's index.

    They are lower bounds: customers who might be lost on their way to a queue are not counted.
    A slotted scenario must be given in slots, because its time limits are counted slot by slot.
    """

    def __init__(self, scenario: Scenario, as_if_plain: bool = False) -> None:
        self.scenario, traffic = scenario, scenario.traffic
        is_plain = _PLAIN.includes(scenario)
        self._is_memoryless = [
            as_if_plain or (is_plain and is_memoryless(queue)) for queue in scenario.queues
        ]
        staying = traffic.sure_rates * traffic.growing_flows  # impatient customers need no service
        staying *= [not _may_all_pass(scenario, flow) for flow in traffic.flows]
        rates, loads = traffic.by_queue(staying), traffic.loads(staying)
        self.rates = {i: rate for i, rate in enumerate(rates) if traffic.growing[i] and rate > 0}
        self.loads = {index: loads[index] for index in self.rates}
        for index, rate in self.rates.items():
            if (queue := scenario.queues[index]).batch_service > 1:  # any class may head a batch
                least = min(each.service.expectation for each in queue.populations)
                self.loads[index] = rate * least / queue.batch_service
        self._moving = breakdowns.share_up_while_moving(scenario)
        most = dict.fromkeys(self.rates, 1e-300)
        for entry in scenario.entries:
            if entry.queue in most and scenario.queues[entry.queue].setup:
                most[entry.queue] = max(most[entry.queue], self.served(entry))
        self.times = {
            index: load / breakdowns.share_up(scenario)
            + setup.at_every_visit(scenario.queues[index])
            * self.rates[index]
            / most[index]
            / self._moving
            for index, load in self.loads.items()
        }
        """The share of a server's time that each queue takes, with the set-ups and repairs."""

    def served(self, entry: TableEntry) -> float:
        queue = self.scenario.queues[entry.queue]
        service = self.loads[entry.queue] * queue.batch_service / self.rates[entry.queue]
        return most_served(queue, entry.limit, service, self._is_memoryless[entry.queue])

    def least_cycle(self) -> float:
        """A lower bound on the mean time between two rounds of polls, by any server.

        A round takes its switchovers and the fixed-time visits that no server can miss. The other
        queues take their load from the servers' time.
        """
        scenario = self.scenario
        fixed = {
            index
            for index, queue in enumerate(scenario.queues)
            if queue.rule.stays
            and queue.is_visited_when_empty
            and scenario.places_for_servers(index) == scenario.servers
        }
        length = scenario.total_switchover + sum(
            float(polls) * mean_of(entry.limit)
            for polls, entry in zip(scenario.polls_per_cycle, scenario.entries, strict=True)
            if entry.queue in fixed
        )
        load = sum(time for index, time in self.times.items() if index not in fixed)
        return length / self._moving / max(scenario.servers - load, 1e-12)

    def time_with_switchovers(self) -> dict[int, float]:
        """The share of a server's time that each queue takes, if only occupied ones are visited."""
        scenario, shares = self.scenario, dict.fromkeys(self.rates, math.inf)
        for entry in scenario.entries:
            if entry.queue in shares:
                queue = scenario.queues[entry.queue]
                ways = [time for _, time in queue.switchover_to]
                ways += [queue.switchover] if len(ways) < len(scenario.queues) else []
                visits = self.rates[entry.queue] / max(self.served(entry), 1e-300)
                stay = visits * mean_of(entry.limit) if queue.rule.stays else 0.0
                share = max(stay / self._moving, self.times[entry.queue])
                share += visits * min(time.expectation for time in ways) / self._moving
                shares[entry.queue] = min(shares[entry.queue], share)
        return shares


def _may_all_pass(scenario: Scenario, flow: Flow) -> bool:
    """Customers who do not come at random might always come while they can pass through."""
    can_pass = scenario.queues[flow.queue].pass_through
    return can_pass and (scenario.traffic.is_routed or not is_memoryless(flow.customers))


def require_stable(scenario: Scenario, rounding: Sequence[Notice] = ()) -> None:
    """Raise UnstableError, naming the queue and the condition, if one provably has no steady state.

    The message repeats the first warning about `rounding`, which may be the cause.
    """
    COVERAGE.require(scenario, "the stability test")
    moves = [warning for warning in rounding if warning.subject != "time"]
    aside = f". Note that at {moves[0]}" if moves else ""
    for index, reason in _overloads(scenario):
        raise UnstableError(f"unstable: {reason}{aside}", queue=scenario.queues[index].name)


def _overloads(scenario: Scenario) -> Iterator[tuple[int, str]]:
    """Yield a queue's index and the reason, for each necessary condition of stability that fails.

    Only queues without a buffer limit can grow, and they must serve all their patient customers.
    """
    demand, names, servers = _Demand(scenario.in_slots), scenario.names, scenario.servers
    # A system without chance can run at exactly its capacity; any other cannot.
    full = 1 + (1e-12 if scenario.draws_nothing else -1e-12)
    below = "1" if servers == 1 else f"{servers}, the number of servers"
    for index, queue in enumerate(scenario.queues):
        patient = [each for each in queue.populations if each.patience is None]
        if reason := never_fits(queue, patient, scenario.clock):
            yield index, f"queue {queue.name} is blocked for ever: {reason}"
    load = sum(demand.times.values())
    extras = [
        *(["set-ups"] if any(map(setup.at_every_visit, scenario.queues)) else []),
        *(["repairs"] if scenario.breakdowns else []),
    ]
    with_extras = f" with the {' and '.join(extras)} that they cannot avoid" if extras else ""
    travels = scenario.total_switchover > 0 and not scenario.looks_ahead
    if load > servers * (1 - 1e-12 if travels else full):
        worst = _largest(demand.times)
        yield (
            worst,
            f"the queues with unlimited buffers bring a load of {load:.4g}{with_extras} "
            f"(queue {names[worst]} the most, {demand.times[worst]:.4g}); the load must be below {below}",
        )
    for index, own in demand.times.items():
        if own > (places := scenario.places_for_servers(index)) * full:
            yield (
                index,
                f"queue {names[index]} brings a load of {own:.4g}, and its 'max_servers' is {places}",
            )
    if scenario.looks_ahead:
        shares = demand.time_with_switchovers()
        if (total := sum(shares.values())) > servers * full:
            worst = _largest(shares)
            yield (
                worst,
                f"with the switchover after each visit, the queues need {total:.4g} of a server's "
                f"time (queue {names[worst]} the most, {shares[worst]:.4g}); it must be below {below}",
            )
    if (used := limit_utilization(scenario)) and used[worst := _largest(used)] > full:
        cycle = demand.least_cycle()
        coming = demand.rates[worst] * cycle
        yield (
            worst,
            f"queue {names[worst]} gets {coming:.4g} customers in a mean cycle of "
            f"{scenario.clock.text(cycle * (scenario.slot or 1))}, but its discipline serves at most "
            f"{coming / used[worst]:.4g}; arrival rate x mean cycle must be below that",
        )


def _largest(values: dict[int, float]) -> int:
    return max(values, key=values.__getitem__)


def limit_utilization(scenario: Scenario, as_if_plain: bool = False) -> dict[int, float]:
    """For each queue that can grow: its arrivals in a cycle, as a share of what may be served.

    That is r_i C / m_i, with the least mean cycle C = total switchover / (1 - rho), and the most
    m_i that its visits in a cycle serve on average. A stable queue has less than 1. A server that
    skips queues has no such cycle. `as_if_plain` takes every source for memoryless, which is no proof.
    """
    scenario = scenario.in_slots
    demand = _Demand(scenario, as_if_plain)
    if scenario.looks_ahead or (cycle := demand.least_cycle()) == 0:
        return {}
    most = dict.fromkeys(demand.rates, 0.0)
    for polls, entry in zip(scenario.polls_per_cycle, scenario.entries, strict=True):
        if entry.queue in most:
            most[entry.queue] += polls * demand.served(entry)
    return {i: demand.rates[i] * cycle / max(served, 1e-300) for i, served in most.items()}


def doubts_on_stability(scenario: Scenario) -> list[Notice]:
    """A warning for each queue that passes `require_stable`, but is not proven stable.

    The proof takes the worst case: nobody is lost at the finite queues, closed customers come back
    as soon as they can, and each visit serves the least that it is sure to.
    """
    scenario = scenario.in_slots
    rates, is_plain = scales.arrival_rates(scenario), _PLAIN.includes(scenario)
    load = sum(scenario.traffic.loads(scales.flow_rates(scenario))) / breakdowns.share_up(scenario)
    may_rest = scenario.empty_cycle or scenario.has_python_code or scenario.queues[0].must_fit
    if len(rates) == 1 and scenario.servers > 1 and not may_rest:
        return []  # its load is below its number of servers, and none rests while anybody waits
    cycle = scenario.empty_cycle / (1 - load) if load < 1 else math.inf
    served = np.zeros(len(rates))
    for polls, entry in zip(scenario.polls_per_cycle, scenario.entries, strict=True):
        queue = scenario.queues[entry.queue]
        if is_plain:
            served[entry.queue] += polls * least_served(queue, entry.limit)
        elif queue.rule.is_unbounded and not scenario.looks_ahead:
            served[entry.queue] = math.inf
    return [
        Notice(
            f"the analysis assumes that queue {name} is stable, which is not proven; "
            "a simulation shows whether it keeps growing",
            Kind.ASSUMED_STABLE,
            name,
        )
        for name, grows, rate, least in zip(
            scenario.names, scenario.traffic.growing, rates, served, strict=True
        )
        if grows and not rate * cycle < least
    ]
