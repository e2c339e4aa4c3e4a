"""One replication on the general kernel: memory and bookkeeping around it."""

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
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
from pollsim.scenarios.errors import InputError, NotApplicableError
from pollsim.sim import tally
from pollsim.sim.compiled import wide_sums
from pollsim.sim.compiled.general import extras, timers
from pollsim.sim.compiled.general.loop import advance, advance_with_extras
from pollsim.sim.compiled.general.own_rules import FAILED
from pollsim.sim.compiled.general.state import (
    DOWN,
    IDLE,
    NOBODY,
    SERVING,
    WITHIN_A_VISIT,
    State,
    initial_state,
    with_more_customers,
)
from pollsim.sim.compiled.statistics import CompiledReplication, Statistics, events_between_pauses
from pollsim.sim.plan import Plan
from pollsim.sim.replication import too_many_customers
from pollsim.sim.rules import MOST_POLLS_IN_ONE_SLOT, endless_slot, no_such_queue

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    extras.FEATURES,
)  # fmt: skip


class GeneralReplication(CompiledReplication):
    COVERAGE = Coverage("a model that it knows", _FEATURES)
    state: State

    def __init__(self, plan: Plan, seed: int, number: int, vacations: bool = False) -> None:
        self.plan, self.scenario, self._standing = plan, plan.scenario, 0
        self.COVERAGE.require(self.scenario, "the compiled engine")
        if vacations:
            raise NotApplicableError(
                "vacations are recorded only for one server and single customers"
            )
        self.state = initial_state(plan, seed, number)

    def lengths(self) -> Ints:
        return np.array(self.state.queues["present"])

    def _present(self) -> Ints:
        flows = self.state.flows
        is_class = flows["column"] != flows["queue"]
        return np.asarray(np.where(is_class, flows["present"], self.lengths()[flows["queue"]]))

    def _advance(self, until: int) -> bool:
        state = self.state
        steps = len(state.servers) + (len(state.entries) if self.scenario.looks_ahead else 0)
        state.run["events_until_pause"] = events = events_between_pauses(steps)
        before = state.servers["time"].min()
        if (advance_with_extras if state.extras else advance)(state, until):
            return True
        if self.scenario.has_python_code:
            has_moved = state.servers["time"].min() != before
            self._standing = 0 if has_moved else self._standing + events
            self._check_rules()
        if state.run["free"][0] == NOBODY:
            if (count := int(state.run["present"][0])) >= limits.CUSTOMERS_FOLLOWED:
                longest = self.scenario.names[int(self.lengths().argmax())]
                raise too_many_customers(longest, limits.CUSTOMERS_FOLLOWED)
            customers = with_more_customers(state.run, state.customers, count)
            self.state = state._replace(customers=customers)
            if state.extras:
                heap = timers.with_room_for(state.extras.timers, len(customers))
                self.state = self.state._replace(extras=state.extras._replace(timers=heap))
        return False

    def _check_rules(self) -> None:
        run, scenario = self.state.run[0], self.scenario
        if run["failed"] and run["answer"] != FAILED and scenario.routing_rule:
            raise no_such_queue(scenario.routing_rule, int(run["answer"]), len(scenario.queues))
        if run["failed"]:
            whose = [*(f"the discipline of queue {name}" for name in scenario.names), "the routing"]
            raise InputError(
                f"{whose[run['failed'] - 1]} raised an error; the engine 'simpy' shows it"
            )
        if self._standing > 4 * MOST_POLLS_IN_ONE_SLOT:
            raise endless_slot()

    def _totals(self) -> dict[str, Ints]:
        state, count = self.state, len(self.scenario.queues)
        servers, flows = state.servers, state.flows.copy()
        serving = servers[servers["stage"] == SERVING]
        worked = self.now - serving["working_since"]
        np.add.at(flows["busy"], state.customers["flow"][serving["customer"]], worked)
        following = state.customers["next"][serving["customer"]]
        while (in_batch := following != NOBODY).any():
            following, worked = following[in_batch], worked[in_batch]
            np.add.at(flows["riding"], state.customers["flow"][following], worked)
            following = state.customers["next"][following]
        names = (*tally.COUNTS, *tally.FURTHER_COUNTS)
        totals = {name: np.zeros(len(self.scenario.columns), np.int64) for name in names}
        run = state.run[0]
        totals["all_empty"][0] = run["all_empty"] + (self.now - run["emptied"]) * (
            run["present"] == 0
        )
        for name in ("arrivals", "routed", "losses", "departures", "busy", "riding"):
            totals[name][flows["column"]] = flows[name]
            totals[name][:count] = np.add.reduceat(flows[name], state.queues["flow"].astype(int))
        stages = servers["stage"]
        if own := state.extras:
            is_down = stages == DOWN
            stages = np.where(is_down, own.servers["paused_stage"], stages)
            yet_to_come = (own.servers["change_time"][is_down] - self.now).sum()
            totals["down"][0] = own.run["down"][0] - yet_to_come
            totals["setups"][:count] = own.queues["setups"]
        visiting = servers[np.isin(stages, WITHIN_A_VISIT)]
        totals["visiting"][:count] = state.queues["visiting"]
        np.add.at(totals["visiting"], visiting["queue"], self.now - visiting["since"])
        if self.scenario.has_polls:
            jumped = np.cumsum(state.passes)[state.queues["entry"]]
            totals["polls"][:count] = state.queues["polls"] + jumped
            totals["found"][:count] = state.queues["found"]
            totals["left"][:count] = state.queues["left"]
        if self.scenario.counts_looks:
            since = servers["since"][servers["stage"] == IDLE]
            idle_slots = state.run["idle_time"][0] + (self.now - since).sum()
            totals["polls"][:count] += idle_slots * np.bincount(self.scenario.order)
        return totals

    def _complete(self, statistics: Statistics) -> None:
        """The times of a queue with classes are those of its classes together."""
        classes = [flow for flow in self.scenario.flows if flow.column != flow.queue]
        for kind in tally.TIMES_OF_CUSTOMERS if classes else ():
            counts = statistics.counts[kind, : statistics.use["bins"][0, kind]]
            sums = wide_sums.read(statistics.coarse[kind])
            for flow in classes:
                counts[:, flow.queue] += counts[:, flow.column]
                wide_sums.enter(statistics.coarse[kind, flow.queue], *sums[:, flow.column])
