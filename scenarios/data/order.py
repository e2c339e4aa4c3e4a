"""Check the order of a trace's rows, and carry times of day past noon and midnight.

Rows that are slightly out of order are simply sorted later. A clock that falls far back is another
matter: sorting would lay one day, or one run, over another. The key `in_order` settles what it means.
"""

from typing import Any

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.data.cells import CellError
from pollsim.scenarios.data.times import DAY, HOUR, fit_12_hours, in_words

_SLIGHT_FALL = HOUR // 2
_LONGEST_GAP_ON_12_HOURS = 2 * HOUR
"""With a longer gap, a clock without AM and PM may have skipped a night."""
_FAR = 10
"""In spans of all the other times."""
_SORT = "in_order = false to sort the rows as they stand"


def _direction(steps: Any) -> int:
    """-1 if the newest row comes first."""
    falls = np.count_nonzero(steps < 0)
    return -1 if falls >= 2 and falls > 2 * np.count_nonzero(steps > 0) else 1


def _position(step: Any, direction: int, count: int) -> int:
    """Of the later row of a step, where the rows were taken in this direction."""
    return int(step) + 1 if direction == 1 else count - 1 - int(step)


def times_of_day(counts: Ints, in_order: bool | None, has_12_hours: bool) -> tuple[Ints, str]:
    """The times since the first midnight, and a remark if the clock was taken to come round."""
    if in_order is False or counts.max() >= DAY:
        return counts, ""
    direction = _direction((np.diff(counts) + DAY // 2) % DAY - DAY // 2)
    forward = counts[::direction]
    steps = np.diff(forward)
    falls = steps < -_SLIGHT_FALL
    past_noon = _unwrapped(forward % (DAY // 2), DAY // 2)
    past_noon += DAY // 2 * (forward[0] >= DAY // 2)
    if has_12_hours:
        return past_noon[::direction], ""
    if not falls.any():
        return counts, ""
    past_midnight = _unwrapped(forward, DAY)
    passes_noon = fit_12_hours(counts) and np.diff(past_noon).max() < _LONGEST_GAP_ON_12_HOURS
    if passes_noon and falls.sum() == 1:
        return past_noon[
            ::direction
        ], "the times are taken to be on a 12-hour clock, and to pass 12:59"
    if in_order or (steps[falls] < -DAY / 2).all():
        days = past_midnight.max() // DAY
        return past_midnight[
            ::direction
        ], f"the times of day are taken to pass midnight {days} time(s)"
    first = np.argmax(falls & (steps >= -DAY / 2))
    on_12_hours = (
        f'format = "%I:%M:%S" for a 12-hour clock ({in_words(int(np.ptp(past_noon)))}), '
        if fit_12_hours(counts)
        else ""
    )
    raise CellError(
        _position(first, direction, len(counts)),
        f"sets the clock back by {in_words(int(-steps[first]))}. Give in_order = true if each such "
        f"fall begins the next day (a span of {in_words(int(np.ptp(past_midnight)))}), {on_12_hours}"
        f"or {_SORT} ({in_words(int(np.ptp(counts)))})",
    )


def _unwrapped(counts: Ints, period: int) -> Ints:
    """A far fall begins the next period. A rise by nearly a period is a late row of the one before."""
    steps = np.diff(counts, prepend=counts[0])
    falls = steps < -_SLIGHT_FALL
    is_late = (steps > period - _SLIGHT_FALL) & (np.cumsum(falls) > 0)
    return np.asarray(counts + period * np.cumsum(falls.astype(np.int64) - is_late))


def refuse_restarts(counts: Any, in_order: bool | None) -> None:
    """For times that count from a 0 of their own. Long rising stretches must not overlap."""
    if in_order is False or len(counts) < 6:
        return
    direction = _direction(np.diff(counts))
    forward = counts[::direction].astype(float)
    is_behind = forward < np.maximum.accumulate(forward) - np.ptp(forward) / 4
    falls = np.count_nonzero(np.diff(forward) < 0)
    if is_behind.sum() >= max(3 * falls, 3) and falls <= len(counts) / 4:
        raise CellError(
            _position(np.argmax(is_behind) - 1, direction, len(counts)),
            "starts the times over, so the file may hold several runs or days. Pick one with the key "
            f"'where', or give {_SORT}",
        )


def refuse_strays(counts: Any, in_order: bool | None, are_dates: bool) -> None:
    """A stamp that was cut off, or that stands for "unknown", lies far before all the others.

    `are_dates` says that the counts are nanoseconds since 1970.
    """
    if in_order is False or len(counts) < 3:
        return
    first = int(np.argmin(counts))
    others = counts[counts > counts[first]].astype(float)
    if 2 * len(others) <= len(counts):
        return
    is_null = are_dates and counts[first] <= DAY and others.min() > 3650 * DAY
    is_misplaced = len(others) >= 10 and first != (
        0 if _direction(np.diff(counts)) == 1 else len(counts) - 1
    )
    if is_null or (is_misplaced and others.min() - counts[first] > _FAR * np.ptp(others)):
        raise CellError(
            first,
            "lies far from all the other times, so it may be cut off, or stand for an unknown time. "
            "Remove such rows, or give in_order = false to keep them",
        )


def refuse_changed_clocks(counts: Ints, in_order: bool | None) -> None:
    """For dates with the times of a wall clock, which may be in any order but for two cases."""
    direction = _direction(np.diff(counts))
    forward = counts[::direction]
    steps = np.diff(forward)
    if in_order is False or not (steps < 0).any():
        return
    worst = int(np.argmin(steps))
    before, after = map(pd.Timestamp, forward[worst : worst + 2].tolist())
    position, fall = _position(worst, direction, len(counts)), int(-steps[worst])
    hours = counts % DAY // HOUR
    falls = np.flatnonzero(steps < -_SLIGHT_FALL)
    at_noon = (forward[falls] // DAY == forward[falls + 1] // DAY) & (steps[falls] < -6 * HOUR)
    if hours.min() >= 1 and hours.max() <= 12 and at_noon.any() and len(falls) <= len(counts) / 4:
        raise CellError(
            _position(falls[at_noon][0], direction, len(counts)),
            "sets the clock back by hours, and no hour is above 12, so the times seem to lack AM and "
            f"PM. Add those to the file, or give {_SORT}",
        )
    is_night = after.hour <= 3 and before.weekday() == 6 and before.month in (3, 4, 10, 11)
    is_one_swap = (np.diff(np.delete(forward, worst)) >= 0).all() and fall < _SLIGHT_FALL
    if is_night and not is_one_swap and fall <= HOUR and np.count_nonzero(steps < -fall / 4) == 1:
        raise CellError(
            position,
            f"sets the clock back by {in_words(fall)} on a Sunday night, as the end of summer time "
            f'does. Give the zone, as in timezone = "Europe/Paris", or {_SORT}',
        )


def refuse_foreign_dates(counts: Ints, in_order: bool | None, time: str) -> None:
    """For times of day that were joined with a column of dates, which may be of something else."""
    alone, together = np.diff(counts % DAY), np.diff(counts)
    is_sorted = (alone >= 0).all() or (alone <= 0).all()
    if in_order is None and is_sorted and (together < 0).any() and (together > 0).any():
        raise CellError(
            int(np.argmax(together < 0)) + 1,
            "is in order by itself, but not together with the column of dates. Give "
            f"column = [{time}] to use the times alone, or {_SORT}",
        )
