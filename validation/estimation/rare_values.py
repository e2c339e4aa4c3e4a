"""Whether a run has missed rare long services or switchovers, judged for each measure.

No replication shows what none has met, so an interval can be tight around a wrong value. But the
inputs' distributions are known. The long values that the run should have drawn, less those that it did
draw, are the missed ones. `absences.py` says how far they would move each measure, and a row that they
would move by much of its half-width is marked as unresolved.

A mean wait needs the second moment of these times and its CV the third. So the same run is often sound
for the one and far too short for the other.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics import pmf
from pollsim.scenarios.arrays import Floats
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
from pollsim.scenarios.distributions import Density, Distribution
from pollsim.scenarios.notices import Kind, Notice
from pollsim.sim import draws
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.absences import Absences, ExtraTimes, is_cut
from pollsim.validation.estimation.estimates import FEW, Sample
from pollsim.validation.rows import UNRESOLVED, Row

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE,
)  # fmt: skip
COVERAGE = Coverage("a model that it knows", _FEATURES)
_BATCH = 2**18
_TOO_FAR = 0.75
"""The share of a half-width that the missed values may take up. The rest is for the usual noise."""
_OF_THE_WAIT = ("wait_mean", "wait_cv", "sojourn_mean", "length_mean")
_NOTE = "the run has missed rare long times, so the true value may lie outside the interval"


class _Stream(NamedTuple):
    flow: int
    role: int
    sampler: int


class _Input(NamedTuple):
    """A service or a switchover at the queue with this index, and how often the run drew it.

    Several switchovers of one queue share a `stream`, so only a lone one can be drawn again.
    """

    name: str
    queue: int
    key: str
    time: Distribution
    draws: float
    stream: _Stream | None


def with_missed_values(
    rows: Sequence[Row], plan: Plan, sample: Sample, seed: int, warmup: int
) -> tuple[list[Row], list[Notice]]:
    """The rows, of which the doubtful ones are marked, and a warning if there are any."""
    COVERAGE.require(plan.scenario, "the check for missed rare values")
    inputs = [each for each in _inputs(plan, sample) if each.time.constant is None and each.draws]
    tabulated = {time: _discretised(time) for time in {each.time for each in inputs}}
    expected = [(tabulated[each.time][0], each.draws * tabulated[each.time][1]) for each in inputs]
    usual = _longest_usual(expected)
    rare = [(values[values > usual], counts[values > usual]) for values, counts in expected]
    absences = Absences(plan, sample)

    def doubtful(missed: Sequence[tuple[Floats, Floats]]) -> list[Row]:
        times = [
            ExtraTimes(each.queue, each.key == "service", *own)
            for each, own in zip(inputs, missed, strict=True)
        ]
        shifts = absences.shifts(times, rows)
        return [row for row, shift in zip(rows, shifts, strict=True) if shift > _TOO_FAR]

    if not any(len(values) for values, _ in rare) or not doubtful(rare):
        return list(rows), []  # not even if none of them had been drawn
    missed = []
    for each, (values, counts) in zip(inputs, rare, strict=True):
        if each.stream and len(values):
            batches = _drawn_again(plan, sample, seed, each.stream, each.draws, warmup)
            drawn = np.concatenate([[], *(batch[batch > usual] for batch in batches)])
            values, counts = np.append(values, drawn), np.append(counts, -np.ones(len(drawn)))
        missed.append((values, counts))
    if not (marked := doubtful(missed)):
        return list(rows), []
    worst = inputs[int(np.argmax([counts @ values**3 for values, counts in missed]))]
    measures = ", ".join(dict.fromkeys(row.measure for row in marked))
    text = (
        f"queue {worst.name}: key '{worst.key}': the run drew too few of its rare long values, so "
        f"the true {measures} may lie outside the intervals shown. A much longer --duration is needed"
    )
    changed = {row: row._replace(note=_NOTE, status=UNRESOLVED) for row in marked}
    warning = Notice(text, Kind.RARE_VALUES, worst.name, worst.key)
    return [changed.get(row, row) for row in rows], [warning]


def with_scarce_customers(
    rows: Sequence[Row], plan: Plan, sample: Sample
) -> tuple[list[Row], list[Notice]]:
    """Mark the mean waits of a queue of which too few customers have met the long times that did occur.

    With one server, a customer first waits for the rest R of the service or switchover in progress. Of
    n customers, only about n E[R]^2 / E[R^2] make up most of the sum of those rests.
    """
    scenario, totals, rest = plan.scenario, sample.totals, np.zeros(2)
    if scenario.servers > 1 or scenario.is_deterministic:
        return list(rows), []
    discretised = cache(_discretised)
    for each in _inputs(plan, sample):
        if each.key == "switchover" or not is_cut(scenario.queues[each.queue]):
            values, chances = discretised(each.time)
            occur = each.draws * pmf.at_least(chances) >= 1
            rest += each.draws * chances[occur] @ (values[occur, None] ** [2, 3] / [2, 3])
    mean, square = rest / totals["slots"][-1]
    grows = dict(zip((f.name for f in scenario.flows), scenario.traffic.growing_flows, strict=True))
    few = {
        name
        for name, column in scenario.columns.items()
        if grows.get(name) and totals["wait"][column] * mean**2 < FEW / 2 * square
    }
    scarce = [
        row.queue
        for row in rows
        if (row.measure, row.status) == ("wait_mean", "ok")
        and row.queue in few
        and mean * plan.steps.length > _TOO_FAR * (row.half_width or np.inf)
    ]
    if not scarce:
        return list(rows), []
    note = "too few of its customers met a long service or switchover"
    text = (
        f"queue {scarce[0]}{f' and {len(scarce) - 1} more' if scarce[1:] else ''}: {note}, so the true "
        "mean wait may lie outside the interval shown. A much longer --duration is needed"
    )
    return [
        row._replace(note=note, status=UNRESOLVED)
        if row.queue in scarce and row.measure in _OF_THE_WAIT and row.status == "ok"
        else row
        for row in rows
    ], [Notice(text, Kind.RARE_VALUES, scarce[0])]


def _inputs(plan: Plan, sample: Sample) -> Iterator[_Input]:
    scenario = plan.scenario
    for index, flow in enumerate(scenario.flows):
        if not flow.customers.has_traced_service:
            stream = _Stream(index, draws.SERVICE, plan.service[index])
            count, time = sample.totals["wait"][flow.column], flow.customers.service
            is_known = flow.customers.patience is None  # which of the drawn times were served
            yield _Input(
                flow.name, flow.queue, "service", time, count, stream if is_known else None
            )
    times: list[dict[int, Distribution]] = [{} for _ in scenario.queues]
    for entry, samplers in zip(scenario.entries, plan.legs, strict=True):
        times[entry.queue] |= zip(samplers, (leg.time for leg in entry.legs), strict=True)
    for index, (name, own) in enumerate(zip(scenario.names, times, strict=True)):
        for sampler, time in own.items():
            stream = _Stream(scenario.traffic.first_flows[index], draws.SWITCHOVER, sampler)
            count = sample.totals["polls"][index] / len(own)
            yield _Input(name, index, "switchover", time, count, stream if len(own) == 1 else None)


def _longest_usual(expected: Sequence[tuple[Floats, Floats]]) -> float:
    """The time beyond which the run, over all its inputs, should draw fewer than FEW values."""
    values = np.concatenate([[0.0], *(values for values, _ in expected)])
    counts = np.concatenate([[np.inf], *(counts for _, counts in expected)])
    values, where = np.unique(values, return_inverse=True)
    at_least = np.cumsum(np.bincount(where, counts)[::-1])[::-1]
    last = np.count_nonzero(at_least >= FEW) - 1
    return float(values[last : last + 2].mean())


def _discretised(time: Distribution) -> tuple[Floats, Floats]:
    """Ascending values and their chances; a density is taken at points 5% apart."""
    if time.constant is not None:
        return np.array([float(time.constant)]), np.ones(1)
    if isinstance(time, Density):
        edges = time.typed_moments()[0] * np.geomspace(1e-3, 1e12, 700)
        return np.sqrt(edges[1:] * edges[:-1]), np.maximum(-np.diff(time.survival(edges)), 0)
    if time.type == "geometric":
        edges = time.expectation * np.geomspace(1e-3, 50, 220)
        return np.sqrt(edges[1:] * edges[:-1]), -np.diff((1 - 1 / time.expectation) ** edges)
    values, chances = time.atoms()
    return values.astype(float), chances


def _drawn_again(
    plan: Plan,
    sample: Sample,
    seed: int,
    stream: _Stream,
    count: float,
    warmup: int,
) -> Iterator[Floats]:
    """The draws of the measured stretches, to within a few at their ends."""
    (flow, role, sampler), runs = stream, len(sample.tallies)
    before = round(count / runs * warmup / sample.tallies[0].slots)
    total = before + round(count / runs)
    for number in range(runs):
        streams = draws.streams_for(seed, number, [plan.stream_keys[flow]])[0]
        for first in range(0, total, _BATCH):
            batch = plan.draws(sampler, streams, role, min(_BATCH, total - first))
            yield batch[max(before - first, 0) :].astype(float)
