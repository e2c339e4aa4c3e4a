"""The random numbers of one replication, by what they are for. The SimPy engine asks for them here.

Each flow has its own stream for each purpose, and a queue draws on the streams of its first flow. The
compiled engine draws the same numbers from the same streams. All times are in whole steps.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import cast

import numpy as np

from pollsim.scenarios.time.clock import nearest
from pollsim.sim import draws
from pollsim.sim.plan import LEAVES, NO_SAMPLER, Plan
from pollsim.sim.profiles import fill_profile_arrivals

_DRAWN_AT_ONCE = 256


class RandomInputs:
    def __init__(self, plan: Plan, seed: int, replication: int) -> None:
        self._plan, self._streams = plan, plan.streams(seed, replication, draws.ALL_ROLES)
        self._sources = plan.start_sources(self._streams)
        self._server_streams = plan.server_streams(seed, replication)
        self._first_flows = plan.scenario.traffic.first_flows
        self._drawn_ahead: dict[tuple[int, int], list[int]] = {}
        self._traced = {
            index: cycle(plan.listed(plan.service[index]).tolist())
            for index, flow in enumerate(plan.scenario.flows)
            if flow.customers.has_traced_service
        }

    def arrival_times(self, flow: int) -> Iterator[int]:
        source, times = self._sources[flow : flow + 1], np.empty(_DRAWN_AT_ONCE, np.int64)
        fill = fill_profile_arrivals if source["kind"][0] == draws.PROFILE else draws.fill_arrivals
        while True:
            fill(self._plan.tables, source, self._streams[flow], times)
            yield from times.tolist()

    def batch_size(self, flow: int) -> int:
        return self._of_flow(flow, draws.BATCH, self._plan.batch[flow])

    def think_time(self, flow: int) -> int:
        return self._of_flow(flow, draws.ARRIVALS, int(self._sources["sampler"][flow]))

    def service_time(self, flow: int) -> int:
        if flow in self._traced:
            return int(next(self._traced[flow]))
        return self._of_flow(flow, draws.SERVICE, self._plan.service[flow])

    def skip_traced_service_time(self, flow: int) -> None:
        """In a trace, each service time belongs to one customer, even if that one is lost."""
        if flow in self._traced:
            next(self._traced[flow])

    def patience(self, flow: int) -> int:
        return self._of_flow(flow, draws.PATIENCE, self._plan.patience[flow])

    def setup(self, queue: int) -> int:
        return self._of_queue(queue, draws.SETUP, self._plan.setup[queue])

    def min_visit(self, queue: int) -> int:
        """0 if the queue has none."""
        sampler = self._plan.min_visit[queue]
        return 0 if sampler == NO_SAMPLER else self._of_queue(queue, draws.MIN_VISIT, sampler)

    def gap(self, queue: int) -> int:
        return self._of_queue(queue, draws.GAP, self._plan.gap[queue])

    def uptime(self, server: int) -> int:
        return int(
            self._plan.draws(self._plan.uptime, self._server_streams[server], draws.UPTIME, 1)[0]
        )

    def repair(self, server: int) -> int:
        return int(
            self._plan.draws(self._plan.repair, self._server_streams[server], draws.REPAIR, 1)[0]
        )

    def flow_after(self, flow: int) -> int | None:
        """The flow that a served customer joins; None if it leaves the system."""
        onward = self._of_flow(flow, draws.ONWARD, self._plan.onward[flow])
        return None if onward == LEAVES else onward

    def limit(self, entry: int) -> float:
        """The limit of a visit, in services or in steps; 0 if the queue has none."""
        queue, limit, _ = self._plan.scenario.entries[entry]
        if (sampler := self._plan.drawn_limits.get(entry)) is not None:
            return self._of_queue(queue, draws.LIMIT, sampler)
        if callable(self._plan.scenario.queues[queue].discipline):  # it has its limit as typed
            return int(nearest((limit or 0) / self._plan.steps.length))
        return cast(int, limit or 0)

    def entry_after(self, entry: int) -> int:
        """The next entry of the polling order, or a draw from the random routing."""
        queue, _, legs = self._plan.scenario.entries[entry]
        return legs[self._of_queue(queue, draws.ROUTING, self._plan.choices[entry])].to

    def switchover(self, queue: int, to: int) -> int:
        return self._of_queue(queue, draws.SWITCHOVER, self._plan.switchover(queue, to))

    def coin(self, queue: int, role: int = draws.DISCIPLINE) -> float:
        """A uniform draw from (0, 1]."""
        out = np.empty(1)
        draws.fill_uniforms(self._streams[self._first_flows[queue]], role, out)
        return float(out[0])

    def one_of(self, positions: Sequence[int], queue: int) -> int:
        """Each is equally likely. Nothing is drawn if there is only one."""
        if len(positions) == 1:
            return positions[0]
        return positions[math.ceil(self.coin(queue, draws.ORDER) * len(positions)) - 1]

    def _of_flow(self, flow: int, role: int, sampler: int) -> int:
        """The next draw on a stream that serves only this sampler, and so can be drawn ahead."""
        if not (ahead := self._drawn_ahead.get((flow, role))):
            drawn = self._plan.draws(sampler, self._streams[flow], role, _DRAWN_AT_ONCE)
            ahead = self._drawn_ahead[flow, role] = drawn[::-1].tolist()
        return ahead.pop()

    def _of_queue(self, queue: int, role: int, sampler: int) -> int:
        """The next draw on a stream that several samplers may share."""
        if (constant := self._plan.constant(sampler)) is not None:
            return constant
        return int(self._plan.draws(sampler, self._streams[self._first_flows[queue]], role, 1)[0])
