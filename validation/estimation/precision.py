"""Lengthen the replications until a measure reaches the precision that was asked for.

A half-width shrinks as one over the root of the run length. So if the worst relative half-width is
w after a length T, the next stage runs on to

    T * min(1.3 * (w / precision)^2, 16)

or as far as the time budget allows. This is the usual sequential procedure, with constants that are
this project's own.
"""

import math
import time
from collections.abc import Callable, Sequence

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.estimation.run_clock import RunClock
from pollsim.validation.rows import Row
from pollsim.validation.settings import Settings

_OVERSHOOT = 1.3
"""A stage aims at this multiple of the length that seems to be needed. That makes it rare to stop
just because the spread happened to look small.
"""
_MOST_GROWTH = 16
"""One stage multiplies the length by no more than this."""
_GROWTH_OF_A_SHORT_START = 1.5
"""In a short run, control variates narrow the interval much faster than the root of its length."""
_LEAST_GROWTH = 0.05
"""The run ends with a warning if the next stage could add less than this share of its length."""


def until_precise(
    extend: Callable[[int], list[Row] | None],
    first: int,
    measures: Sequence[str],
    settings: Settings,
    clock: RunClock,
    rounded: Callable[[int], int] = int,
) -> tuple[int, list[Notice]]:
    """Call `extend(slots)`, which returns the rows of the `measures` so far, until all are precise.

    `extend` may return None to stop. A length is `rounded` up. Returns the slots run in all, and a
    warning if the time budget ended the run.
    """
    began, slots, more = time.monotonic(), 0, first
    while True:
        stage_began = time.monotonic()
        rows = extend(more)
        slots += more
        if settings.precision is None or rows is None:
            return slots, []
        require_measures(rows, measures, "its precision cannot be asked for")
        worst = _least_precise(rows)
        if (width := relative_width(worst)) <= settings.precision:
            return slots, []
        now = time.monotonic()
        affordable = (settings.time_budget - (now - began)) * more / max(now - stage_began, 1e-6)
        most = _GROWTH_OF_A_SHORT_START if settings.starts_short else math.inf
        needed = slots * min(growth_for(width, settings.precision), most) - slots
        more = math.ceil(min(needed, affordable, clock.longest - slots))
        if more < _LEAST_GROWTH * slots or min(affordable, clock.longest - slots) < (
            clock.period or 0
        ):
            reached = f"a relative half-width of {width:.3g}" if width < math.inf else "no interval"
            cause = f"the time budget of {settings.time_budget:g} s ran out"
            if clock.longest - slots < affordable:
                cause = f"the run reached its longest possible length, {clock.text(slots)},"
            return slots, [
                Notice(
                    f"{cause} before the precision {settings.precision:g} was reached: "
                    f"{worst.measure} of queue {worst.queue} has {reached}",
                    Kind.IMPRECISE,
                    worst.queue,
                    worst.measure,
                )
            ]
        more = min(rounded(slots + more), clock.longest) - slots


def growth_for(width: float, precision: float) -> float:
    """The factor by which the next stage should lengthen a run that has this relative half-width."""
    return min(_OVERSHOOT * (width / precision) ** 2, _MOST_GROWTH)


def require_measures(rows: Sequence[Row], measures: Sequence[str], consequence: str) -> None:
    if lacking := set(measures) - {row.measure for row in rows}:
        raise InputError(f"this system has no {min(lacking)}, so {consequence}")


def is_precise(rows: Sequence[Row], precision: float) -> bool:
    return bool(rows) and relative_width(_least_precise(rows)) <= precision


def _least_precise(rows: Sequence[Row]) -> Row:
    return max([row for row in rows if row.queue != ALL] or rows, key=relative_width)


def relative_width(row: Row) -> float:
    if row.value == 0 and not row.half_width:
        return 0.0
    if not row.value or row.half_width is None or row.status != "ok":
        return math.inf
    return row.half_width / abs(row.value)
