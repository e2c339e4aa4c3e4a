"""Mean sojourns and losses, from a Markov chain for each queue and the total of the other queues.

The total carries the correlation between the queues, which the papers' methods leave out. What the
server finds at another queue, and what is lost there, follows from how that total is divided. With
the weights w of that division (`split`), and the map P_i of one cycle (`cycle`), the distribution
X_i of chain i at a poll of the first entry solves

    X_i = X_i P_i(w),     w = fit(X_1, ..., X_N).

The two equations are solved in turn. X is an array [tagged queue, own state, rest state]. With two
queues the total is the other queue's length, so nothing has to be divided.

Long buffers are truncated, and the truncation moves out until it is hardly ever reached. Little's
law then gives each queue's mean sojourn, as its customer-slots in a cycle over its departures. The
method is the project's own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.budget import MULTIPLICATION, require
from pollsim.analytic.numerics.iteration import anderson_fixed_point, iterate
from pollsim.analytic.refined.tagged_chains.cycle import TOO_MUCH_WORK, CycleOperator, CycleTotals
from pollsim.analytic.refined.tagged_chains.sources import ChainSource
from pollsim.analytic.refined.tagged_chains.spaces import (
    UNLIMITED,
    StateSpace,
    rest_states,
    room_in_rest,
)
from pollsim.analytic.refined.tagged_chains.split import Split
from pollsim.scenarios.arrays import Bools, Floats
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario

_MOST_REST_STATES = 1200
"""The most states that a chain may have for the other queues."""
MOST_WORK = 1e11
"""The multiplications that the chains may take in all, which is about ten seconds."""
_FEWEST_CYCLES = 40
"""The chains are not begun unless the budget allows so many cycles of the server."""
_FIRST_PLACES, _FIRST_REST_PLACES = 16, 32
"""Where the tagged queue's length, and the total of the others, are truncated at first."""
_AT_EDGE = 2e-5
"""A truncation is accepted if the chains spend less than this share of the time at it."""
_PILED_UP = 0.02
"""With more than this share of the time at a truncation, it is moved out without further passes."""
_ROUGHLY = 0.02
"""Once a pass changes the lengths by less than this, it is clear whether a truncation must move."""
_FALLING_OFF = 0.8
"""Moving a truncation out must cut the time spent at it to this share, or the method gives up."""
_MARGIN = 1.15
"""A truncation moves to so many times the length that a geometric tail would need."""
_SETTLED = 5e-4
"""The passes end when no mean queue length changes by more than this share."""
_FEW_REST_STATES = 64
"""With up to so many states of the other queues, their losses are fitted for each entry apart."""
_DISAGREEMENT = 0.08
"""There is no answer if the chains' mean cycles differ by more than this share.

Sound chains agree within half of it. Beside long, full queues the split can settle wrongly. The
value was chosen by trial, and is not derived.
"""


class SojournsAndLosses(NamedTuple):
    """Arrays with a value for each queue. `loss` is NaN where the chain is shorter than the buffer."""

    sojourn: Floats
    loss: Floats


def work(
    scenario: Scenario,
    sources: list[ChainSource],
    detailed: list[ChainSource],
    places: int = _FIRST_PLACES,
    rest: int = _FIRST_REST_PLACES,
) -> float:
    """About the multiplications in a cycle, at the first or at the given cut."""
    buffers = [min(size, places) for size in _buffers(scenario)]
    states = rest_states(
        sources[0], len(sources), min(rest, room_in_rest(sources, buffers, min(buffers)))
    )
    own = (max(buffers) + 1) * max(source.own_phases for source in detailed)
    moved = max(buffers) + 1 if all(source.phases == 1 for source in detailed) else own
    points = sum(entry.limit or 1 for entry in scenario.entries)
    chains = 1 if scenario.is_rotational else len(sources)
    return (
        np.inf
        if states > _MOST_REST_STATES
        else chains * points * own * states * (moved + states + 100.0)
    )


def _buffers(scenario: Scenario) -> list[int]:
    return [1 if queue.is_closed else queue.buffer or UNLIMITED for queue in scenario.queues]


