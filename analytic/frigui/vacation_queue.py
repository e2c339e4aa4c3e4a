"""Solve the MAP/PH/1 and MAP/PH/1/K queues with time-limited service and vacations, exactly.

The queue is a quasi-birth-and-death chain (`numerics/qbd.py`). Its level is the number of
customers. Its phase is (arrival phase, server state, service phase), where the server state is a
phase of a vacation or a slot of a visit. Let D0 and D1 be the source's matrices, and let G and E
hold the server's moves in a slot without and with the end of a service. With x for the Kronecker
product,

    up = D1 x G,     same = D0 x G + D1 x E,     down = D0 x E.

Each block is an array [phase, phase]. Little's law gives the mean sojourn from the mean level.

The source is Frigui (1997), section 3.4 and appendix A. Here the service phase lasts through a
vacation. The thesis draws it afresh, which changes the load unless the service is geometric.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics import qbd
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.phases import Phases
from pollsim.analytic.numerics.stationary import stationary
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import UnstableError


class SubCycle(NamedTuple):
    """A visit of at most `limit` slots, and the vacation of at least one slot after it."""

    limit: int
    vacation: Phases


class _ServerMoves(NamedTuple):
    """The transition matrices of the server's state, if the queue is then `occupied` or `empty`.

    The first `away` states are the phases of the vacations, and `returns` holds their chances of
    ending.
    """

    occupied: Floats
    empty: Floats
    away: int
    returns: Floats


def _server(cycles: Sequence[SubCycle]) -> _ServerMoves:
    """The sub-cycle index moves on once, at the end of a vacation; section 4.1 moves it twice."""
    vacation_at = np.cumsum([0] + [len(cycle.vacation.initial) for cycle in cycles])
    visit_at = vacation_at[-1] + np.cumsum([0] + [cycle.limit for cycle in cycles])
    starts = np.zeros((len(cycles), visit_at[-1]))
    for i, cycle in enumerate(cycles):
        starts[i, vacation_at[i] : vacation_at[i + 1]] = cycle.vacation.initial
    occupied, empty = np.zeros((2, visit_at[-1], visit_at[-1]))
    for i, (_, vacation) in enumerate(cycles):
        away, following = slice(*vacation_at[i : i + 2]), (i + 1) % len(cycles)
        occupied[away, away] = empty[away, away] = vacation.matrix
        occupied[away, visit_at[following]] = vacation.exits
        empty[away] += np.outer(vacation.exits, starts[following])
        clock = np.arange(visit_at[i], visit_at[i + 1])
        occupied[clock[:-1], clock[1:]] = 1
        occupied[clock[-1]] = empty[clock] = starts[i]
    returns = np.concatenate([cycle.vacation.exits for cycle in cycles])
    return _ServerMoves(occupied, empty, int(vacation_at[-1]), returns)


@dataclass(frozen=True)
class VacationQueue:
    d0: Floats
    d1: Floats
    service: Phases
    cycles: Sequence[SubCycle]
    capacity: int | None

    @cached_property
    def rate(self) -> float:
        return float(stationary(self.d0 + self.d1) @ self.d1.sum(axis=1))

    @cached_property
    def _states(self) -> _ServerMoves:
        return _server(self.cycles)

    @cached_property
    def _blocks(self) -> qbd.Blocks:
        server, phases = self._states, len(self.service.initial)
        serving = (np.arange(len(server.empty)) >= server.away)[:, None]
        renewal = np.outer(self.service.exits, self.service.initial)
        away = np.kron(server.occupied * ~serving, np.eye(phases))
        goes_on = away + np.kron(server.occupied * serving, self.service.matrix)
        ends = np.kron(server.occupied * serving, renewal)
        idle = server.away * phases
        return qbd.Blocks(
            up=np.asarray(np.kron(self.d1, goes_on), float),
            same=np.kron(self.d0, goes_on) + np.kron(self.d1, ends),
            down=np.kron(self.d0, ends),
            bottom=np.kron(self.d0, np.kron(server.empty, np.eye(phases))[:idle, :idle]),
            from_bottom=np.kron(self.d1, away[:idle]),
            to_bottom=np.kron(self.d0, np.kron(server.empty * serving, renewal)[:, :idle]),
        )

    @cached_property
    def levels(self) -> qbd.Levels:
        if self.capacity:
            return qbd.bounded(self._blocks, self.capacity)
        visits = sum(cycle.limit for cycle in self.cycles)
        share = visits / (visits + sum(cycle.vacation.mean for cycle in self.cycles))
        if (load := self.rate * self.service.mean) >= share:
            raise UnstableError(
                f"its load is {load:.4g}, but it gets at most {share:.4g} of the time"
            )
        return qbd.unbounded(self._blocks, max(cycle.limit for cycle in self.cycles))

    def loss(self, as_printed: bool = False) -> float:
        """The share of arrivals turned away. Eq. 3.18 takes the share of time spent full instead."""
        if not self.capacity:
            return 0.0
        full = self.levels.first[-1]
        return float(full.sum() if as_printed else full @ self._blocks.up.sum(axis=1) / self.rate)

    def sojourn(self, as_printed: bool = False) -> float:
        return float(self.levels.mean / (self.rate * (1 - self.loss(as_printed))))

    def continuation(self) -> Floats:
        """The chance that a visit goes on after slot 1, 2, ..., as eqs. 3.12 and 3.16 give it.

        They average, over the number found, the chance that a busy period outlasts the slot.
        """
        longest = max(cycle.limit for cycle in self.cycles)
        found = self._at_return(self.levels.first[:longest])
        everyone = self._at_return(self.levels.above)
        alive = self._busy_survival(found, longest)
        ends = 1 - np.divide(
            alive[1:], alive[:-1], out=np.zeros_like(alive[1:]), where=alive[:-1] > 0
        )
        return np.asarray(np.clip(1 - ends @ found.sum(axis=1) / everyone.sum(), 0, 1))

    def _at_return(self, levels: Floats) -> Floats:
        """The weight of each (arrival phase, service phase) in a vacation's last slot."""
        server = self._states
        grid = levels.reshape(-1, len(self.d0), len(server.empty), len(self.service.initial))
        return np.asarray(
            np.einsum("kavs,v->kas", grid[:, :, : server.away], server.returns).reshape(
                len(grid), -1
            )
        )

    def _busy_survival(self, found: Floats, slots: int) -> Floats:
        """Entry [j, k - 1]: the weight of busy periods begun by k customers that outlast j slots.

        The chain on level and phases replaces eqs. 3.9 and 3.23, which hold only without phases.
        """
        goes_on, ends = self.service.matrix, np.outer(self.service.exits, self.service.initial)
        up, down = np.kron(self.d1, goes_on), np.kron(self.d0, ends)
        same = np.kron(self.d0, goes_on) + np.kron(self.d1, ends)
        state = np.zeros((len(found), len(found) + slots, found.shape[1]))
        state[np.diag_indices(len(found))] = found
        alive = [found.sum(axis=1)]
        for _ in range(slots - 1):
            spend(state.size * (10 + len(same)) + 10 * CALL)
            moved = state @ same
            moved[:, 1:] += state[:, :-1] @ up
            moved[:, :-1] += state[:, 1:] @ down
            state = moved
            alive.append(state.sum(axis=(1, 2)))
        return np.array(alive)
