"""Run one weighted ensemble: choose its cells and its step, and manage its copies' memory.

`splitting.py` describes the method. The cells are a grid with three axes:

    own level    the length of the fullest watched queue // width
    other level  log(1 + the total length of the others / (4 width)) / log(1.25) + 0.2, rounded down
    burst level  about how many modulated sources are in their busiest phase

The width is the least that gives about 40 own levels or fewer. The grid affects the variance of an
estimate but not its mean. It is this project's own, as is the measure of a cell's `importance`.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.derived import scales
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import Markovian, Modulated
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.compiled.plain.redraws import OUTLOOK
from pollsim.sim.compiled.plain.splitting import (
    OUTCOMES,
    CellGrid,
    Copies,
    sort_copies,
    split_and_step,
)
from pollsim.sim.compiled.plain.state import PlainState, allow_more_events
from pollsim.sim.draws import NEVER

_OWN_LEVELS = 40
"""The watched queue's buffer is cut into about this many levels at most."""
_OTHER_LEVEL_GROWTH = 1.25
"""Each level of the other queues' total length is this many times as wide as the one before."""
_BURST_LEVELS = 9
"""The most levels for the number of sources that are in a burst."""
_LARGEST_BUFFER = 1_000_000
"""The grid has a table entry for each length, so larger buffers are refused."""
_PAUSES_IN_A_STEP = 64
"""Splitting gives up if one step takes the events of this many of the kernel's pauses."""


def _grid_for(scenario: Scenario, watched: Sequence[int]) -> tuple[CellGrid, int]:
    """The cells for the losses of some queues, and a step in which a copy moves about half a level."""
    queues, top = scenario.queues, (scenario.queues[watched[0]].buffer or 0) + 1
    if top > _LARGEST_BUFFER:
        raise TooLargeError(f"splitting handles buffers of up to {_LARGEST_BUFFER:,} places")
    width = math.ceil(top / _OWN_LEVELS)
    away = max(scenario.total_switchover / 4, *(queue.service.expectation for queue in queues))
    step = max(1, round(width / 2 * min(away, 1 / scales.arrival_rates(scenario)[watched[0]])))
    own = np.arange(top + 1, dtype=np.int64) // width
    # The others matter as long as they keep the server away; each level is a quarter wider.
    others = min(sum(queue.buffer or 4 * top for queue in queues) - top + 1, 8 * top + 32)
    other = (
        np.log1p(np.arange(others + 1, dtype=np.int64) / (4 * width))
        / math.log(_OTHER_LEVEL_GROWTH)
        + 0.2
    ).astype(np.int64)
    burst_scale = np.zeros(len(queues))
    for index, queue in enumerate(queues):
        if isinstance(queue.arrivals, Modulated):
            burst_scale[index] = 1 / (
                1 - (1 - queue.arrivals.matrices()[1].sum(axis=1).max()) ** step
            )
        elif isinstance(queue.arrivals, Markovian):
            busiest = -queue.arrivals.rate_matrices()[0].diagonal().min()
            burst_scale[index] = -1 / math.expm1(-busiest * step)
    bursts = min(int(np.count_nonzero(burst_scale)) + 1, _BURST_LEVELS)
    keys = (own[-1] + 1) * (other[-1] + 1) * bursts * OUTCOMES
    flags = np.isin(np.arange(len(queues), dtype=np.int64), watched).astype(np.int64)
    grid = CellGrid(
        watched=flags,
        own_levels=own,
        other_levels=other,
        burst_scale=burst_scale,
        burst_levels=bursts,
        copies=np.ones(keys, np.int64),
        weights=np.zeros(keys),
        offsets=np.zeros(keys),
        counts=np.zeros((len(queues) + 1, 3)),
    )
    return grid, step


class Ensemble:
    """An ensemble that starts from one warmed-up replication, and keeps the given number of
    `copies` for each cell and outcome.
    """

    def __init__(self, start: FastReplication, watched: Sequence[int], copies: Ints | int) -> None:
        self._grid, self.step = _grid_for(start.scenario, watched)
        self._grid.copies[:] = copies
        self._now, self._shared = start.now, start.state._replace(rings=np.zeros(1, np.int64))
        self._copies = _first_copy(start.state)

    def run(self, steps: int, on_step: Callable[[int], None]) -> Floats:
        """The mean number that each queue loses in the next steps."""
        lost = np.zeros(len(self._grid.watched))
        for _ in self._steps(steps, lost):
            on_step(1)
        return lost

    def importance(self, steps: int, horizon: int, on_step: Callable[[int], None]) -> Floats:
        """For each cell and outcome, its share of the losses that follow within `horizon` steps.

        The moves of the copies between cells are taken for a Markov chain. That is rough, but it
        only decides where the effort goes.
        """
        keys = len(self._grid.copies)
        cells = keys // OUTCOMES
        flows, losses = sparse.csr_array((keys, cells)), np.zeros(keys)
        for origins, copies in self._steps(steps, np.zeros(len(self._grid.watched))):
            flows += sparse.csr_array((copies.weights, (origins, copies.cells)), shape=flows.shape)
            lost = copies.queues["losses"] @ self._grid.watched
            losses += np.bincount(origins, copies.weights * lost, keys)
            on_step(1)
        cell_weights = np.maximum(flows.sum(axis=1).reshape(cells, OUTCOMES).sum(axis=1), 1e-300)
        ahead = losses
        for _ in range(horizon):
            ahead = losses + flows @ (ahead.reshape(cells, OUTCOMES).sum(axis=1) / cell_weights)
        return np.asarray(ahead / max(ahead.sum(), 1e-300))

    def _steps(self, steps: int, lost: Floats) -> Iterator[tuple[Ints, Copies]]:
        """Before each step, yields where the copies came from, and the copies in their new cells."""
        old, count, new = self._copies, len(self._copies.weights), _resized(self._copies, 0)
        for _ in range(steps):
            now, self._now = self._now, self._now + self.step
            origins = old.cells[:count].copy()
            most = sort_copies(self._shared, old, count, self._grid, now, self._now)
            yield origins, Copies(*(array[:count] for array in old))
            if most > len(new.weights):
                new = _resized(new, most + most // 4)
            allow_more_events(self._shared, _PAUSES_IN_A_STEP)
            count = split_and_step(self._shared, old, count, new, self._grid, now, self._now, lost)
            if count < 0:
                raise TooLargeError(
                    "splitting cannot follow this system: too many polls or arrivals fall into "
                    "the time in which the watched queue changes"
                )
            old, new = new, old
        self._copies = Copies(*(array[:count].copy() for array in old))


def _resized(copies: Copies, rows: int) -> Copies:
    return Copies(*(np.zeros((rows, *array.shape[1:]), array.dtype) for array in copies))


def _first_copy(state: PlainState) -> Copies:
    """The replication's state as an ensemble of one copy with the weight 1.

    Splitting measures no waits, so all queues of all copies share one dummy place for arrival
    times.
    """
    queues = state.queues.copy()
    queues["ring"] = queues["mask"] = 0
    queues["ring_size"] = NEVER
    return Copies(
        server=state.server.copy(),
        queues=queues[None],
        sources=state.sources[None],
        thinkers=state.thinkers[None],
        outlooks=np.zeros((1, len(queues)), OUTLOOK),
        weights=np.ones(1),
        cells=np.zeros(1, np.int64),
        fullest=np.zeros(1, np.int64),
    )