def estimate(
    scenario: Scenario, sources: list[ChainSource], detailed: list[ChainSource], budget: float
) -> SojournsAndLosses:
    """Solve the chains on ever longer truncations, until those are hardly ever reached.

    `budget` is the number of multiplications that all of this may take.
    """
    places, rest, buffers = _FIRST_PLACES, _FIRST_REST_PLACES, _buffers(scenario)
    reached = np.inf
    while (
        each_cycle := work(scenario, sources, detailed, places, rest)
    ) * _FEWEST_CYCLES <= budget:
        require(MULTIPLICATION * each_cycle * _FEWEST_CYCLES)
        space = StateSpace(
            sources, detailed, [min(size, places) for size in buffers], rest, scenario.is_rotational
        )
        cut = np.less(space.places, buffers)
        server = CycleOperator(scenario, space, int(budget / each_cycle))
        edges = partial(_at_edges, space, cut, room_in_rest(sources, buffers, min(buffers)) > rest)
        cycle = _settled(space, server, ~cut, edges)
        own_edge, rest_edge = edges(cycle)
        if max(own_edge, rest_edge) < _AT_EDGE:
            found = _measures(scenario, space, server, cycle)
            return found._replace(loss=np.where(cut, np.nan, found.loss))
        if max(own_edge, rest_edge) > _FALLING_OFF * reached:
            break  # a tail that does not fall off will not fit
        reached = max(own_edge, rest_edge)
        places, budget = _further(places, own_edge), server.cycles_left * each_cycle
        rest = max(_further(rest, rest_edge), places + _FIRST_PLACES)
    raise TooLargeError(TOO_MUCH_WORK)


def _at_edges(
    space: StateSpace, cut: Bools, rest_is_cut: bool, cycle: CycleTotals
) -> tuple[float, float]:
    """The largest share of time that a chain spends at the cut of its own queue, and of the rest."""
    time = cycle.time_shares()
    own = time[:, space.lengths == space.size - 1].sum(axis=(1, 2))
    rest = time[:, :, space.totals == space.totals.max()].sum(axis=(1, 2))
    return (own * cut[: space.tagged]).max(), rest.max() * rest_is_cut


def _further(cut: int, reached: float) -> int:
    """The next truncation: where a geometric tail would be small enough, but at most twice as far."""
    if reached < _AT_EDGE / 10:
        return cut
    return int(cut * min(2.0, _MARGIN * np.log(_AT_EDGE / 10) / np.log(min(reached, 0.5))))


class _Pass(NamedTuple):
    """The chains' distributions at the first poll, a cycle's totals, and the next pass's tolerance."""

    state: Floats
    cycle: CycleTotals
    tolerance: float


def _settled(
    space: StateSpace,
    server: CycleOperator,
    full: Bools,
    edges: Callable[[CycleTotals], tuple[float, float]],
) -> CycleTotals:
    """Solve the chains and refit the splits to them in turn, with an ever smaller tolerance.

    It stops as soon as it is clear that a truncation must move out. If the chains pile up there, no
    product form may fit them.
    """
    at_decisions, at_arrivals, shape = Split(space), Split(space), space.empty().shape

    def cycle_later(flat: Floats) -> Floats:
        after = server.run(flat.reshape(shape))
        return np.asarray(after / after.sum(axis=(1, 2), keepdims=True)).ravel()

    def step(before: _Pass) -> _Pass:
        flat = anderson_fixed_point(
            cycle_later, before.state.ravel(), before.tolerance, 5000, (-1e-3, 1.0), depth=20
        )[0]
        state, cycle = server.measured(np.maximum(flat, 0).reshape(shape))
        _refit_chances_found(server, at_decisions, cycle)
        if not space.closed and (full.any() or space.hides_phases):
            _refit_blocking(space, server, at_arrivals, cycle, full)
        return _Pass(state, cycle, max(before.tolerance / 4, 1e-7))

    def change(old: _Pass, new: _Pass) -> float:
        before, after = old.cycle.mean_lengths, new.cycle.mean_lengths
        moved = float(np.abs(before / after - 1).max() + 100 * old.tolerance)
        at_edge = min(max(edges(each.cycle)) for each in (old, new))
        is_cut_short = at_edge > _PILED_UP or (at_edge > 2 * _AT_EDGE and moved < _ROUGHLY)
        return 0.0 if is_cut_short else moved

    start = _Pass(*server.measured(space.empty()), tolerance=1e-4)
    return iterate(step, start, change, _SETTLED, 100)[0].cycle


