"""Multilevel splitting for rare losses, as a weighted ensemble (Huber and Kim 1996).

Weighted copies of the system run side by side. Before each short step, they are sorted into cells
by the length of the fullest watched queue, the total length of the others, and how many bursty
sources are in a burst. Each cell is divided further by the step's outcome, which says which sources
will act in it. If copy i has the weight w_i, and the probability p_i(o) of the outcome o, then

    W(cell, o) = the sum of w_i p_i(o) over the copies in the cell

The pair is given its set number m of new copies, each with the weight W / m. Their parents are
chosen by systematic resampling, in proportion to w_i p_i(o). This keeps every expectation unbiased,
however the cells are drawn. Dividing cells by outcome is this project's addition: it explores an
unlikely arrival as thoroughly as a likely one.

The arrays of `Copies` have the shape [copy] or [copy, queue]. Those of `CellGrid` that belong to a
cell and an outcome are indexed by key = cell * OUTCOMES + outcome.
"""

from typing import NamedTuple

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.sim.compiled.plain.redraws import look_ahead, redraw_arrival, redraw_server
from pollsim.sim.compiled.plain.server import run_until
from pollsim.sim.compiled.plain.state import PlainState
from pollsim.sim.draws import ROUTING, uniform
from pollsim.sim.jit import Record, Records, inlined, kernel

OUTCOMES = 6
"""The fullest watched queue's source acts or does not, and 0, 1 or more of the other sources act.
The outcome is 2 * that number, plus 1 if the first acts.
"""


class Copies(NamedTuple):
    """The changing part of the state, with a row for each copy."""

    server: Records
    queues: Records
    sources: Records
    thinkers: Records
    outlooks: Records
    weights: Records
    cells: Ints  # between two steps, the key of the cell and outcome that the copy came from
    fullest: Ints  # the longest of the watched queues


class CellGrid(NamedTuple):
    """How copies are sorted into cells, and the scratch space for resampling them."""

    watched: Ints  # [queue]: 1 if its losses are being estimated
    own_levels: Ints  # the level of each length of the fullest watched queue
    other_levels: Ints  # the level of each total length of the other queues
    burst_scale: Floats  # 1 / a modulated source's greatest chance to act in a step; else 0
    burst_levels: int
    copies: Ints  # wanted, for each cell and outcome
    weights: Floats  # W, for each cell and outcome
    offsets: Floats  # the running position of the systematic resampling in each
    counts: Floats  # [q, j]: the chance that j of the other sources from q on act


@kernel
def sort_copies(
    shared: PlainState, copies: Copies, count: int, grid: CellGrid, now: int, until: int
) -> int:
    """Find each copy's cell and each cell's weight. Returns a bound on the copies to be made."""
    for i in range(len(grid.weights)):
        grid.weights[i] = 0.0
    most = 0
    for i in range(count):
        outlooks = copies.outlooks[i]
        for q in range(len(outlooks)):
            look_ahead(shared.tables, copies.sources[i, q], outlooks[q], now, until)
        cell, fullest = _cell_of(copies.queues[i], outlooks, grid)
        copies.cells[i], copies.fullest[i] = cell, fullest
        _count_others(outlooks, fullest, grid.counts)
        for outcome in range(OUTCOMES):
            key = cell * OUTCOMES + outcome
            weight = copies.weights[i] * _chance(outlooks[fullest], grid.counts, outcome)
            if grid.weights[key] == 0 and weight > 0:
                grid.offsets[key] = 1 - uniform(shared.streams[0, ROUTING])
                most += grid.copies[key] + 1
            grid.weights[key] += weight
    return most


