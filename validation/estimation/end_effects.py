"""Bound the error that comes from ending a run partway through a regular pattern.

In a saturated ring or a fixed cycle, all replications move in step and end at the same point of the
pattern. They then share the same error, which their spread does not show. So they are run again,
and stopped at several times t up to their length T. With m(t) the estimate of a measure up to t,
the bound is

    the range over t of (m(t) - m(T)) * t / T

No half-width is reported as less than that. The estimates have the shape [cut, column], and each
bound has the shape [column]. The method is this project's own.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.clock import nearest
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally
from pollsim.validation.estimation.estimates import Measures, Sample, measures_of, sums_of
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.threads import side_by_side

_CUTS = 24
"""The number of times t at which the estimates are taken."""
_GOLDEN = (5**0.5 - 1) / 2
"""Multiples of the golden ratio, modulo 1, spread the cuts over the phases of any period."""
_ROUND_OFF = 1e-7
"""A smaller relative range than this is floating-point error, and counts as 0."""
_BY_CHANCE = 4
"""Counts up to this size may be equal in every replication by chance."""


def moves_in_step(sample: Sample, counted: Scenario) -> bool:
    """Whether a queue's services, or the fixed-time visits, keep one pace in every replication.

    `counted` is the scenario with its times in steps.
    """
    served = np.array([one.counts["departures"] for one in sample.tallies])
    return _are_nearly_equal(served) or _cuts_a_timetable(sample.tallies, counted)


def _cuts_a_timetable(tallies: Sequence[Tally], counted: Scenario) -> bool:
    if not counted.has_fixed_time_visits:
        return False
    if counted.fixed_cycle:
        return bool(tallies[0].slots % nearest(counted.fixed_cycle))
    polls = np.array([one.counts["polls"][: len(counted.queues)] for one in tallies])
    return _are_nearly_equal(np.column_stack([polls, polls.sum(axis=1)]))


def _are_nearly_equal(counts: np.ndarray) -> bool:
    """Whether some column is nearly the same in every replication."""
    return bool(((counts.std(axis=0) < 1) & (counts.min(axis=0) > _BY_CHANCE)).any())


def end_effects(
    sample: Sample,
    warmed_up: Callable[[int], Replication],
    period: int | None,
    step: float,
    jobs: int,
    progress: Progress,
) -> Measures:
    """For each measure, how far it would move if the run ended elsewhere in its pattern.

    `warmed_up(n)` starts replication n again. A run that lasts for whole periods is cut only at the
    ends of periods.
    """
    length = sample.tallies[0].slots
    unit = period if period and length % period == 0 else 1
    shares = np.arange(1, _CUTS) * _GOLDEN % 1
    cuts = sorted({int(share * (length // unit)) * unit for share in shares} - {0} | {length})
    if len(cuts) == 1:
        return {}

    def sums_at_cuts(number: int, on_chunk: Callable[[int], None]) -> dict[str, Floats]:
        one = warmed_up(number)
        stretches = sums_of([one.run(int(steps), on_chunk) for steps in np.diff([0, *cuts])])
        return {name: np.cumsum(each, axis=0) for name, each in stretches.items()}

    numbers = range(len(sample.tallies) if not sample.scenario.is_deterministic else 1)
    progress.begin("Measuring the effect of the run's ends", length * len(numbers))
    runs = side_by_side(sums_at_cuts, numbers, jobs, progress)
    totals = {name: np.asarray(sum(each[name] for each in runs)) for name in runs[0]}
    effects = {}
    for name, values in measures_of(totals, step).items():
        with np.errstate(invalid="ignore"):
            swings = (values - values[-1]) * (np.array(cuts, float) / length)[:, None]
        swing = np.ptp(np.where(np.isfinite(swings), swings, 0), axis=0)
        size = 1 if name.endswith("_cv") else np.abs(np.nan_to_num(values[-1]))
        effects[name] = np.where(swing > _ROUND_OFF * size, swing, 0)
    return effects
