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
from functools import cache
from itertools import product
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
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
COVERAGE = Coverage("a model that it knows", _FEATURES)
_BATCH = 2**18
"""Random streams are replayed this many draws at a time, to bound the memory."""
_TOO_FAR = 0.75
"""The share of a half-width by which the missed values may move an estimate. The rest is left for
ordinary noise.
"""
_FEWEST_DELAYED = FEW / 2
"""A mean wait is doubtful if fewer customers than this account for most of the residual times."""
_OF_THE_WAIT = ("wait_mean", "wait_cv", "sojourn_mean", "length_mean", "waiting_mean", "wait_sd")
_NOTE = "the run has missed rare long times, so the true value may lie outside the interval"


class _Stream(NamedTuple):
    keys: Sequence[int]  # of the streams that share the draws evenly: one flow's, or all servers'
    role: int
    sampler: int


class _Input(NamedTuple):
    """A service, a switchover or a set-up at the queue with this index, and how often the run drew it.

    Several switchovers of one queue share a `stream`, so only a lone one can be drawn again. A repair
    is at no queue in particular, and has no `name`.
    """

    name: str | None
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
    where = f"queue {worst.name}: " if worst.name else ""
    measures = ", ".join(dict.fromkeys(row.measure for row in marked))
    text = (
        f"{where}key '{worst.key}': the run drew too few of its rare long values, so "
        f"the true {measures} may lie outside the intervals shown. A much longer --duration is needed"
    )
    changed = {row: row._replace(note=_NOTE, status=UNRESOLVED) for row in marked}
    warning = Notice(text, Kind.RARE_VALUES, worst.name, worst.key)
    return [changed.get(row, row) for row in rows], [warning]


def with_scarce_customers(
    rows: Sequence[Row], plan: Plan, sample: Sample
) -> tuple[list[Row], list[Notice]]:
    """Mark the mean waits of queues whose few customers may all have missed the long times.

    With one server, an arrival first waits for the residual time R of the service or switchover in
    progress. Of n customers, only about n E[R]^2 / E[R^2] account for most of the sum of those
    residual times. If that number is small, the interval cannot be trusted.
    """
    scenario, totals, rest = plan.scenario, sample.totals, np.zeros(2)
    if scenario.servers > 1 or scenario.is_deterministic:
        return list(rows), []
    discretised = cache(_discretised)
    for each in _inputs(plan, sample):
        if each.key != "service" or not is_cut(scenario.queues[each.queue]):
            values, chances = discretised(each.time)
            occur = each.draws * pmf.at_least(chances) >= 1
            rest += each.draws * chances[occur] @ (values[occur, None] ** [2, 3] / [2, 3])
    mean, square = rest / totals["slots"][-1]
    grows = dict(zip((f.name for f in scenario.flows), scenario.traffic.growing_flows, strict=True))
    few = {
        name
        for name, column in scenario.columns.items()
        if grows.get(name) and totals["wait"][column] * mean**2 < _FEWEST_DELAYED * square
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
            stream = _Stream([plan.stream_keys[index]], draws.SERVICE, plan.service[index])
            count, time = sample.totals["wait"][flow.column], flow.customers.service
            # Whether the waits that were counted tell which of the drawn times were served.
            is_known = (
                flow.customers.patience is None and not scenario.queues[flow.queue].pass_through
            )
            yield _Input(
                flow.name, flow.queue, "service", time, count, stream if is_known else None
            )
    times: list[dict[int, Distribution]] = [{} for _ in scenario.queues]
    for entry, samplers in zip(scenario.entries, plan.legs, strict=True):
        times[entry.queue] |= zip(samplers, (leg.time for leg in entry.legs), strict=True)
    for index, (name, own) in enumerate(zip(scenario.names, times, strict=True)):
        for sampler, time in own.items():
            stream = _Stream([index], draws.SWITCHOVER, sampler)
            count = sample.totals["polls"][index] / len(own)
            yield _Input(name, index, "switchover", time, count, stream if len(own) == 1 else None)
        if setup := scenario.queues[index].setup:
            stream = _Stream([index], draws.SETUP, plan.setup[index])
            yield _Input(name, index, "setup", setup, sample.totals["setups"][index], stream)
    if failures := scenario.breakdowns:
        wear = sample.totals["busy" if failures.when == "busy" else "server_slots"][-1]
        wear -= sample.totals["down"][-1] if failures.when == "always" else 0
        stream, count = (
            _Stream(plan.server_keys, draws.REPAIR, plan.repair),
            wear / failures.uptime.expectation,
        )
        yield _Input(None, 0, "breakdowns.repair", failures.repair, count, stream)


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