def _refit_chances_found(server: CycleOperator, split: Split, cycle: CycleTotals) -> None:
    split.fit(cycle.deciding)
    server.chances_found = split.longer_than(
        np.repeat(server.order, server.steps), max(server.quotas)
    )


def _refit_blocking(
    space: StateSpace, server: CycleOperator, split: Split, cycle: CycleTotals, full: Bools
) -> None:
    """Refit the chance that the rest turns an arrival away: for each entry if that is cheap, else once.

    An open source that the others take for memoryless gets the rate that it has, in its own chain,
    at each length of its queue. Where that is above its mean rate, the chance of blocking is
    negative.
    """
    by_entry = server.takes_single_slots or len(space.totals) <= _FEW_REST_STATES
    arriving = cycle.arriving if by_entry else cycle.arriving.sum(axis=1, keepdims=True)
    split.fit(arriving)
    offered = np.zeros(split.weights.shape)
    for index, source in enumerate(space.sources):
        offered[index] = source.rates * source.stages.mean
    limits = np.where(full, space.places, UNLIMITED)[:, None]
    if space.hides_phases or space.in_stages is not None:
        brought = [
            own.rates * f.stages.mean
            for own, f in zip(space.own_spaces, space.sources, strict=False)
        ]
        accepted = split.given_length(arriving, brought * (space.lengths < limits[: space.tagged]))
    else:
        accepted = offered * (np.arange(space.size) < limits)[:, None, :, None]
    rate = np.maximum(split.given_rest(offered), 1e-300)
    server.block(1 - split.given_rest(accepted) / rate)


def _measures(
    scenario: Scenario, space: StateSpace, server: CycleOperator, cycle: CycleTotals
) -> SojournsAndLosses:
    """Each queue's mean sojourn and loss, from the totals of a cycle.

    Each chain also gives the mean total of all queues, and does so better than the sum of the
    tagged lengths. So the delays are scaled to agree with it, if all chains model the same system.
    """
    slots, present, lost = cycle.rewards.T
    if (spread := np.ptp(slots) / slots.mean()) > _DISAGREEMENT:
        raise ConvergenceError(
            f"the tagged chains disagree on the mean cycle by {spread:.0%}; simulate instead"
        )
    time = cycle.time_shares()
    amounts = space.lengths.astype(float)
    if space.in_stages is not None:
        amounts = space.in_stages @ np.arange(space.in_stages.shape[2])
    own, rest = (time.sum(axis=2) * amounts).sum(axis=1), time.sum(axis=1) @ space.totals
    copies = len(space.sources) // space.tagged
    excess = own.sum() * copies - (own + rest).mean()
    stay, throughput, loss = (
        np.tile(each, copies)
        for each in (
            present / cycle.departures,
            cycle.departures / slots,
            lost / (lost + cycle.departures),
        )
    )
    services = np.array([queue.service.expectation for queue in scenario.queues])
    waiting_only = np.array([queue.waiting_room is not None for queue in scenario.queues])
    if not scenario.lag:  # those who leave at the decision were counted with the arrivals before it
        stay = stay - np.where(waiting_only, 1, [at_zero for at_zero, _ in server.services])
    delay = np.maximum(stay - services * ~waiting_only, 0)
    if space.is_consistent and all(source.stages.is_exact for source in space.sources):
        delayed = throughput * [source.stages.mean for source in space.sources] @ delay
        delay *= max(1 - excess / max(delayed, 1e-300), 0)
    return SojournsAndLosses(delay + services, loss)
