"""Choose the warm-up and the run length from pilot runs on streams of their own.

Everything here is counted in steps: slots, or ticks.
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
_SAMPLES = 256
_CUSTOMERS = 25_000
_CUSTOMERS_OF_EACH_QUEUE = 500
_RELAXATIONS = 300
_CHEAP_PILOT = 4
_MOST_EVENTS = 10_000_000
_NUDGE = 1 + 1e-9
"""Takes a length off the halfway point of a rounding, where the unit's last bit would decide."""
TOO_FEW_RELAXATIONS = 30
"""A replication shorter than so many times the system's memory draws a warning."""


class Pilot(NamedTuple):
    warmup: int
    relaxation_time: float
    settled: bool


def mser(series: Floats, batch: int = 4) -> int:
    """White's rule: the cut, in the first half, that minimises the standard error of the rest."""
    means = series[: len(series) // batch * batch].reshape(-1, batch).mean(axis=1)
    errors = [means[cut:].var() / (len(means) - cut) for cut in range(len(means) // 2 + 1)]
    return batch * int(np.argmin(errors))


def correlation_time(series: Floats) -> float:
    """The largest integrated autocorrelation time, in samples, of series[run, sample, queue]."""
    centred = series - series.mean(axis=(0, 1))
    count = series.shape[1]
    power = np.abs(np.fft.rfft(centred, 2 * count, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[:count]
    correlation = covariance / np.maximum(covariance[0], 1e-9)
    before_noise = np.cumprod(correlation > 0.05, axis=0)
    return float(np.max((correlation * before_noise).sum(axis=0), initial=0.5) - 0.5)


def run_pilot(
    scenario: Scenario, start: Callable[[int], Replication], clock: RunClock, progress: Progress
) -> Pilot:
    """Watch the queue lengths over ever longer horizons, until they settle well within one.

    With traces or a fixed cycle they are watched at one point of the period, where its rise and fall
    do not show. A period too long for that is its own warm-up.
    """
    relaxation_time, longest = scales.relaxation_time(scenario), _longest(scenario) / 2
    if clock.period and clock.period * _SAMPLES > longest / _CHEAP_PILOT:
        return Pilot(
            _past_first_replay(scenario, clock, min(10 * relaxation_time, longest)),
            relaxation_time,
            True,
        )
    horizon = min(max(40 * relaxation_time, 1000 / sum(scales.arrival_rates(scenario))), longest)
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
        settled = cut < 0.45 * _SAMPLES and samples_of_relaxation * TOO_FEW_RELAXATIONS < _SAMPLES
        if settled or horizon >= longest or scenario.is_deterministic:
            # Below one sample, the series shows only that the memory is shorter than that.
            relaxation_time = max(
                relaxation_time, samples_of_relaxation * step if samples_of_relaxation > 1 else 0
            )
            warmup = _whole_steps(scenario, min(max(cut * step, 10 * relaxation_time), longest))
            warmup = _past_first_replay(scenario, clock, warmup) if clock.period else warmup
            return Pilot(warmup, relaxation_time, settled or scenario.is_deterministic)
        horizon = min(4 * horizon, longest)


def _past_first_replay(scenario: Scenario, clock: RunClock, warmup: float) -> int:
    """What a trace leaves behind at its end is there at the start of every replay but the first."""
    ends = (trace.times[-1] + 1 for trace in traces_of(scenario).values())
    return clock.rounded(math.ceil(max([warmup, *ends])))


def _whole_steps(scenario: Scenario, length: float) -> int:
    """Ticks are rounded to three digits, so that neither they nor the unit show in a length."""
    return math.ceil(Decimal(f"{length * _NUDGE:.3g}") if scenario.is_continuous else length)


def default_slots(scenario: Scenario, relaxation_time: float, clock: RunClock) -> int:
    """Long enough for sound intervals, within a bound on the work; rounded to two digits."""
    rates = [rate for rate in scales.flow_rates(scenario).tolist() if rate > 0]
    wanted = max(
        _CUSTOMERS / sum(rates),
        _CUSTOMERS_OF_EACH_QUEUE / min(rates),
        _RELAXATIONS * relaxation_time,
    )
    wanted = min(wanted, _longest(scenario)) * (_NUDGE if scenario.is_continuous else 1)
    steps = math.ceil(Decimal(f"{wanted:.2g}"))
    return clock.rounded(steps) if clock.period else steps


def _longest(scenario: Scenario) -> float:
    most = limits.RUN_TICKS / 4 if scenario.is_continuous else limits.RUN_SLOTS / 1000
    return min(_MOST_EVENTS / scales.event_rate(scenario), most)
