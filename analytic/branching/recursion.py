"""The stationary moments of the queue lengths at each poll, and the mean waits that follow.

The moments at one poll are linear in those at the poll before. In a fixed order, let A be the
matrix [kind, kind] of a customer's mean offspring after a whole cycle. The mean vector m and the
matrix F of second factorial moments at the first poll solve

    m = A m + b,     F = A F A' + Q,

where b comes from running one cycle from an empty system, and Q from running one with the solved m
and F = 0. The second equation is a discrete Lyapunov equation. Under random routing each entry e
has its own A_e and F_e, held as arrays [entry, kind, kind], and GMRES solves the coupled equations.

These are the equations of the buffer occupancy method (Takagi, 1986), in matrix form.
"""

from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from pollsim.analytic.branching.moments import CLOCK, Moments
from pollsim.analytic.branching.visits import BranchingVisit, Kinds
from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import ConvergenceError

_MOST_STEPS = 400


class SteadyMoments(NamedTuple):
    """The moments at each entry's polls, weighted by their number in a cycle; and a cycle's sums."""

    polls: list[Moments]
    cycle: Moments


class Recursion:
    """The moment equations of a scenario, from the visit at each entry.

    Without switchovers, `idle[entry]` is in proportion to the time that the server idles at that
    entry.
    """

    def __init__(self, kinds: Kinds, visits: Sequence[BranchingVisit], idle: Floats) -> None:
        self.kinds, self.scenario, self._idle = kinds, kinds.scenario, idle
        gate = kinds.closing(kinds.globally_gated())
        self._visits = [visits[0]._replace(turns=[*gate, *visits[0].turns]), *visits[1:]]
        self._during = cache(kinds.during)
        # An idle slot adds to an empty system; in continuous time, one arrival ends the idling.
        self._idling = kinds.arrivals(1, self.scenario.clock.slot_length)._replace(weight=0)

    def _polled(self, entry: int, arriving: Moments) -> Moments:
        return (
            arriving.plus(self._idling.times(self._idle[entry])) if self._idle[entry] else arriving
        )

    def _round(self, moments: Moments, first: int = 0) -> SteadyMoments:
        """Carry the moments once through a fixed order, starting at the entry `first`."""
        polls, entries = [], self.scenario.entries
        for entry in (*range(first, len(entries)), *range(first)):
            polls.append(moments := self._polled(entry, moments))
            moments = self._visits[entry].applied(moments)
            moments = moments.then(self._during(entries[entry].legs[0].time))
        return SteadyMoments(polls, moments)

    def _advanced(self, starts: list[Moments]) -> tuple[list[Moments], list[Moments]]:
        """The polls on the way, and the starts a cycle later or, under routing, a poll later."""
        if self.scenario.routing is None:
            polls, end = self._round(starts[0])
            return polls, [end]
        polls = [self._polled(entry, start) for entry, start in enumerate(starts)]
        ends = [start.times(0) for start in starts]
        for found, visit, entry in zip(polls, self._visits, self.scenario.entries, strict=True):
            left = visit.applied(found)
            moved = {
                time: left.then(self._during(time)) for time in {leg.time for leg in entry.legs}
            }
            for leg in entry.legs:
                ends[leg.to] = ends[leg.to].plus(moved[leg.time].times(leg.chance))
        return polls, ends

    def _linear_part(self) -> tuple[Floats, Floats]:
        """The map of the means from each start, and the chances of the next start."""
        routing = self.scenario.routing
        groups = [[visit] for visit in self._visits] if routing else [self._visits]
        carries = np.tile(np.eye(self.kinds.count), (len(groups), 1, 1))
        for carry, visits in zip(carries, groups, strict=True):
            for visit in visits:
                visit.carry(carry)
        carries[:, CLOCK] = carries[:, :, CLOCK] = 0
        return carries, routing.moves(len(groups)) if routing else np.ones((1, 1))

    def solve(self) -> SteadyMoments:
        carries, moves = self._linear_part()
        weights, size = self.scenario.polls_per_cycle[: len(moves)], self.kinds.count
        unknowns = len(moves) * size
        spend(MULTIPLICATION * (unknowns**3 + 100 * size**3) + 200 * CALL, memory=32 * unknowns**2)

        def constant_part(starts: list[Moments]) -> list[Moments]:
            return [end.restarted() for end in self._advanced(starts)[1]]

        ends = constant_part([Moments.at_once(np.zeros(size), weight) for weight in weights])
        system = np.einsum("et,eij->tiej", moves, carries).reshape(len(moves) * size, -1)
        means = np.linalg.solve(np.eye(len(system)) - system, np.ravel([end.mean for end in ends]))
        starts = list(map(Moments.at_once, means.reshape(-1, size), weights))
        pairs = _pairs(carries, moves, np.array([end.pairs for end in constant_part(starts)]))
        starts = [start._replace(pairs=own) for start, own in zip(starts, pairs, strict=True)]
        polls, ends = self._advanced(starts)
        return SteadyMoments(polls, reduce(Moments.plus, ends))

    def waits(self, steady: SteadyMoments) -> Floats:
        """The mean wait of each flow, by Little's law. It is NaN for a flow to which nobody comes."""
        scenario, cycle = self.scenario, steady.cycle
        waiting = cycle.area[: len(scenario.flows)].copy()
        for flow, kind in self.kinds.gated.items():
            waiting[flow] += cycle.area[kind]
        waiting = waiting / cycle.mean[CLOCK] + scenario.lag * np.array(scenario.traffic.entering)
        rates = scenario.traffic.rates
        return np.asarray(np.divide(waiting, rates, np.full(len(rates), np.nan), where=rates > 0))

    def cycle_square(self, steady: SteadyMoments, entry: int) -> float:
        """E[C^2] for the cycle that starts at an entry of a fixed order."""
        return float(self._round(steady.polls[entry].restarted(), entry).cycle.pairs[CLOCK, CLOCK])


def _pairs(carries: Floats, moves: Floats, constant: Floats) -> Floats:
    """The solution of F_t = constant_t + sum over e of moves[e, t] A_e F_e A_e'."""
    scale = np.sqrt(np.abs(constant.sum(axis=0).diagonal()))
    scale = np.where(scale > 0, scale, 1)
    carries, sizes = carries * scale / scale[:, None], np.outer(scale, scale)
    if len(moves) == 1:
        lyapunov = linalg.solve_discrete_lyapunov(
            carries[0], constant[0] / sizes, method="bilinear"
        )
        return np.asarray(lyapunov[None] * sizes)

    def excess(flat: Floats) -> Floats:
        spend(MULTIPLICATION * constant.size * (2 * len(scale) + _MOST_STEPS) + 50 * CALL)
        moved = carries @ flat.reshape(constant.shape) @ carries.transpose(0, 2, 1)
        return np.asarray(flat - (moves.T @ moved.reshape(len(moves), -1)).ravel())

    operator, wanted = LinearOperator((constant.size,) * 2, excess, dtype=float), constant / sizes
    found, _ = gmres(operator, wanted.ravel(), rtol=1e-12, restart=_MOST_STEPS, maxiter=3)
    if not np.linalg.norm(excess(found) - wanted.ravel()) <= 1e-8 * np.linalg.norm(wanted):
        raise ConvergenceError("the moments under this routing did not settle")
    return np.asarray(found.reshape(constant.shape) * sizes)
