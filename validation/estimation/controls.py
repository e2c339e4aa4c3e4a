"""Narrow the intervals of the mean wait, sojourn and length with control variates.

The kernels gather sums x of the inputs' noise, whose mean is known to be 0. They are defined in
`sim/compiled/controls.py`. Each replication is cut into batches, and for each flow and batch there
is a row of controls x and a response y. The response is the sum of the waits, or of the sojourns,
less what the overall mean predicts for that batch. The correction of replication i is

    beta_i       = argmin of the sum of (y - x beta)^2 over the batches of all other replications
    correction_i = the sum of x beta_i over the batches of replication i

In `_of_flows`, x has the shape [flow, replication, batch, control], and y has the shape [flow,
replication, batch, response].

Lavenberg and Welch (1981) survey control variates. Weights that are fitted on the data which they
correct cause a bias. Here they come from the other replications, so the correction has the mean 0
and the corrected replications are nearly independent. The batching and the constants are this
project's own.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    PYTHON_CODE,
    SWITCHOVERS,
    TIMING,
    TRACES,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.heavy_tails import slow_convergence
from pollsim.scenarios.model import Scenario
from pollsim.sim.compiled.controls import RESPONSES, has_noise, sums_in
from pollsim.sim.compiled.statistics import CompiledReplication
from pollsim.validation.estimation.run_clock import RunClock
from pollsim.validation.estimation.run_length import default_slots

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
COVERAGE = Coverage("a model in which their mean is known to be 0", _FEATURES)
_BATCHES = 16
"""A replication of the default length or more has at least this many batches, and fewer than twice
as many.
"""
_FEWEST_BATCHES = 60
"""The weights are fitted only if the other replications have this many batches between them."""
_MOST_DEVIATIONS = 8
"""A control is dropped if its mean lies more than this many standard errors from 0."""
_RIDGE = 1e-7
"""Added to the diagonal of the normal equations, since controls may be collinear or all 0."""
_WORTH_IT = 0.8
"""A correction is made only if it leaves less than this share of the batches' variance."""


def why_no_controls(scenario: Scenario) -> str | None:
    if not COVERAGE.includes(scenario):
        return f"they need {COVERAGE.needs}"
    if cause := slow_convergence(scenario):
        return cause
    return None if has_noise(scenario) else "no draw has a mean that they could use"


class Pauses:
    """The ends of the batches, in steps from the start of the measurement.

    Every replication pauses at these times to take its sums. The times depend on the scenario
    alone, so a run that `--precision` has lengthened can be repeated by giving its final length.
    Their spacing doubles whenever their number reaches twice _BATCHES.
    """

    def __init__(self, scenario: Scenario, clock: RunClock) -> None:
        least = default_slots(scenario, scales.relaxation_time(scenario), clock) / _BATCHES
        self._first = clock.rounded(max(int(float(f"{least:.2g}")), 1))

    def spacing(self, at: int) -> int:
        return self._first << max((at // (_BATCHES * self._first)).bit_length() - 1, 0)

    def rounded(self, length: int) -> int:
        return -(-length // self.spacing(length)) * self.spacing(length)

    def within(self, start: int, end: int) -> Iterator[int]:
        while start < end:
            yield (start := min(self.rounded(start + 1), end))


class Batches:
    """One replication's sums at the ends of its batches."""

    def __init__(self, replication: CompiledReplication, pauses: Pauses) -> None:
        replication.start_controls()
        self._replication, self._pauses, self._origin = replication, pauses, replication.now
        self._sums = {0: replication.state.controls.snapshot()}

    def __len__(self) -> int:
        return len(self._sums) - 1

    def go_on(self, steps: int, on_chunk: Callable[[int], None]) -> None:
        one = self._replication
        end = one.now - self._origin + steps
        spacing = self._pauses.spacing(end)
        self._sums = {at: sums for at, sums in self._sums.items() if at % spacing == 0}
        for pause in self._pauses.within(end - steps, end):
            one.advance_to(self._origin + pause, on_chunk)
            if pause % spacing == 0 or pause == end:
                self._sums[pause] = one.state.controls.snapshot()

    def changes(self, flows: slice) -> tuple[Floats, Floats]:
        """The batches' lengths; and by [flow, batch], the responses and then all the controls."""
        pooled, own = sums_in(list(self._sums.values()), flows)
        sums = np.concatenate([own, np.broadcast_to(pooled, (len(own), *pooled.shape))], axis=2)
        return np.diff(np.array(list(self._sums), float)), np.diff(sums, axis=1)


def are_too_few(batches: Sequence[Batches]) -> bool:
    """Whether the other replications have too few batches to fit the weights of one."""
    return (len(batches) - 1) * len(batches[0]) < _FEWEST_BATCHES


def corrections(scenario: Scenario, batches: Sequence[Batches]) -> dict[str, Floats]:
    """What to take off each sum, by [replication, column]; the last column is for all queues."""
    flows, group = scenario.flows, 64
    found = np.concatenate(
        [_of_flows(batches, slice(f, f + group)) for f in range(0, len(flows), group)]
    )
    columns = np.zeros((len(scenario.columns) + 1, *found.shape[1:]))
    np.add.at(columns, [flow.queue for flow in flows], found)
    columns[[flow.column for flow in flows]], columns[-1] = found, found.sum(axis=0)
    return dict(zip(("wait_sum", "sojourn_sum", "length_sum"), columns.T, strict=True))


def _of_flows(batches: Sequence[Batches], flows: slice) -> Floats:
    """The corrections of some flows' waits, sojourns and lengths, by [flow, replication, sum].

    The area under a queue's length is about the sum of its sojourns, which therefore stands in for
    it.
    """
    lengths, changes = zip(*(each.changes(flows) for each in batches), strict=True)
    sums = np.stack(changes, axis=1)  # [flow, replication, batch, sum]
    wait, sojourn, count = np.moveaxis(sums[..., : len(RESPONSES)], -1, 0)
    if are_too_few(batches):
        return np.zeros((*wait.shape[:2], 3))

    def centred(total: Floats, base: Floats) -> Floats:
        mean = total.sum(axis=(1, 2)) / np.maximum(base.sum(axis=(1, 2)), 1)
        return np.asarray(total - base * mean[:, None, None])

    time = np.broadcast_to(lengths[0], wait.shape)
    y = np.stack([centred(wait, count), centred(sojourn, count), centred(sojourn, time)], axis=-1)
    x = sums[..., len(RESPONSES) :]
    x = x / np.maximum(np.sqrt((x**2).sum(axis=(1, 2), keepdims=True)), 1e-300)
    # A control that is all but constant would pass for an intercept: it would leave the plain value,
    # with a far narrower interval. Round-off makes one of e^2 - E[e^2] if a time has two equally
    # likely values. So a control is dropped if its sum is too far from 0 to be chance.
    means, spreads = x.mean(axis=(1, 2), keepdims=True), x.std(axis=(1, 2), keepdims=True)
    x = x * (np.abs(means) * np.sqrt(wait[0].size) <= _MOST_DEVIATIONS * spreads)
    xx, xy = np.swapaxes(x, 2, 3) @ x, np.swapaxes(x, 2, 3) @ y
    others = xx.sum(axis=1, keepdims=True) - xx + _RIDGE * np.eye(x.shape[-1])
    explained = x @ np.linalg.solve(others, xy.sum(axis=1, keepdims=True) - xy)
    helps = ((y - explained) ** 2).sum(axis=(1, 2)) < _WORTH_IT * (y**2).sum(axis=(1, 2))
    return np.asarray(explained.sum(axis=2) * helps[:, None])
