"""The error from cutting a regular pattern at the two ends of a run.

Replications that move in step all cut it at the same point, so their spread does not show that error.
"""

import math
from collections.abc import Callable

import numpy as np

from pollsim.sim.replication import Replication
from pollsim.validation.estimation.estimates import Measures, Sample, measures_of, sums_of

_CUTS = 24
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples fall on all phases of a pattern, whatever the period."""
_ROUND_OFF = 1e-7
_WHOLE = 1e-12
"""Within this share of its length, a run holds whole cycles."""
_BY_CHANCE = 4
"""So few customers or polls may well be as many in every replication."""


def moves_in_step(sample: Sample) -> bool:
    """Whether a queue's services, or the fixed-time visits, keep one pace in every replication."""
    served = np.array([one.counts["departures"] for one in sample.tallies])
    return _are_nearly_equal(served) or _cuts_a_timetable(sample)


def _cuts_a_timetable(sample: Sample) -> bool:
    scenario = sample.scenario
    if not any(queue.rule.stays for queue in scenario.queues):
        return False
    if cycle := scenario.fixed_cycle:
        return abs(math.remainder(sample.duration, cycle)) > _WHOLE * sample.duration
    return _are_nearly_equal(np.array([sums_of(one)["polls"] for one in sample.tallies]))


def _are_nearly_equal(counts: np.ndarray) -> bool:
    """Whether some column is nearly the same in every replication."""
    return bool(((counts.std(axis=0) < 1) & (counts.min(axis=0) > _BY_CHANCE)).any())


def end_effects(
    sample: Sample, warmed_up: Callable[[int], Replication], period: int | None, step: float
) -> Measures:
    """For each measure, how far it would move if the run ended elsewhere in its pattern.

    The replications run again. With m(t) the estimate up to t, and T the whole length, the swing of
    (m(t) - m(T)) t / T over t is that of the pattern itself. A run over whole periods of its traces
    is cut only between those.
    """
    length = sample.tallies[0].slots
    unit = period if period and length % period == 0 else 1
    shares = np.arange(1, _CUTS) * _GOLDEN % 1
    cuts = sorted({int(share * (length // unit)) * unit for share in shares} - {0} | {length})
    if len(cuts) == 1:
        return {}
    totals: dict[str, np.ndarray] = {}
    for number in range(len(sample.tallies) if not sample.scenario.is_deterministic else 1):
        replication = warmed_up(number)
        pieces = [sums_of(replication.run(int(piece))) for piece in np.diff([0, *cuts])]
        for name in pieces[0]:
            totals[name] = totals.get(name, 0) + np.cumsum([each[name] for each in pieces], axis=0)
    effects = {}
    for name, values in measures_of(totals, step).items():
        with np.errstate(invalid="ignore"):
            swings = (values - values[-1]) * (np.array(cuts, float) / length)[:, None]
        swing = np.ptp(np.where(np.isfinite(swings), swings, 0), axis=0)
        size = 1 if name.endswith("_cv") else np.abs(np.nan_to_num(values[-1]))
        effects[name] = np.where(swing > _ROUND_OFF * size, swing, 0)
    return effects
