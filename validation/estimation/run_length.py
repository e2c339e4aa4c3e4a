"""Choose the warm-up and the length of a replication from pilot runs.

Both are multiples of the system's relaxation time, which is how long it takes to forget its state.
The docs and the warnings call that its memory. A few pilot runs, on random streams that no
replication uses, sample the queue lengths into an array lengths[pilot, sample, queue]. Then

    relaxation time = max(the estimate of `scales.relaxation_time`, the pilots' correlation time)
    warm-up         = max(the MSER cut of the pilots' mean total length, 10 relaxation times)
    run length      = max(the time for enough customers, 300 relaxation times)

Both lengths are capped, so that a default run ends in reasonable time. All times are counted in
steps: slots, or the ticks of continuous time.

MSER is the marginal standard error rule of White (1997). The rest of the procedure, and the values
of its constants, are this project's own. docs/intervals.md lists them.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived import scales
from pollsim.scenarios.model import Scenario
from pollsim.sim.replication import Replication
from pollsim.validation.estimation.run_clock import RunClock, traces_of
from pollsim.validation.parallel.progress import Progress

PILOTS = 4
"""The number of pilot runs."""
_SAMPLES = 256
"""A pilot samples the queue lengths this many times, evenly spaced over its horizon."""
_MSER_BATCH = 4
"""MSER works on the means of batches of this many samples."""
_NEGLIGIBLE_CORRELATION = 0.05
"""Autocorrelations are summed until one is no larger than this. Later ones are mostly noise."""
_FIRST_HORIZON_RELAXATIONS, _FIRST_HORIZON_CUSTOMERS = 40, 1000
"""The first horizon lasts at least this many relaxation times, and this many arrivals."""
_HORIZON_GROWTH = 4
"""If the pilots have not settled, they run again with a horizon this many times as long."""
_LATEST_CUT = 0.45
"""The pilots count as settled only if the MSER cut lies within this share of the horizon."""
_WARMUP_RELAXATIONS = 10
"""The warm-up lasts at least this many relaxation times."""
_CUSTOMERS = 25_000
"""By default a replication is long enough for this many arrivals in all."""
_CUSTOMERS_OF_EACH_QUEUE = 500
"""It is also long enough for this many arrivals at the quietest queue or class."""
_RELAXATIONS = 300
"""It also lasts at least this many relaxation times."""
_SHORT_START = 0.45
"""A shortened run begins with this share of the default length. Ten replications of it have just enough
batches for control variates.
"""
_CHEAP_PILOT = 4
"""A periodic system gets pilots only if the longest horizon holds this many periods per sample."""
_MOST_EVENTS = 10_000_000
"""About the most events in a default replication. A warm-up or a pilot may take half as many."""
_NUDGE = 1 + 1e-9
"""Moves a length off the halfway point of a rounding, where floating-point error would decide."""
TOO_FEW_RELAXATIONS = 30
"""A replication shorter than this many relaxation times draws a warning. A pilot's horizon must
hold as many correlation times to count as settled.
"""


class Pilot(NamedTuple):
    warmup: int
    relaxation_time: float
    settled: bool


def mser(series: Floats) -> int:
    """How many samples to discard from the start of a series, by the marginal standard error rule.

    Of n batch means, it drops the first d <= n / 2 for which var(the rest) / (n - d) is least.
    """
    means = series[: len(series) // _MSER_BATCH * _MSER_BATCH].reshape(-1, _MSER_BATCH).mean(axis=1)
    errors = [means[cut:].var() / (len(means) - cut) for cut in range(len(means) // 2 + 1)]
    return _MSER_BATCH * int(np.argmin(errors))


def correlation_time(series: Floats) -> float:
    """The integrated autocorrelation time of series[run, sample, queue], in samples.

    That is 1/2 + rho(1) + rho(2) + ..., up to the first negligible autocorrelation rho. The result
    is the largest over the queues.
    """
    centred = series - series.mean(axis=(0, 1))
    count = series.shape[1]
    power = np.abs(np.fft.rfft(centred, 2 * count, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[:count]
    correlation = covariance / np.maximum(covariance[0], 1e-9)
    before_noise = np.cumprod(correlation > _NEGLIGIBLE_CORRELATION, axis=0)
    return float(np.max((correlation * before_noise).sum(axis=0), initial=0.5) - 0.5)


def run_pilot(
    scenario: Scenario, start: Callable[[int], Replication], clock: RunClock, progress: Progress
) -> Pilot:
    """Find the warm-up by running the pilots over ever longer horizons, until they settle.

    A system with traces or a fixed cycle is sampled at the same point of each period, so that its
    regular rise and fall is not taken for a transient. If the period is too long for that, no pilot
    runs, and the warm-up is a whole number of periods.
    """
    relaxation_time, longest = scales.relaxation_time(scenario), _longest(scenario) / 2
    if clock.period and clock.period * _SAMPLES > longest / _CHEAP_PILOT:
        return Pilot(
            _past_first_replay(
                scenario, clock, min(_WARMUP_RELAXATIONS * relaxation_time, longest)
            ),
            relaxation_time,
            True,
        )
    for_customers = _FIRST_HORIZON_CUSTOMERS / sum(scales.arrival_rates(scenario))
    horizon = min(max(_FIRST_HORIZON_RELAXATIONS * relaxation_time, for_customers), longest)
    while True:
        step = _whole_steps(scenario, horizon / _SAMPLES)
        step = clock.rounded(step) if clock.period else step
        progress.begin("Finding the warm-up", PILOTS * _SAMPLES * step)
        lengths = np.empty((PILOTS, _SAMPLES, len(scenario.queues)))
        for number, samples in enumerate(lengths):
            replication = start(limits.REPLICATIONS + number)
            for sample in samples:
                replication.skip(step, progress.advance)
                sample[:] = replication.lengths()
        cut = mser(lengths.sum(axis=2).mean(axis=0))
        samples_of_relaxation = correlation_time(lengths[:, cut:])
        settled = (
            cut < _LATEST_CUT * _SAMPLES and samples_of_relaxation * TOO_FEW_RELAXATIONS < _SAMPLES
        )
        if settled or horizon >= longest or scenario.is_deterministic:
            # Below one sample, the series shows only that the memory is shorter than that.
            relaxation_time = max(
                relaxation_time, samples_of_relaxation * step if samples_of_relaxation > 1 else 0
            )
            warmup = _whole_steps(
                scenario, min(max(cut * step, _WARMUP_RELAXATIONS * relaxation_time), longest)
            )
            warmup = _past_first_replay(scenario, clock, warmup) if clock.period else warmup
            return Pilot(warmup, relaxation_time, settled or scenario.is_deterministic)
        horizon = min(_HORIZON_GROWTH * horizon, longest)


def _past_first_replay(scenario: Scenario, clock: RunClock, warmup: float) -> int:
    """Lengthen a warm-up to whole periods that include the first replay of every trace.

    The first replay is not typical: each later one starts with the backlog that the last one left.
    """
    ends = (trace.times[-1] + 1 for trace in traces_of(scenario).values())
    return clock.rounded(math.ceil(max([warmup, *ends])))


def _whole_steps(scenario: Scenario, length: float) -> int:
    """Round a length up to whole steps.

    In continuous time it is first rounded to three digits, so that a change of unit leaves it as it
    is.
    """
    return math.ceil(Decimal(f"{length * _NUDGE:.3g}") if scenario.is_continuous else length)


def default_slots(scenario: Scenario, relaxation_time: float, clock: RunClock) -> int:
    """The length of a replication in steps, if the user gives none. It is rounded to two digits."""
    rates = [rate for rate in scales.flow_rates(scenario).tolist() if rate > 0]
    wanted = max(
        _CUSTOMERS / sum(rates),
        _CUSTOMERS_OF_EACH_QUEUE / min(rates),
        _RELAXATIONS * relaxation_time,
    )
    wanted = min(wanted, _longest(scenario)) * (_NUDGE if scenario.is_continuous else 1)
    steps = math.ceil(Decimal(f"{wanted:.2g}"))
    return clock.rounded(steps) if clock.period else steps


def shortened(steps: int, relaxation_time: float, clock: RunClock) -> int:
    """A first stage for a run that goes on until it is precise, and may need less than the default."""
    least = math.ceil(TOO_FEW_RELAXATIONS * relaxation_time * _NUDGE)
    return min(clock.rounded(max(math.ceil(steps * _SHORT_START), least)), steps)


def _longest(scenario: Scenario) -> float:
    most = limits.RUN_TICKS / 4 if scenario.is_continuous else limits.RUN_SLOTS / 1000
    return min(_MOST_EVENTS / scales.event_rate(scenario), most)
