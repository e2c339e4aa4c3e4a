"""Arrival times from a file or from Python, on the clock by which they were recorded."""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import columns, headings, samples, times
from pollsim.scenarios.data.cells import Cells
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.samples import Samples
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock, named_unit

Epoch = Literal["UTC", "wall clock", "midnight", "own"]
_MANY_ROWS = 20
_FLOAT_DIGITS = 15


@dataclass(frozen=True)
class Recording:
    """Arrival k came `counts[k] * size` of the scenario's units after the `epoch`.

    The counts are whole where they can be, since floats would lose a date's last digits.
    `closes` is the gap that leads back to the first arrival, if the data give one. `sure` is
    false if day and month may be swapped.
    """

    counts: Any
    size: Fraction
    epoch: Epoch
    source: str
    keys: dict[str, Any]
    services: Samples | None = None
    closes: float | None = None
    sure: bool = True

    @property
    def start(self) -> Fraction:
        return Fraction(self.counts[0].item()) * self.size

    @property
    def end(self) -> Fraction:
        return Fraction(self.counts[-1].item()) * self.size

    def since(self, origin: Fraction) -> Floats:
        offsets = samples.converted(self.counts - self.counts[0], self.size)
        return offsets + float(self.start - origin)

    def summary(self, clock: Clock) -> str:
        """What was read, in one line."""
        span, count = float(self.end - self.start), len(self.counts)
        text = f"read {self.source}: {count:,} arrivals in {span:,.10g} {clock.label}"
        if span:
            gaps = np.diff(self.counts).astype(float)
            text += f", mean gap {span / (count - 1):.6g}, CV {gaps.std() / gaps.mean():.3g}"
        return text


def read_recording(keys: DataKeys, service: DataKeys | None, origin: Origin) -> Recording:
    """`service` says which column holds each customer's own service time, if one does."""
    table, clock = Table(origin.folder / str(keys.file), keys, origin.notes), origin.clock
    day, index = columns.stamp_columns(table)
    taken = [index] if day is None else [day, index]
    if service is None:
        rows, services = table.load(taken), None
    else:
        chosen = service.column
        own = (
            columns.sample_column(table, taken)
            if chosen is None
            else columns.one_column(table, chosen)
        )
        rows = table.load([*taken, own])
        services = samples.samples_in(rows, own, service, clock)
    found = replace(_stamps(rows, day, index, origin), services=services)
    heading = table.headings[index]
    are_gaps = headings.names_a_gap(heading) if keys.gaps is None else keys.gaps
    if (
        keys.gaps is None
        and not are_gaps
        and found.epoch == "own"
        and _look_like_gaps(found, heading)
    ):
        raise table.refusal(
            f"column {table.name(index)} falls about as often as it rises, so it may hold the gaps "
            "between arrivals, or times in no order; give gaps = true or gaps = false"
        )
    return _in_order(found, are_gaps, keys, origin)


def recording_of(given: Any, services: Any, keys: DataKeys, origin: Origin) -> Recording:
    """Of an array, a Series or a DatetimeIndex. `services` are Samples in the same order, or None."""
    array, clock = np.asarray(given), origin.clock
    if array.dtype.kind == "M" or (
        array.dtype == object and array.size and hasattr(array.flat[0], "year")
    ):
        found = _dated(times.from_pandas(given), keys, clock)
    elif array.dtype.kind in "iuf" and array.ndim == 1 and array.size:
        if not np.isfinite(array).all():
            raise ValueError(f"entry {np.argmin(np.isfinite(array)) + 1} is NaN or infinite")
        found = _numbered(*_whole_counts(array), keys.unit, keys, clock)
    else:
        found = Recording(*_whole_counts(samples.samples_of(given, keys, clock)), "own", "", {})
    if services is not None and len(services.values) != len(found.counts):
        raise ValueError(
            f"has {len(found.counts):,} times, but the service {len(services.values):,} values"
        )
    found = replace(found, source=f"the given times{found.source}", services=services)
    return _in_order(found, bool(keys.gaps), keys, origin)


def _stamps(rows: Rows, day: int | None, index: int, origin: Origin) -> Recording:
    table, keys, clock, cells = rows.table, rows.table.keys, origin.clock, rows.cells[index]
    unit, again = None, {"column": samples.reference(table, index)}
    if day is not None:
        with rows.mistakes_in(day):
            days = times.instants(rows.cells[day], keys.dates)
        with rows.mistakes_in(index):
            of_day = times.durations(cells, keys.unit or "h", None)
        found = _dated(days._replace(nanoseconds=days.nanoseconds + of_day), keys, clock)
        found = replace(found, source=f" on the dates of column {table.name(day)}")
        again = {"column": [samples.reference(table, day), again["column"]]}  # type: ignore[dict-item]
    elif table.kinds[index] == "date":
        with rows.mistakes_in(index):
            found = _dated(times.instants(cells, keys.dates), keys, clock)
    elif table.kinds[index] == "duration":
        with rows.mistakes_in(index):
            counts = times.durations(cells, keys.unit, table.decimal())
        if not (keys.gaps or headings.names_a_gap(table.headings[index])):
            counts = _past_midnights(counts, table.path.name, origin)
        found = Recording(counts, samples.second_in(clock, keys) / times.SECOND, "midnight", "", {})
    else:
        unit = samples.column_unit(table, index, keys, clock)
        exact = _exact_counts(
            cells, rows.numbers(index, signed=True), table.decimal(rows.cells.values())
        )
        found = _numbered(*exact, unit, keys, clock)
    return replace(found, source=samples.source_of(table, index, unit) + found.source, keys=again)


