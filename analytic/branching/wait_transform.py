"""The transform of each queue's wait, for exhaustive and gated queues in a fixed order.

Eisenberg's relation ties the queue's length at the starts of services to its generating functions
V_b at the polls and V_c at the ends of the visits. A departure leaves behind those who came during
its sojourn. So with the mean cycle C, the rate r and the service transform B, at z = 1 - s / r:

    W(s) = (V_c - V_b) / (C (s - r (1 - B(s)))).

See M. Eisenberg, "Queues with periodic service and changeover time", Operations Research 20 (1972),
440-451. On slots, that holds for the first of a slot's arrivals, and the others wait for it.

`generating` traces V_b and V_c back through the earlier visits. The result is an array
[queue, point], for an array [point] of complex arguments s.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from pollsim.analytic.branching.generating import OffspringRecursion
from pollsim.analytic.branching.means import Means
from pollsim.analytic.branching.moments import CLOCK
from pollsim.analytic.numerics.budget import CALL, require, spend
from pollsim.analytic.numerics.transforms import EXPONENTIAL, Numbers, Transform
from pollsim.scenarios.arrivals import Bernoulli
from pollsim.scenarios.disciplines import GATED
from pollsim.scenarios.distributions import Distribution


class WaitTransform:
    """The function s -> E[exp(-s W)] for the waits of the given queues.

    The generating function is traced back until its complements u are `small`, both absolutely and
    relative to their start. Two moments then give the remainder. The error is of the order of the
    cube of `small`, or at worst of its square if rare times are far longer than the usual ones.
    """

    def __init__(
        self,
        means: Means,
        queues: list[int],
        transforms: Callable[[Distribution], Transform],
        small: float,
    ) -> None:
        self._means, self._queues, self._small = means, queues, small
        self.scenario, self.transform = means.scenario, cache(transforms)

    def __call__(self, s: Numbers) -> Numbers:
        """The transforms, as an array [queue, point]."""
        scenario = self.scenario
        state = OffspringRecursion(self._means.kinds, self.transform, complex)
        starts: dict[int, list[tuple[int, float, Numbers]]] = {}
        served = {q: self.transform(scenario.queues[q].service)(s) for q in self._queues}
        for entry, index in enumerate(scenario.order):
            if index in self._queues:
                queue = scenario.queues[index]
                complement = (
                    -np.expm1(-s) if isinstance(queue.arrivals, Bernoulli) else s
                ) / queue.rate
                starts[entry] = [(index, 1, complement)]
                starts[entry] += [(index, -1, served[index])] if queue.rule == GATED else []
        rows = [row for entry in reversed(starts) for row in starts[entry]]
        require(2 * EXPONENTIAL * len(rows) * len(s) * len(scenario.order))
        found = self._complements_at_starts(state, starts).reshape(len(rows), -1)
        waits = []
        for index in self._queues:
            gap = sum(
                sign * each for (q, sign, _), each in zip(rows, found, strict=True) if q == index
            )
            gap = gap / self._means.steady.cycle.mean[CLOCK]
            own = state.exponent(index, served[index])
            if scenario.is_continuous:
                waits.append(gap / (s - own))
                continue
            work = scenario.queues[index].rate * served[index]
            behind = np.divide(-np.expm1(-own), work, np.ones_like(s), where=work != 0)
            waits.append(gap / (np.expm1(-own) - np.expm1(-s)) * behind * np.exp(-s * scenario.lag))
        return np.array(waits)

    def _complements_at_starts(
        self, state: OffspringRecursion, starts: dict[int, list[tuple[int, float, Numbers]]]
    ) -> Numbers:
        """1 - V at each start, from the last entry to the first."""
        scenario, idle = self.scenario, self._means.idle
        at_poll = self._means.steady.polls[0]
        mean, pairs = at_poll.mean[:CLOCK], at_poll.pairs[:CLOCK, :CLOCK]
        backlog = mean + pairs.sum(axis=1) / mean.sum()
        waiting = dict(starts)
        # With switchovers, the sum is -log V; without them 1 - V, as each idle slot starts afresh.
        total, following = np.zeros(0, complex), np.zeros(0, np.int64)
        enough = np.zeros(0)
        switchovers = [(time := e.legs[0].time, self.transform(time)) for e in scenario.entries]
        while waiting or len(following):
            for entry in reversed(range(len(scenario.order))):
                time, transform = switchovers[entry]
                if len(following) and time.expectation > 0:
                    spend((EXPONENTIAL + len(mean)) * len(following) + 5 * CALL)
                    exponent = state.exponents.sum(axis=0)
                    if time.constant is None:
                        total[following] -= special.log1p(-transform(exponent))
                    else:
                        total[following] += time.constant * exponent
                if len(following):
                    state.before_visit(entry)
                for index, _, complement in waiting.pop(entry, ()):
                    state.add(np.eye(len(mean))[:, [index]] * complement)
                    following = np.append(following, len(total) + np.arange(len(complement)))
                    total = np.append(total, np.zeros(len(complement)))
                    size = np.clip(backlog[index] * np.abs(complement), 1e-200, 1)
                    enough = np.append(enough, self._small * size)
                if entry and idle[entry]:
                    total[following] += idle[entry] * state.while_idle()
            spend(20 * state.complements.size + 20 * CALL)
            done = backlog @ np.abs(state.complements) < enough[following]
            first, complements = mean @ state.complements[:, done], state.complements[:, done]
            rest = first - (complements * (pairs @ complements)).sum(axis=0) / 2
            total[following[done]] += rest + (first**2 / 2 if scenario.total_switchover > 0 else 0)
            state.keep(~done)
            following = following[~done]
            total[following] += idle[0] * state.while_idle()
        return -np.expm1(-total) if scenario.total_switchover > 0 else total
