"""Mark the mean waits of queues whose few customers may all have missed the long times.

A run may draw its fair share of long services, and yet no customer of a quiet queue may arrive
during one. That queue's mean wait is then too low, and its interval is narrow.

With one server, an arrival first waits for the residual time R of the service or switchover in
progress. If times of the length x_j begin at the rate r_j, then for any w

    P(R > w)    = sum of r_j max(x_j - w, 0)
    E[R; R > w] = sum of r_j max(x_j^2 - w^2, 0) / 2

For a queue with n customers, take the w at which n P(R > w) = 3. The chance that none of them meets
a residual time above w is exp(-3) = 5%, so a 95% interval has to allow for that. These times add
E[R; R > w] to the mean wait. The queue is marked if that is more than three quarters of its
half-width. The check is this project's own.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.notices import Kind, Notice
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.absences import is_cut
from pollsim.validation.estimation.drawn_times import discretised, drawn_times
from pollsim.validation.estimation.estimates import Sample
from pollsim.validation.estimation.rare_values import TOO_FAR
from pollsim.validation.rows import UNRESOLVED, Row

_MEETINGS = 3
"""Long times that so many of a queue's customers should meet are met by none in 5% of all runs."""
_OF_THE_WAIT = ("wait_mean", "wait_cv", "sojourn_mean", "length_mean", "waiting_mean", "wait_sd")
_NOTE = "too few of its customers met a long service or switchover"


def with_scarce_customers(
    rows: Sequence[Row], plan: Plan, sample: Sample
) -> tuple[list[Row], list[Notice]]:
    """The rows, of which the doubtful ones are marked, and a warning if there are any."""
    scenario = plan.scenario
    if scenario.servers > 1 or scenario.is_deterministic:
        return list(rows), []
    grows = dict(zip((f.name for f in scenario.flows), scenario.traffic.growing_flows, strict=True))
    waits = [
        row
        for row in rows
        if (row.measure, row.status) == ("wait_mean", "ok") and grows.get(row.queue)
    ]
    customers = sample.totals["wait"][[scenario.columns[row.queue] for row in waits]]
    added = _of_the_longest(*_lengths_and_rates(plan, sample), customers) * plan.steps.length
    scarce = [
        row.queue
        for row, shift in zip(waits, added, strict=True)
        if shift > TOO_FAR * (row.half_width or np.inf)
    ]
    if not scarce:
        return list(rows), []
    text = (
        f"queue {scarce[0]}{f' and {len(scarce) - 1} more' if scarce[1:] else ''}: {_NOTE}, so the true "
        "mean wait may lie outside the interval shown. A much longer --duration is needed"
    )
    return [
        row._replace(note=_NOTE, status=UNRESOLVED)
        if row.queue in scarce and row.measure in _OF_THE_WAIT and row.status == "ok"
        else row
        for row in rows
    ], [Notice(text, Kind.RARE_VALUES, scarce[0])]


def _lengths_and_rates(plan: Plan, sample: Sample) -> tuple[Floats, Floats]:
    """The ascending lengths x_j of all times that hold everybody up, and their rates r_j per step.

    The first length is 0.
    """
    lengths, counts, tabulated = [np.zeros(1)], [np.zeros(1)], cache(discretised)
    for each in drawn_times(plan, sample):
        if each.key != "service" or not is_cut(plan.scenario.queues[each.queue]):
            values, chances = tabulated(each.time)
            lengths.append(values)
            counts.append(each.draws * chances)
    distinct, where = np.unique(np.concatenate(lengths), return_inverse=True)
    return distinct, np.bincount(where, np.concatenate(counts)) / sample.totals["slots"][-1]


def _of_the_longest(lengths: Floats, rates: Floats, customers: Floats) -> Floats:
    """E[R; R > w] for each number n of customers."""
    # The density of R is constant between two lengths. It is the rate of the times that are longer.
    density = np.append(np.cumsum(rates[:0:-1])[::-1], 0)

    def from_each_length(power: int) -> Floats:
        """E[R^power; R > x_j] for each j."""
        pieces = density[:-1] * np.diff(lengths ** (power + 1)) / (power + 1)
        return np.append(np.cumsum(pieces[::-1])[::-1], 0)

    w = np.interp(_MEETINGS / customers, from_each_length(0)[::-1], lengths[::-1])
    j = np.searchsorted(lengths, w, side="right") - 1
    above = np.minimum(j + 1, len(lengths) - 1)
    return np.asarray(from_each_length(1)[above] + density[j] * (lengths[above] ** 2 - w**2) / 2)