@kernel
def split_and_step(
    shared: PlainState,
    old: Copies,
    count: int,
    new: Copies,
    grid: CellGrid,
    now: int,
    until: int,
    lost: Floats,
) -> int:
    """Resample sorted copies into `new` and run them to `until`. Adds weighted losses to `lost`.

    Returns how many were made, or -1 if they need more events than one step is allowed.
    """
    made, events = 0, shared.server[0]["events_until_pause"]
    for parent in range(count):
        outlooks, fullest = old.outlooks[parent], old.fullest[parent]
        _count_others(outlooks, fullest, grid.counts)
        for outcome in range(OUTCOMES):
            key = old.cells[parent] * OUTCOMES + outcome
            share = old.weights[parent] * _chance(outlooks[fullest], grid.counts, outcome)
            if share == 0:
                continue
            grid.offsets[key] += share / grid.weights[key] * grid.copies[key]
            while grid.offsets[key] >= 1:  # systematic resampling within the cell
                grid.offsets[key] -= 1
                state = _copied(shared, old, parent, new, made)
                _draw_step(state, outlooks, fullest, outcome, grid.counts, now, until)
                state.server[0]["events_until_pause"] = events
                if not run_until(state, until):
                    return -1
                events = state.server[0]["events_until_pause"]
                new.weights[made] = grid.weights[key] / grid.copies[key]
                new.cells[made] = key
                for q in range(len(lost)):
                    lost[q] += new.weights[made] * state.queues[q]["losses"]
                made += 1
    return made


@inlined
def _cell_of(queues: Records, outlooks: Records, grid: CellGrid) -> tuple[int, int]:
    own, fullest, total, bursts = -1, 0, 0, 0.5
    for q in range(len(queues)):
        total += queues[q]["length"]
        bursts += outlooks[q]["chance"] * grid.burst_scale[q]
        if grid.watched[q] and queues[q]["length"] > own:
            own, fullest = queues[q]["length"], q
    other = grid.other_levels[min(total - own, len(grid.other_levels) - 1)]
    cell = grid.own_levels[own] * (grid.other_levels[-1] + 1) + other
    return cell * grid.burst_levels + min(int(bursts), grid.burst_levels - 1), fullest


@inlined
def _count_others(outlooks: Records, fullest: int, counts: Floats) -> None:
    """Fill counts[q] with the chances that 0, 1 or more sources from q on act, except `fullest`."""
    none, one, more = 1.0, 0.0, 0.0
    for q in range(len(outlooks), -1, -1):
        if q < len(outlooks) and q != fullest:
            p = outlooks[q]["chance"]
            none, one, more = none * (1 - p), one * (1 - p) + none * p, more + one * p
        counts[q, 0], counts[q, 1], counts[q, 2] = none, one, more


@inlined
def _chance(own: Record, counts: Floats, outcome: int) -> float:
    return float(counts[0, outcome >> 1] * (own["chance"] if outcome & 1 else 1 - own["chance"]))


@inlined
def _draw_step(
    state: PlainState,
    outlooks: Records,
    fullest: int,
    outcome: int,
    counts: Floats,
    now: int,
    until: int,
) -> None:
    """Draw the copy's next step, given the outcome."""
    exactly, wanted = outcome >> 1 < 2, outcome >> 1
    for q in range(len(outlooks)):
        acts = outcome & 1 == 1
        if q != fullest:
            p = outlooks[q]["chance"]
            yes = p * _chance_that_rest_act(counts, q + 1, wanted - 1, exactly)
            no = (1 - p) * _chance_that_rest_act(counts, q + 1, wanted, exactly)
            acts = yes > 0 and uniform(state.streams[q, ROUTING]) * (yes + no) <= yes
            wanted -= acts
        redraw_arrival(state, q, outlooks[q], acts, now, until)
    redraw_server(state, now)


@inlined
def _chance_that_rest_act(counts: Floats, q: int, wanted: int, exactly: bool) -> float:
    """The chance that exactly, or else at least, `wanted` of the sources from q on act."""
    if exactly:
        return float(counts[q, wanted]) if wanted >= 0 else 0.0
    return 1.0 if wanted <= 0 else float(counts[q, 2] + (counts[q, 1] if wanted == 1 else 0.0))


@inlined
def _copied(shared: PlainState, old: Copies, parent: int, new: Copies, child: int) -> PlainState:
    new.server[child] = old.server[parent]
    for q in range(old.queues.shape[1]):
        new.queues[child, q] = old.queues[parent, q]
        new.queues[child, q]["losses"] = 0
        new.sources[child, q] = old.sources[parent, q]
        new.outlooks[child, q]["entry"] = old.outlooks[parent, q]["entry"]
    for i in range(old.thinkers.shape[1]):
        new.thinkers[child, i] = old.thinkers[parent, i]
    return PlainState(
        new.server[child : child + 1],
        shared.entries,
        shared.legs,
        new.queues[child],
        new.sources[child],
        shared.streams,
        shared.tables,
        new.thinkers[child],
        shared.rings,
        shared.statistics,
        shared.controls,
    )
