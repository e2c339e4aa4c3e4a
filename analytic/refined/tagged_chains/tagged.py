"""For each queue, a chain on that queue, the total of the others, and the server's position.

The total carries the correlation between the queues that the papers' methods leave out. What the
server finds at another queue, and what is lost there, follows from how that total splits.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.budget import MULTIPLICATION, require
from pollsim.analytic.numerics.iteration import anderson_fixed_point, iterate
from pollsim.analytic.refined.tagged_chains.feeds import Feed
from pollsim.analytic.refined.tagged_chains.rounds import TOO_MUCH_WORK, Cycle, Round
from pollsim.analytic.refined.tagged_chains.spaces import (
    UNLIMITED,
    Layout,
    rest_states,
    room_in_rest,
)
from pollsim.analytic.refined.tagged_chains.split import Split
from pollsim.scenarios.arrays import Bools, Floats
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario

_MOST_REST_STATES = 1200
MOST_WORK = 1e11
"""Multiplications in all: about half a minute."""
_FEWEST_CYCLES = 40
_FIRST_PLACES, _FIRST_REST_PLACES = 16, 32
_AT_EDGE, _PILED_UP, _ROUGHLY = 2e-5, 0.02, 0.02
_DISAGREEMENT = 0.08
"""Sound chains agree within half of this. Beside long, full queues the split can settle wrongly."""


class Estimate(NamedTuple):
    """For each queue. `loss` is NaN where the chain was cut short of the buffer."""

    sojourn: Floats
    loss: Floats


def work(
    scenario: Scenario,
    feeds: list[Feed],
    owns: list[Feed],
    places: int = _FIRST_PLACES,
    rest: int = _FIRST_REST_PLACES,
) -> float:
    """About the multiplications in a cycle, at the first or at the given cut."""
    buffers = [min(size, places) for size in _buffers(scenario)]
    states = rest_states(
        feeds[0], len(feeds), min(rest, room_in_rest(feeds, buffers, min(buffers)))
    )
    own = (max(buffers) + 1) * max(feed.own_phases for feed in owns)
    moved = max(buffers) + 1 if all(feed.phases == 1 for feed in owns) else own
    points = sum(entry.limit or 1 for entry in scenario.entries)
    chains = 1 if scenario.is_rotational else len(feeds)
    return (
        np.inf
        if states > _MOST_REST_STATES
        else chains * points * own * states * (moved + states + 100.0)
    )


def _buffers(scenario: Scenario) -> list[int]:
    return [1 if queue.is_closed else queue.buffer or UNLIMITED for queue in scenario.queues]


def estimate(scenario: Scenario, feeds: list[Feed], owns: list[Feed], budget: float) -> Estimate:
    """Lengths are cut off, and the cut moves out until it is hardly ever reached."""
    places, rest, buffers = _FIRST_PLACES, _FIRST_REST_PLACES, _buffers(scenario)
    reached = np.inf
    while (each_cycle := work(scenario, feeds, owns, places, rest)) * _FEWEST_CYCLES <= budget:
        require(MULTIPLICATION * each_cycle * _FEWEST_CYCLES)
        layout = Layout(
            feeds, owns, [min(size, places) for size in buffers], rest, scenario.is_rotational
        )
        cut = np.less(layout.places, buffers)
        server = Round(scenario, layout, int(budget / each_cycle))
        edges = partial(_at_edges, layout, cut, room_in_rest(feeds, buffers, min(buffers)) > rest)
        cycle = _settled(layout, server, ~cut, edges)
        own_edge, rest_edge = edges(cycle)
        if max(own_edge, rest_edge) < _AT_EDGE:
            found = _measures(scenario, layout, server, cycle)
            return found._replace(loss=np.where(cut, np.nan, found.loss))
        if max(own_edge, rest_edge) > 0.8 * reached:
            break  # a tail that does not fall off will not fit
        reached = max(own_edge, rest_edge)
        places, budget = _further(places, own_edge), server.cycles_left * each_cycle
        rest = max(_further(rest, rest_edge), places + _FIRST_PLACES)
    raise TooLargeError(TOO_MUCH_WORK)


def _at_edges(layout: Layout, cut: Bools, rest_is_cut: bool, cycle: Cycle) -> tuple[float, float]:
    """The largest share of time that a chain spends at the cut of its own queue, and of the rest."""
    time = cycle.time_shares()
    own = time[:, layout.lengths == layout.size - 1].sum(axis=(1, 2))
    rest = time[:, :, layout.totals == layout.totals.max()].sum(axis=(1, 2))
    return (own * cut[: layout.tagged]).max(), rest.max() * rest_is_cut


def _further(cut: int, reached: float) -> int:
    """Where a geometric tail would be small enough, but no more than twice as far."""
    if reached < _AT_EDGE / 10:
        return cut
    return int(cut * min(2.0, 1.15 * np.log(_AT_EDGE / 10) / np.log(min(reached, 0.5))))


def _settled(
    layout: Layout, server: Round, full: Bools, edges: Callable[[Cycle], tuple[float, float]]
) -> Cycle:
    """Solve the chains, refit the splits to them, and repeat with ever more care.

    It stops as soon as it is clear that a cut must move out. If the chains pile up there, no product
    form may fit them.
    """
    at_decisions, at_arrivals, shape = Split(layout), Split(layout), layout.empty().shape

    def cycle_later(flat: Floats) -> Floats:
        after = server.run(flat.reshape(shape))
        return np.asarray(after / after.sum(axis=(1, 2), keepdims=True)).ravel()

    def step(before: tuple[Floats, Cycle, float]) -> tuple[Floats, Cycle, float]:
        flat = anderson_fixed_point(
            cycle_later, before[0].ravel(), before[2], 5000, (-1e-3, 1.0), depth=20
        )[0]
        state, cycle = server.measured(np.maximum(flat, 0).reshape(shape))
        _learn_finds(server, at_decisions, cycle)
        if not layout.closed and (full.any() or layout.hides_phases):
            _learn_blocking(layout, server, at_arrivals, cycle, full)
        return state, cycle, max(before[2] / 4, 1e-7)

    def change(old: tuple[Floats, Cycle, float], new: tuple[Floats, Cycle, float]) -> float:
        before, after = (each[1].rewards[:, 1] / each[1].rewards[:, 0] for each in (old, new))
        moved = float(np.abs(before / after - 1).max() + 100 * old[2])
        at_edge = min(max(edges(each[1])) for each in (old, new))
        is_cut_short = at_edge > _PILED_UP or (at_edge > 2 * _AT_EDGE and moved < _ROUGHLY)
        return 0.0 if is_cut_short else moved

    return iterate(step, (*server.measured(layout.empty()), 1e-4), change, 5e-4, 100)[0][1]


def _learn_finds(server: Round, split: Split, cycle: Cycle) -> None:
    split.fit(cycle.deciding)
    server.finds = split.longer_than(np.repeat(server.order, server.steps), max(server.quotas))


def _learn_blocking(layout: Layout, server: Round, split: Split, cycle: Cycle, full: Bools) -> None:
    """For each entry where that is cheap, and otherwise once for the whole cycle.

    An open source that the others take for memoryless gets the rate that it has, in its own chain, at
    each length of its queue. Where that is above its mean, the chance of blocking is negative.
    """
    by_entry = server.takes_single_slots or len(layout.totals) <= 64
    arriving = cycle.arriving if by_entry else cycle.arriving.sum(axis=1, keepdims=True)
    split.fit(arriving)
    offered = np.zeros(split.weights.shape)
    for index, feed in enumerate(layout.feeds):
        offered[index] = feed.rates * feed.pieces.mean
    limits = np.where(full, layout.places, UNLIMITED)[:, None]
    if layout.hides_phases or layout.in_pieces is not None:
        brought = [
            own.rates * f.pieces.mean for own, f in zip(layout.owns, layout.feeds, strict=False)
        ]
        accepted = split.given_length(
            arriving, brought * (layout.lengths < limits[: layout.tagged])
        )
    else:
        accepted = offered * (np.arange(layout.size) < limits)[:, None, :, None]
    rate = np.maximum(split.given_rest(offered), 1e-300)
    server.block(1 - split.given_rest(accepted) / rate)


def _measures(scenario: Scenario, layout: Layout, server: Round, cycle: Cycle) -> Estimate:
    """Each chain also knows the total, and knows it better, so the queues are scaled to add up to it."""
    slots, present, lost = cycle.rewards.T
    if (spread := np.ptp(slots) / slots.mean()) > _DISAGREEMENT:
        raise ConvergenceError(
            f"the tagged chains disagree on the mean cycle by {spread:.0%}; simulate instead"
        )
    time = cycle.time_shares()
    amounts = layout.lengths.astype(float)
    if layout.in_pieces is not None:
        amounts = layout.in_pieces @ np.arange(layout.in_pieces.shape[2])
    own, rest = (time.sum(axis=2) * amounts).sum(axis=1), time.sum(axis=1) @ layout.totals
    copies = len(layout.feeds) // layout.tagged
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
    if layout.is_consistent and all(feed.pieces.is_exact for feed in layout.feeds):
        delayed = throughput * [feed.pieces.mean for feed in layout.feeds] @ delay
        delay *= max(1 - excess / max(delayed, 1e-300), 0)
    return Estimate(delay + services, loss)
