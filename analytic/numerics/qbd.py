"""The stationary distribution of a quasi-birth-and-death chain in discrete time.

A state is a level and a phase, and a step changes the level by at most one. The `Blocks` of the
transition matrix are arrays [phase, phase]; level 0 may have a different number of phases. Without
a top level the distribution is matrix-geometric (Neuts, 1981):

    x_(n + 1) = x_n R  for n >= 1,     R = up + R same + R^2 down.

R comes from logarithmic reduction (Latouche and Ramaswami, 1993). With a top level, the levels are
eliminated from the top down, which gives a different R for each. Each x_n is an array [phase].
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.numerics.stationary import stationary
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import ConvergenceError


class Blocks(NamedTuple):
    """Steps from a level above 0, and the steps within, out of and into level 0."""

    up: Floats
    same: Floats
    down: Floats
    bottom: Floats
    from_bottom: Floats
    to_bottom: Floats


@dataclass(frozen=True)
class Levels:
    """The stationary distribution of a quasi-birth-and-death chain.

    `bottom[phase]` is level 0, and `first[n - 1, phase]` is level n. `above[phase]` is the sum over
    all levels from 1 on. `mean` is the mean level.
    """

    bottom: Floats
    first: Floats
    above: Floats
    mean: float


def time_in_level(moves: Floats, leaving: Floats) -> Floats:
    """The mean time spent in each phase of a level until it is left, by the phase at the start.

    `moves` holds the chances or the rates of the moves within the level, and `leaving` those of
    leaving it from each phase. The result is (I - moves)^-1 in discrete time, and (-moves)^-1 in
    continuous time. The diagonal is built from `leaving`, so that nothing is subtracted, and
    errors do not grow level by level.
    """
    spend(3 * MULTIPLICATION * len(moves) ** 3 + 20 * CALL, memory=50 * moves.size)
    matrix = -moves
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, leaving - matrix.sum(axis=1))
    return np.asarray(np.maximum(np.linalg.inv(matrix), 0), float)


def first_returns(up: Floats, same: Floats, down: Floats) -> Floats:
    """Neuts' matrix G, by logarithmic reduction: the phase in which the level below is first reached.

    The blocks may hold chances or rates.
    """
    times = time_in_level(same, (up + down).sum(axis=1))
    rise, fall = times @ up, times @ down
    returns, reach = fall, rise
    for _ in range(64):
        if reach.sum(axis=1).max() < 1e-15:
            return np.asarray(returns / returns.sum(axis=1, keepdims=True))
        spend(7 * MULTIPLICATION * len(same) ** 3, memory=120 * same.size)
        twice_up, twice_down = rise @ rise, fall @ fall
        times = time_in_level(rise @ fall + fall @ rise, (twice_up + twice_down).sum(axis=1))
        rise, fall = times @ twice_up, times @ twice_down
        returns, reach = returns + reach @ fall, reach @ rise
    raise ConvergenceError(
        "the rate matrix did not converge: the queue is on the edge of stability"
    )


def rate_matrix(blocks: Blocks) -> Floats:
    """R = up (I - same - up G)^-1, which solves R = up + R same + R^2 down."""
    local = blocks.same + blocks.up @ first_returns(blocks.up, blocks.same, blocks.down)
    return blocks.up @ time_in_level(local, blocks.down.sum(axis=1))


def unbounded(blocks: Blocks, first: int) -> Levels:
    """A positive recurrent chain with no top. `first` levels are listed."""
    rate = rate_matrix(blocks)
    bottom, level = _lowest_two(blocks, blocks.same + rate @ blocks.down)
    sums = np.linalg.inv(np.eye(len(rate)) - rate)
    above, listed = level @ sums, [level]
    for _ in range(first - 1):
        listed.append(listed[-1] @ rate)
    total = bottom.sum() + above.sum()
    mean = float((above @ sums).sum() / total)
    return Levels(bottom / total, np.array(listed) / total, above / total, mean)


def bounded(blocks: Blocks, top: int) -> Levels:
    """A chain that stays at `top` instead of going up, by block elimination. All levels are listed."""
    local, rates = blocks.same + blocks.up, []
    spend(top * (MULTIPLICATION * len(local) ** 3 + 10 * CALL), memory=8 * top * local.size)
    for _ in range(top - 1):
        rates.append(blocks.up @ time_in_level(local, blocks.down.sum(axis=1)))
        local = blocks.same + rates[-1] @ blocks.down
    bottom, level = _lowest_two(blocks, local)
    listed = np.zeros((top, len(level)))
    listed[0] = level
    for n, rate in enumerate(reversed(rates), 1):
        listed[n] = listed[n - 1] @ rate
        if (mass := listed[n].sum()) > 1e100:
            listed, bottom = listed / mass, bottom / mass
    total = bottom.sum() + listed.sum()
    listed /= total
    return Levels(
        bottom / total, listed, listed.sum(axis=0), np.arange(1, top + 1) @ listed.sum(axis=1)
    )


def _lowest_two(blocks: Blocks, local: Floats) -> tuple[Floats, Floats]:
    """Levels 0 and 1 up to a factor, where `local` is level 1 with all above it censored."""
    rise = blocks.from_bottom @ time_in_level(local, blocks.to_bottom.sum(axis=1))
    bottom = stationary(blocks.bottom + rise @ blocks.to_bottom)
    return bottom, bottom @ rise
