"""Choose the warm-up and the run length from pilot runs on streams of their own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import limits, scales
from pollsim.scenarios.chains import Floats
from pollsim.scenarios.model import Scenario
from pollsim.sim.replication import Replication
from pollsim.validation.progress import Progress

PILOTS = 4
_SAMPLES = 256
_CUSTOMERS = 25_000
_CUSTOMERS_OF_EACH_QUEUE = 500
_MEMORIES = 300
_MOST_EVENTS = 10_000_000
TOO_FEW_MEMORIES = 30
"""A replication shorter than so many times the system's memory draws a warning."""


class Pilot(NamedTuple):
    warmup: int
    memory: float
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


def run_pilot(scenario: Scenario, start: Callable[[int], Replication], progress: Progress) -> Pilot:
    """Watch the queue lengths over ever longer horizons, until they settle well within one."""
    memory, longest = scales.memory(scenario), _longest(scenario) / 2
    horizon = min(max(40 * memory, 1000 / sum(scales.arrival_rates(scenario))), longest)
    while True:
        step = math.ceil(horizon / _SAMPLES)
        progress.begin("Finding the warm-up", PILOTS * _SAMPLES * step)
        lengths = np.empty((PILOTS, _SAMPLES, len(scenario.queues)))
        for number, samples in enumerate(lengths):
            replication = start(limits.REPLICATIONS + number)
            for sample in samples:
                replication.skip(step, progress.advance)
                sample[:] = replication.lengths()
        cut = mser(lengths.sum(axis=2).mean(axis=0))
        samples_of_memory = correlation_time(lengths[:, cut:])
        settled = cut < 0.45 * _SAMPLES and samples_of_memory * TOO_FEW_MEMORIES < _SAMPLES
        if settled or horizon >= longest or scenario.is_deterministic:
            # Below one sample, the series shows only that the memory is shorter than that.
            memory = max(memory, samples_of_memory * step if samples_of_memory > 1 else 0)
            warmup = math.ceil(min(max(cut * step, 10 * memory), longest))
            return Pilot(warmup, memory, settled or scenario.is_deterministic)
        horizon = min(4 * horizon, longest)


def default_slots(scenario: Scenario, memory: float) -> int:
    """Long enough for sound intervals, within a bound on the work; rounded to two digits."""
    rates = scales.arrival_rates(scenario)
    wanted = max(_CUSTOMERS / sum(rates), _CUSTOMERS_OF_EACH_QUEUE / min(rates), _MEMORIES * memory)
    return math.ceil(float(f"{min(wanted, _longest(scenario)):.2g}"))


def _longest(scenario: Scenario) -> float:
    events = sum(scales.arrival_rates(scenario))
    legs = [leg for place in scenario.places for leg in place.legs]
    if scenario.walk > 0 and (scenario.routing or any(leg.time.constant is None for leg in legs)):
        events += len(scenario.places) * max(1 - scenario.load, 0) / scenario.walk
    return min(_MOST_EVENTS / events, limits.RUN_SLOTS / 1000)
