"""The customers' routes through the system, and the traffic equations.

A flow is one class of customers, or a queue without classes. The routing matrix P has the shape
[flow, flow], and P_ij is the probability that a customer of flow i joins flow j after its service.
If the sources bring the rates e, and flow i accepts the share a_i of its arrivals, then the rates r
offered to the flows solve

    r_j = e_j + sum_i r_i a_i P_ij

With all a_i = 1 these are the traffic equations of Jackson (1957). The true shares are not known in
advance, so `rates` takes a = 1 as an upper bound, and `sure_rates` takes a = 0 wherever a loss is
possible.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, reachable
from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.customers import Customers
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import OpenArrivals


class Flow(NamedTuple):
    """The customers of one class, or of a queue without classes.

    `name` is that of its rows in a result. `column` is its place in the statistics, which have the
    queues first and then the classes. `onward` holds flows' indices, with the chances of joining them.
    """

    queue: int
    column: int
    name: str
    customers: Customers
    onward: tuple[tuple[int, float], ...]

    @property
    def leaving(self) -> float:
        """The chance of leaving the system after a service."""
        rest = 1 - math.fsum(chance for _, chance in self.onward)
        return rest if rest > 1e-12 else 0.0


def flow_names(queue: Queue) -> list[str]:
    return [f"{queue.name}/{each.name}" for each in queue.classes] or [queue.name]


class Traffic:
    """The flows of some queues, in the order of the queues and their classes, and their rates."""

    def __init__(self, queues: Sequence[Queue]) -> None:
        self._queues = queues
        names = [name for queue in queues for name in flow_names(queue)]
        indices, next_class = {name: i for i, name in enumerate(names)}, len(queues)
        flows: list[Flow] = []
        for index, queue in enumerate(queues):
            for customers in queue.populations:
                column = next_class if queue.classes else index
                next_class += bool(queue.classes)
                onward = tuple((indices[name], p) for name, p in customers.next if p > 0)
                flows.append(Flow(index, column, names[len(flows)], customers, onward))
        self.flows = tuple(flows)
        self.first_flows = [0, *accumulate(len(queue.populations) for queue in queues)]
        """The index of each queue's first flow, and then the number of flows."""
        self.is_routed = any(flow.customers.next for flow in flows)

    @cached_property
    def matrix(self) -> Floats:
        """Entry (i, j) is the chance that a customer of flow i joins flow j after its service."""
        matrix = np.zeros((len(self.flows), len(self.flows)))
        for row, flow in zip(matrix, self.flows, strict=True):
            for to, chance in flow.onward:
                row[to] = chance
        return matrix

    def met_by(self, flow: Flow) -> Floats:
        """How often, on average, a customer who enters at this flow joins each flow."""
        return self.offered([each is flow for each in self.flows])

    def offered(self, entering: Sequence[float], accepted: Sequence[float] | None = None) -> Floats:
        """The rate at each flow: r_j = e_j + sum_i r_i a_i P_ij, if the shares a are accepted."""
        if not self.is_routed:
            return np.array(entering, float)
        matrix = self.matrix if accepted is None else np.array(accepted)[:, None] * self.matrix
        rates = np.linalg.solve(np.eye(len(matrix)) - matrix.T, entering)
        return np.where(np.greater(entering, 0) @ reachable(matrix), rates, 0.0)

    @cached_property
    def entering(self) -> list[float]:
        """The rate of each flow's open source; 0 if it has none."""
        sources = (flow.customers.arrivals for flow in self.flows)
        return [s.customer_rate if isinstance(s, OpenArrivals) else 0.0 for s in sources]

    @cached_property
    def rates(self) -> Floats:
        """What the open sources bring to each flow if nobody is lost."""
        return self.offered(self.entering)

    @cached_property
    def sure_rates(self) -> Floats:
        """What they bring to each flow whatever is lost."""
        return self.offered(self.entering, [not loses for loses in self.losing_flows])

    @cached_property
    def known_rates(self) -> list[float | None]:
        """The rate offered to each flow, or None if it depends on a closed source or a loss
        elsewhere.
        """
        closed = [isinstance(flow.customers.arrivals, Closed) for flow in self.flows]
        rows = zip(self.rates.tolist(), self.sure_rates.tolist(), self.offered(closed), strict=True)
        return [None if shut or not math.isclose(rate, sure) else rate for rate, sure, shut in rows]

    def by_queue(self, of_flows: Sequence[float] | Floats) -> list[float]:
        """Sums over each queue's flows."""
        sums: list[float] = np.bincount([flow.queue for flow in self.flows], of_flows).tolist()
        return sums

    def loads(self, rates: Sequence[float] | Floats) -> list[float]:
        """The servers' time that each queue takes at these rates of the flows, if batches are full."""
        return self.by_queue(
            [
                rate * flow.customers.service.expectation / self._queues[flow.queue].batch_service
                for rate, flow in zip(rates, self.flows, strict=True)
            ]
        )

    @cached_property
    def most_present(self) -> list[float]:
        """For each queue, how many customers could be in it at once if it had no buffer limit."""
        sizes = np.zeros(len(self.flows))
        for index, flow in enumerate(self.flows):
            if isinstance(source := flow.customers.arrivals, Closed | OpenArrivals):
                sizes[index] = source.population if isinstance(source, Closed) else math.inf
            sizes[index] = max(sizes[index], flow.customers.initial)
        if not self.is_routed:
            return self.by_queue(sizes)
        reach, owners = reachable(self.matrix), np.array([flow.queue for flow in self.flows])
        return [
            float(sizes[reach[:, owners == index].any(axis=1)].sum())
            for index in range(len(self._queues))
        ]

    @cached_property
    def impatient(self) -> list[bool]:
        """For each flow, whether its customers may abandon it."""
        return [flow.customers.patience is not None for flow in self.flows]

    @cached_property
    def unlimited(self) -> list[bool]:
        """For each queue, whether neither a buffer nor a closed population bounds its length."""
        pairs = zip(self._queues, self.most_present, strict=True)
        return [queue.buffer is None and most == math.inf for queue, most in pairs]

    @cached_property
    def growing_flows(self) -> list[bool]:
        """For each flow, whether its customers pile up for ever if they are not served."""
        pairs = zip(self.flows, self.impatient, strict=True)
        return [self.unlimited[flow.queue] and not abandons for flow, abandons in pairs]

    @cached_property
    def growing(self) -> list[bool]:
        """For each queue, whether any of its flows can grow without bound."""
        return [count > 0 for count in self.by_queue(self.growing_flows)]

    @property
    def growing_load(self) -> float:
        """The load of the flows that can grow, if nobody is lost on the way to them."""
        return sum(self.loads(self.rates * self.growing_flows))

    @cached_property
    def overflowing(self) -> list[bool]:
        """For each queue, whether its buffer can overflow."""
        pairs = zip(self._queues, self.most_present, strict=True)
        return [queue.buffer is not None and most > queue.buffer for queue, most in pairs]

    @cached_property
    def losing_flows(self) -> list[bool]:
        """For each flow, whether it can lose customers, at a full buffer or by their impatience."""
        pairs = zip(self.flows, self.impatient, strict=True)
        return [self.overflowing[flow.queue] or abandons for flow, abandons in pairs]

    @cached_property
    def losing(self) -> list[bool]:
        """For each queue, whether any of its flows can lose customers."""
        return [count > 0 for count in self.by_queue(self.losing_flows)]

    def trapped(self) -> list[Flow]:
        """The flows whose customers could never leave the system."""
        if not self.is_routed:
            return []
        leaves = reachable(self.matrix) @ np.array([flow.leaving > 0 for flow in self.flows])
        return [flow for flow, can in zip(self.flows, leaves, strict=True) if not can]
