"""One replication on the compiled engine: memory and bookkeeping around the kernel."""

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    TRACES,
    Coverage,
    Feature,
    listed,
)
from pollsim.sim import tally
from pollsim.sim.compiled import wide_sums
from pollsim.sim.compiled.plain.server import advance, advance_lean
from pollsim.sim.compiled.plain.state import (
    PAUSE_IS_DUE,
    SERVING,
    PlainState,
    allow_more_events,
    initial_state,
    is_usual,
)
from pollsim.sim.compiled.statistics import CompiledReplication, Statistics
from pollsim.sim.plan import Plan
from pollsim.sim.replication import too_many_customers

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED,
)  # fmt: skip


class FastReplication(CompiledReplication):
    COVERAGE = Coverage("built-in disciplines (the engine 'simpy' runs any)", _FEATURES)
    state: PlainState

    def __init__(self, plan: Plan, seed: int, number: int, vacations: bool = False) -> None:
        self.plan, self.scenario = plan, plan.scenario
        self.COVERAGE.require(self.scenario, "the compiled engine")
        self.state = initial_state(plan, seed, number, vacations)
        self._kernel = advance_lean if is_usual(plan, self.state) else advance

    def lengths(self) -> Ints:
        return np.array(self.state.queues["length"])

    _present = lengths

    def _advance(self, until: int) -> bool:
        allow_more_events(self.state)
        if self._kernel(self.state, until):
            return True
        if (halt := int(self.state.server["halt"][0])) != PAUSE_IS_DUE:
            self._grow_ring(halt)
        return False

    def _grow_ring(self, cramped: int) -> None:
        queues, old = self.state.queues, self.state.rings
        if queues["length"][cramped] >= limits.CUSTOMERS_PRESENT or (
            len(old) > 4 * limits.CUSTOMERS_PRESENT
        ):
            raise too_many_customers(self.scenario.queues[cramped].name, limits.CUSTOMERS_PRESENT)
        start, size = queues["ring"][cramped], queues["ring_size"][cramped]
        ring = old[start : start + size]
        # With the ring laid twice in a row, every position keeps its content under the wider mask.
        rings = np.concatenate([old[:start], ring, ring, old[start + size :]])
        queues["ring"][cramped + 1 :] += size
        queues["ring_size"][cramped], queues["mask"][cramped] = 2 * size, 2 * size - 1
        self.state = self.state._replace(rings=rings)

    def _totals(self) -> dict[str, Ints]:
        server, queues, entries = self.state.server[0], self.state.queues, self.state.entries
        polls, busy = np.zeros(len(queues), np.int64), np.array(queues["busy"])
        if self.scenario.has_polls:
            np.add.at(polls, entries["queue"], entries["polls"] + server["skipped_cycles"])
        if server["stage"] == SERVING:
            busy[entries["queue"][server["entry"]]] -= server["now"] - self.now
        return {
            "arrivals": queues["head"] + queues["length"] + queues["losses"],
            "losses": np.array(queues["losses"]),
            "departures": np.array(queues["head"]),
            "polls": polls,
            "found": np.array(queues["found"]) * self.scenario.has_polls,
            "busy": busy,
            "visiting": busy,
            "routed": np.zeros_like(busy),
        }

    def _start_measuring(self) -> None:
        super()._start_measuring()
        self._cycles_before = int(self.state.server["skipped_cycles"][0])
        self._began = self.now
        self._ages_before = None if self.plan.has_histograms else self._ages()

    def _ages(self) -> list[int]:
        """For each queue, the sum of the times that its customers have been there."""
        ages = [0] * len(queues := self.state.queues)
        for q in np.flatnonzero(queues["length"]).tolist():
            queue = queues[q]
            places = queue["ring"] + ((queue["head"] + np.arange(queue["length"])) & queue["mask"])
            ages[q] = sum((self.now - self.state.rings[places]).tolist())
        return ages

    def _enter_lengths(self, statistics: Statistics, ages_before: list[int]) -> None:
        """The area under a length is the sum of the sojourns, corrected for those present at its ends."""
        sojourns = wide_sums.read(statistics.coarse[tally.SOJOURN])[0]
        statistics.counts[tally.LENGTH, 0] = self.now - self._began
        for q, (before, after) in enumerate(zip(ages_before, self._ages(), strict=True)):
            wide_sums.enter(statistics.coarse[tally.LENGTH, q], sojourns[q] + after - before, 0)

    def _complete(self, statistics: Statistics) -> None:
        """The cycles that were skipped; or in a run without histograms, the lengths."""
        if self._ages_before is not None:
            self._enter_lengths(statistics, self._ages_before)
            return
        server = self.state.server[0]
        cycles, cycle = int(server["skipped_cycles"]) - self._cycles_before, int(server["cycle"])
        if not cycles or self.scenario.total_switchover == 0:
            return
        bins, index = statistics.use["bins"][0], tally.bin_of(cycle)
        bins[tally.CYCLE] = max(bins[tally.CYCLE], index + 1)
        for queue, entries in enumerate(np.bincount(self.scenario.order).tolist()):
            statistics.counts[tally.CYCLE, index, queue] += (times := cycles * entries)
            if cycle >= tally.EXACT:
                wide_sums.enter(
                    statistics.coarse[tally.CYCLE, queue], times * cycle, times * cycle**2
                )
