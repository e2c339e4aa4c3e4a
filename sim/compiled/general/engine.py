"""One replication on the general kernel: memory and bookkeeping around it."""

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.features import EXTENDED_MODEL, Coverage
from pollsim.sim import tally
from pollsim.sim.compiled.books import CompiledReplication
from pollsim.sim.compiled.general.events import advance
from pollsim.sim.compiled.general.state import (
    DECIDING,
    IDLE,
    NOBODY,
    SERVING,
    STAYING,
    State,
    initial_state,
    with_more_customers,
)
from pollsim.sim.compiled.state import fuel_for
from pollsim.sim.plan import Plan
from pollsim.sim.replication import too_many_customers
from pollsim.sim.tally import Histograms


class GeneralReplication(CompiledReplication):
    COVERAGE = Coverage("built-in disciplines (the engine 'simpy' runs any)", EXTENDED_MODEL)
    state: State

    def __init__(self, plan: Plan, seed: int, number: int, vacations: bool = False) -> None:
        self.scenario = plan.scenario
        self.COVERAGE.require(self.scenario, "the compiled engine")
        if vacations:
            raise NotApplicableError(
                "vacations are recorded only for one server and single customers"
            )
        self.state = initial_state(plan, seed, number)

    def lengths(self) -> Ints:
        return np.array(self.state.queues["present"])

    def _advance(self, until: int) -> bool:
        state = self.state
        looks = len(state.servers) + (len(state.entries) if self.scenario.looks_ahead else 0)
        state.run["fuel"] = fuel_for(looks)
        if advance(state, until):
            return True
        if state.run["free"][0] == NOBODY:
            if (count := int(state.run["present"][0])) >= limits.CUSTOMERS_FOLLOWED:
                longest = self.scenario.names[int(self.lengths().argmax())]
                raise too_many_customers(longest, limits.CUSTOMERS_FOLLOWED)
            customers = with_more_customers(state.run, state.customers, count)
            self.state = state._replace(customers=customers)
        return False

    def _totals(self) -> dict[str, Ints]:
        state, count = self.state, len(self.scenario.queues)
        servers, flows = state.servers, state.flows.copy()
        serving = servers[servers["stage"] == SERVING]
        ahead = serving["time"] - self.now
        np.subtract.at(flows["busy"], state.customers["flow"][serving["customer"]], ahead)
        totals = {name: np.zeros(len(self.scenario.columns), np.int64) for name in tally.COUNTS}
        for name in ("arrivals", "routed", "losses", "departures", "busy"):
            totals[name][flows["column"]] = flows[name]
            totals[name][:count] = np.add.reduceat(flows[name], state.queues["flow"].astype(int))
        visiting = servers[np.isin(servers["stage"], (DECIDING, SERVING, STAYING))]
        totals["visiting"][:count] = state.queues["visiting"]
        np.add.at(totals["visiting"], visiting["queue"], self.now - visiting["since"])
        if self.scenario.has_polls:
            totals["polls"][:count] = state.queues["polls"]
        if self.scenario.counts_looks:
            since = servers["since"][servers["stage"] == IDLE]
            looks = state.run["looks"][0] + (self.now - since).sum()
            totals["polls"][:count] += looks * np.bincount(self.scenario.order)
        return totals

    def _completed(self, histograms: list[Histograms]) -> list[Histograms]:
        """The times of a queue with classes are those of its classes together."""
        for kind in (tally.WAIT, tally.SOJOURN, tally.JOURNEY):
            for flow in self.scenario.flows:
                if flow.column != flow.queue:
                    for table in (histograms[kind].counts, histograms[kind].coarse):
                        table[:, flow.queue] += table[:, flow.column]
        return histograms