def _dated(found: times.Instants, keys: DataKeys, clock: Clock) -> Recording:
    if keys.timezone and not found.zoned:
        found = times.in_zone(found, keys.timezone)
    size = samples.second_in(clock, keys) / times.SECOND
    epoch = "UTC" if found.zoned else "wall clock"
    return Recording(found.nanoseconds, size, epoch, "", {}, sure=found.sure)  # type: ignore[arg-type]


def _numbered(
    counts: Any, size: Fraction, unit: str | None, keys: DataKeys, clock: Clock
) -> Recording:
    """Plain numbers. Their size shows Unix times, and the unit of those."""
    unix = times.unix_unit(float(counts.min()) * size, float(counts.max()) * size)
    if unix and unit in (None, unix) and named_unit(clock.unit) and not (keys.scale or keys.gaps):
        return Recording(counts, size * clock.size_of(unix), "UTC", f" as Unix times in {unix}", {})
    return Recording(counts, size * (clock.size_of(unit) if unit else 1), "own", "", {})


def _whole_counts(values: Any) -> tuple[Any, Fraction]:
    """In units of their last decimal, if they have few enough."""
    if values.dtype.kind in "iu" and values.max() < 2**63:
        return values.astype(np.int64), Fraction(1)
    values = values.astype(float)
    for decimals in range(10):
        if np.abs(values).max() * 10**decimals > 2**52:
            break
        counts = np.round(values * 10**decimals)
        if (counts / 10**decimals == values).all():
            return counts.astype(np.int64), Fraction(1, 10**decimals)
    return values, Fraction(1)


def _exact_counts(cells: Cells, values: Floats, decimal: str | None) -> tuple[Any, Fraction]:
    """A float cannot hold the nanoseconds of a Unix time, so those come from the digits."""
    counts, size = _whole_counts(values)
    if not 1e8 < values.min() <= values.max() < 9e18 or max(map(len, cells)) <= _FLOAT_DIGITS:
        return counts, size
    decimals = min(9, int(math.log10(9e18 / values.max())))
    plain = re.compile(rf"\s*(\d+)(?:{re.escape(decimal or '.')}(\d*))?\s*")
    digits = np.empty(len(cells), np.int64)
    for position, cell in enumerate(cells):
        if not (match := plain.fullmatch(cell)):
            return counts, size
        digits[position] = int(match[1] + (match[2] or "")[:decimals].ljust(decimals, "0"))
    return digits, Fraction(1, 10**decimals)


def _past_midnights(counts: Any, name: str, origin: Origin) -> Any:
    """A time of day that falls by over twelve hours is of the next day."""
    steps = np.diff(counts, prepend=counts[0])
    if counts.max() >= times.DAY or not (steps < -times.DAY / 2).any():
        return counts
    days = np.cumsum((steps < -times.DAY / 2).astype(np.int64) - (steps > 0.9 * times.DAY))
    origin.notes.append(f"{name}: the times of day are taken to pass midnight {days.max()} time(s)")
    return counts + days * times.DAY


def _look_like_gaps(found: Recording, heading: str) -> bool:
    steps = np.diff(found.counts)
    mixed = min(np.sum(steps < 0), np.sum(steps > 0)) > 0.3 * np.count_nonzero(steps)
    if len(steps) < _MANY_ROWS or not mixed or headings.names_an_instant(heading):
        return False
    # Times in no order spread evenly over their range, and seldom repeat; gaps bunch at its low end.
    return not re.search("time", heading, re.IGNORECASE) or bool(
        np.median(found.counts) - found.counts.min() < 0.3 * np.ptp(found.counts)
    )


def _in_order(found: Recording, are_gaps: bool, keys: DataKeys, origin: Origin) -> Recording:
    if keys.scale:
        found = replace(found, size=found.size * Fraction(repr(keys.scale)))
    if are_gaps:
        if found.epoch in ("UTC", "wall clock") or found.counts.min() < 0:
            raise ValueError(f"{found.source} cannot be gaps: they are dates, or negative")
        first, counts = found.counts[0], found.counts
        counts = counts.astype(float) if counts.astype(float).sum() > 2**62 else counts
        source, closes = f"{found.source} as gaps", float(first * found.size) if first else None
        return replace(
            found, counts=np.cumsum(counts) - first, epoch="own", source=source, closes=closes
        )
    if falls := int(np.sum(np.diff(found.counts) < 0)):
        order = np.argsort(found.counts, kind="stable")
        origin.notes.append(
            f"{found.source}: the rows are out of order in {falls:,} place(s), and were sorted"
        )
        services = found.services and found.services._replace(values=found.services.values[order])
        found = replace(found, counts=found.counts[order], services=services)
    return found
