"""Mark the estimates that are doubtful because the run drew too few long services or switchovers.

If no replication has met a very long service, all agree on a value that is too low, and the
interval is narrow around it. But the inputs' distributions are known. A length x is rare if the
whole run is expected to draw fewer than 20 times that long or longer. For each input that was drawn
n times, and each rare x,

    missed(x) = n P(X = x) - the number of draws of length x that the run made

The run's draws are found by replaying its random streams. Where that is not possible, all the rare
values count as missed. An input's values and counts are two arrays of equal length. `absences.py`
estimates how far the missed values would move each measure, and a row is marked as unresolved if
that is more than three quarters of its half-width.

A mean wait depends on the second moment of these times, and the wait's coefficient of variation on
the third. So a run is often long enough for the one and far too short for the other. The check is
this project's own.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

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
from pollsim.scenarios.notices import Kind, Notice
from pollsim.sim import draws
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.absences import Absences, ExtraTimes
from pollsim.validation.estimation.drawn_times import Stream, discretised, drawn_times
from pollsim.validation.estimation.estimates import FEW, Sample
from pollsim.validation.rows import UNRESOLVED, Row

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
COVERAGE = Coverage("a model that it knows", _FEATURES)
_BATCH = 2**18
"""Random streams are replayed this many draws at a time, to bound the memory."""
TOO_FAR = 0.75
"""The share of a half-width by which the missed values may move an estimate. The rest is left for
ordinary noise.
"""
_NOTE = "the run has missed rare long times, so the true value may lie outside the interval"


def with_missed_values(
    rows: Sequence[Row], plan: Plan, sample: Sample, seed: int, warmup: int
) -> tuple[list[Row], list[Notice]]:
    """The rows, of which the doubtful ones are marked, and a warning if there are any."""
    COVERAGE.require(plan.scenario, "the check for missed rare values")
    inputs = [
        each for each in drawn_times(plan, sample) if each.time.constant is None and each.draws
    ]
    tabulated = {time: discretised(time) for time in {each.time for each in inputs}}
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
        return [row for row, shift in zip(rows, shifts, strict=True) if shift > TOO_FAR]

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
    where = f"queue {worst.name}: " if worst.name else ""
    measures = ", ".join(dict.fromkeys(row.measure for row in marked))
    text = (
        f"{where}key '{worst.key}': the run drew too few of its rare long values, so "
        f"the true {measures} may lie outside the intervals shown. A much longer --duration is needed"
    )
    changed = {row: row._replace(note=_NOTE, status=UNRESOLVED) for row in marked}
    warning = Notice(text, Kind.RARE_VALUES, worst.name, worst.key)
    return [changed.get(row, row) for row in rows], [warning]


def _longest_usual(expected: Sequence[tuple[Floats, Floats]]) -> float:
    """The time beyond which the run, over all its inputs, should draw fewer than FEW values."""
    values = np.concatenate([[0.0], *(values for values, _ in expected)])
    counts = np.concatenate([[np.inf], *(counts for _, counts in expected)])
    values, where = np.unique(values, return_inverse=True)
    at_least = np.cumsum(np.bincount(where, counts)[::-1])[::-1]
    last = np.count_nonzero(at_least >= FEW) - 1
    return float(values[last : last + 2].mean())


def _drawn_again(
    plan: Plan,
    sample: Sample,
    seed: int,
    stream: Stream,
    count: float,
    warmup: int,
) -> Iterator[Floats]:
    """Replay a stream, and yield the draws made after the warm-up, give or take a few at each end."""
    keys, role, sampler = stream
    runs = len(sample.tallies) * len(keys)
    before = round(count / runs * warmup / sample.tallies[0].slots)
    total = before + round(count / runs)
    for number, key in product(range(len(sample.tallies)), keys):
        streams = draws.streams_for(seed, number, [key], draws.ALL_ROLES)[0]
        for first in range(0, total, _BATCH):
            batch = plan.draws(sampler, streams, role, min(_BATCH, total - first))
            yield batch[max(before - first, 0) :].astype(float)
