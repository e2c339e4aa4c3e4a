"""Arrival times from a file or from Python, on the clock by which they were recorded."""

import re
import zlib
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import columns, headings, instants, order, samples, stamps, units
from pollsim.scenarios.data.cells import CellError
from pollsim.scenarios.data.instants import Instants
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.numeric_stamps import whole_counts
from pollsim.scenarios.data.samples import Samples
from pollsim.scenarios.data.stamp_columns import (
    StampColumns,
    refuse_unused_counts,
    refuse_unused_dates,
    stamp_columns,
)
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock

_MANY_ROWS, _FEWEST_RISES = 20, 7
_PLACES_IN_AN_INTERVAL = 10**6


@dataclass(frozen=True)
class Recording:
    """The ascending `times` of some arrivals. `keys` read them again without a doubt.

    `closes` is the gap that leads back to the first arrival, if the data give one. `idle` is the
    same for counts: the time of their intervals that lies before the first arrival and after the last.
    """

    times: Instants
    source: str
    keys: dict[str, Any]
    services: Samples | None = None
    closes: float | None = None
    idle: float | None = None
    left_out: str = ""

    @property
    def start(self) -> Fraction:
        return Fraction(self.times.counts[0].item()) * self.times.size

    @property
    def end(self) -> Fraction:
        return Fraction(self.times.counts[-1].item()) * self.times.size

    def __len__(self) -> int:
        return len(self.times.counts)

    def since(self, origin: Fraction) -> Floats:
        offsets = units.converted(self.times.counts - self.times.counts[0], self.times.size)
        return offsets + float(self.start - origin)

    def summary(self, clock: Clock) -> str:
        """What was read, in one line."""
        span, counts = float(self.end - self.start), self.times.counts
        first, last = (self.times.in_words(count, clock) for count in counts[[0, -1]])
        text = (
            f"read {self.source}: {len(self):,} arrivals in {span:,.10g} {clock.label}, "
            f"from {first} to {last}"
        )
        if span:
            gaps = np.diff(counts).astype(float)
            text += f", mean gap {span / (len(self) - 1):.6g} {clock.label}"
            text += f", CV {gaps.std() / gaps.mean():.3g}"
        return text + self.left_out


def read_recording(keys: DataKeys, service: DataKeys | None, origin: Origin) -> Recording:
    """`service` says which columns hold each customer's own service time, if any do."""
    table, clock = Table(origin.folder / str(keys.file), keys, origin.notes), origin.clock
    chosen = stamp_columns(table)
    counted = [table.find(keys.count_column)] if keys.count_column else []
    if counted and (service or keys.gaps or counted[0] in chosen.parts):
        raise table.refusal(
            "'count_column' needs another column with the start of each interval, and goes with "
            "neither 'gaps' nor a service of the type 'trace'"
        )
    own = _service_columns(table, service, chosen.parts) if service else []
    rows = table.load([*chosen.parts, *own, *counted])
    heading = table.headings[chosen.time]
    are_gaps = headings.names_a_gap(heading) and not counted if keys.gaps is None else keys.gaps
    times = instants.instants_in(rows, chosen.parts, keys, clock)
    if are_gaps and keys.gaps is None and times.epoch not in ("own", "midnight"):
        are_gaps = False  # a heading such as "interval start", over dates
    if not are_gaps:
        times = checked(times, rows, chosen, origin)
    refuse_unused_counts(table, [*chosen.parts, *own], not are_gaps and _is_a_grid(times.counts))
    others = [table.name(index) for index in chosen.parts if index != chosen.time]
    how = times.how + (f" together with column {' and '.join(others)}" if others else "")
    named = [samples.reference(table, index) for index in chosen.parts]
    found = Recording(
        times,
        samples.source_of(table, chosen.time, how),
        {"column": named if others or isinstance(keys.column, tuple) else named[0]},
        _services(rows, own, service, keys, clock) if service else None,
        left_out=table.accounting(),
    )
    if counted:
        note_running_total(rows, counted[0], origin)
        found = _spread_over_intervals(found, rows, counted[0], clock)
    return _in_order(found, are_gaps, keys, origin)


def note_running_total(rows: Rows, counted: int, origin: Origin) -> None:
    steps, table = np.diff(rows.numbers(counted)), rows.table
    if len(steps) >= _FEWEST_RISES and steps.min() > 0:
        origin.notes.append(
            f"{table.path.name}: column {table.name(counted)} rises in every row. It is read as "
            "the count of each interval; if it is a running total, take its differences first"
        )


def recording_of(given: Any, services: Any, keys: DataKeys, origin: Origin) -> Recording:
    """Of an array, a Series or a DatetimeIndex. `services` are Samples in the same order, or None."""
    array, clock = np.asarray(given), origin.clock
    if array.dtype.kind == "M" or (
        array.dtype == object and array.size and hasattr(array.flat[0], "year")
    ):
        reading = stamps.in_zone(stamps.from_pandas(given), keys.timezone)
        times = instants.of_reading(reading, keys, clock)
    elif array.dtype.kind in "iuf" and array.ndim == 1 and array.size:
        if not np.isfinite(array).all():
            raise ValueError(f"entry {np.argmin(np.isfinite(array)) + 1} is NaN or infinite")
        times = instants.of_numbers(*whole_counts(array), keys.unit, keys, clock)
    else:
        times = Instants(*whole_counts(samples.samples_of(given, keys, clock)), "own")
    if services is not None and len(services.values) != len(times.counts):
        raise ValueError(
            f"has {len(times.counts):,} times, but the service {len(services.values):,} values"
        )
    found = Recording(times, f"the given times{times.how}", {}, services)
    return _in_order(found, bool(keys.gaps), keys, origin)


def _service_columns(table: Table, service: DataKeys, taken: list[int]) -> list[int]:
    if service.start is not None:
        return samples.start_and_end(table, service)
    samples.refuse_keys_of_stamps(table, service)
    if service.column is None:
        return [columns.sample_column(table, taken)]
    return [columns.one_column(table, service.column)]


def _services(rows: Rows, own: list[int], keys: DataKeys, trace: DataKeys, clock: Clock) -> Samples:
    """A `start` and an `end` are read as the trace's stamps are, unless they have keys of their own."""
    if len(own) == 1:
        return samples.samples_in(rows, own[0], keys, clock)
    shared = {"timezone": keys.timezone or trace.timezone}
    if not (keys.dates or keys.format):
        shared |= {"dates": trace.dates, "format": trace.format}
    if not (keys.unit or keys.scale):
        if trace.scale:
            raise rows.table.refusal(
                "the arrivals have a 'scale', which may or may not be meant for 'start' and 'end' "
                "too; give the service its own 'scale' or 'unit'"
            )
        shared |= {"unit": trace.unit}
    return samples.differences_in(rows, keys.model_copy(update=shared), clock)


def checked(times: Instants, rows: Rows, chosen: StampColumns, origin: Origin) -> Instants:
    """Refuse times whose order, or whose neighbours in the table, speak for another reading."""
    table, keys, counts = rows.table, rows.table.keys, times.counts
    is_alone = len(chosen.parts) == 1 or "date" not in [table.kinds[i] for i in chosen.parts]
    if times.epoch in ("own", "midnight") and is_alone:
        refuse_unused_dates(table, chosen, bool((np.diff(counts) >= 0).all()))
    with rows.mistakes_in(chosen.time):
        if times.epoch == "midnight" and table.kinds[chosen.parts[0]] != "number":
            has_12_hours = "%I" in (keys.format or "") and "%p" not in (keys.format or "")
            counts, remark = order.times_of_day(counts, keys.in_order, has_12_hours)
            origin.notes.extend([f"{table.path.name}: {remark}"] if remark else [])
        are_dates = times.epoch in ("wall clock", "UTC") and times.nanoseconds == 1
        order.refuse_strays(counts, keys.in_order, are_dates)
        if times.epoch in ("own", "midnight", "Monday"):
            order.refuse_restarts(counts, keys.in_order)
        if times.epoch in ("wall clock", "new year", "Monday"):
            order.refuse_changed_clocks(counts, keys.in_order)
        if not is_alone and not isinstance(keys.column, tuple):
            order.refuse_foreign_dates(counts, keys.in_order, table.name(chosen.time))
    is_open = keys.gaps is None and keys.in_order is None and times.epoch == "own"
    if is_open and _look_like_gaps(counts, table.headings[chosen.time]):
        raise table.refusal(
            f"column {table.name(chosen.time)} falls about as often as it rises, so it may hold the "
            "gaps between arrivals, or times in no order; give gaps = true or gaps = false"
        )
    return times._replace(counts=counts)


def _look_like_gaps(counts: Any, heading: str) -> bool:
    steps = np.diff(counts)
    mixed = min(np.sum(steps < 0), np.sum(steps > 0)) > 0.3 * np.count_nonzero(steps)
    if len(steps) < _MANY_ROWS or not mixed or headings.names_an_instant(heading):
        return False
    # Times in no order spread evenly over their range, and seldom repeat; gaps bunch at its low end.
    return not re.search("time", heading, re.IGNORECASE) or bool(
        np.median(counts) - counts.min() < 0.3 * np.ptp(counts)
    )


def _is_a_grid(counts: Any) -> bool:
    """Whether nearly all distinct times are one step apart. Nights and empty intervals may be missing."""
    steps = np.abs(np.diff(counts[:100_000]))
    steps = steps[steps > 0]
    is_sparse = len(steps) >= 4 and 4 * len(steps) >= min(len(counts), 100_000)
    return bool(is_sparse and np.isclose(steps, np.median(steps), rtol=1e-9, atol=0).mean() >= 0.8)


def _spread_over_intervals(found: Recording, rows: Rows, index: int, clock: Clock) -> Recording:
    """Give each row its number of arrivals, at uniformly random times within its interval.

    An interval lasts until the next row's time, but no longer than the usual step between rows. The
    random times depend only on the file's data, so every reading of a file gives the same ones.
    """
    times, amounts = found.times, rows.numbers(index)
    with rows.mistakes_in(index):
        if (amounts % 1).any():
            raise CellError(int(np.argmax(amounts % 1 != 0)), "is not a whole number of arrivals")
    starts, interval_of = np.unique(times.counts, return_inverse=True)
    if len(starts) < 2 or not 2 <= amounts.sum() <= limits.DATA_ROWS:
        raise rows.table.refusal(
            f"counts need two intervals or more, and from 2 to {limits.DATA_ROWS:,} arrivals in all"
        )
    steps = np.diff(starts).astype(float)
    usual = np.quantile(steps, 0.5, method="lower")
    lengths = np.minimum(np.append(steps, usual), usual)
    totals = np.bincount(interval_of, amounts).astype(np.int64)
    name = f"{rows.table.headings[index]}{rows.table.keys.where}".encode()
    draws = np.random.default_rng([zlib.crc32(totals.astype("<i8").tobytes()), zlib.crc32(name)])
    # Each count is cut into so many parts that an interval has enough places, or else into slots.
    parts = 1 if clock.needs_whole_slots else -(-_PLACES_IN_AN_INTERVAL // max(int(usual), 1))
    grain = 1 if clock.needs_whole_slots else max(int(usual) // _PLACES_IN_AN_INTERVAL, 1)
    within = draws.random(totals.sum()) * np.repeat(lengths, totals) * parts
    offsets = within if starts.dtype.kind == "f" else (within // grain * grain).astype(np.int64)
    if starts.dtype.kind != "f" and float(np.abs(starts).max()) * parts > 2**62:
        raise rows.table.refusal("the intervals are too short for times that are so large")
    counts = np.sort(np.repeat(starts, totals) * parts + offsets)
    whole = (float(starts[-1] - starts[0]) + usual) * parts
    fine = times._replace(
        counts=counts, size=times.size / parts, nanoseconds=times.nanoseconds / parts
    )
    return replace(
        found,
        times=fine,
        source=(
            f"{found.source}, with the counts of column {rows.table.name(index)} spread at random over "
            f"{len(starts):,} intervals of {float(times.size) * usual:.6g} {clock.label}"
        ),
        keys=found.keys | {"count_column": samples.reference(rows.table, index)},
        idle=(whole - float(counts[-1] - counts[0])) * float(fine.size),
    )


def _in_order(found: Recording, are_gaps: bool, keys: DataKeys, origin: Origin) -> Recording:
    times, counts = found.times, found.times.counts
    if keys.scale:
        times = times._replace(size=times.size * Fraction(repr(keys.scale)))
        found = replace(found, idle=found.idle and found.idle * keys.scale)
    if are_gaps:
        if times.epoch not in ("own", "midnight") or counts.min() < 0:
            raise ValueError(f"{found.source} cannot be gaps: they are dates, or negative")
        first = counts[0]
        counts = counts.astype(float) if counts.astype(float).sum() > 2**62 else counts
        return replace(
            found,
            times=times._replace(counts=np.cumsum(counts) - first, epoch="own"),
            source=f"{found.source} as gaps",
            closes=float(first * times.size) if first else None,
        )
    if falls := int(np.sum(np.diff(counts) < 0)):
        ascending = np.argsort(counts, kind="stable")
        origin.notes.append(
            f"{found.source}: the rows are out of order in {falls:,} place(s), and were sorted"
        )
        services = found.services
        services = services and services._replace(values=services.values[ascending])
        return replace(found, times=times._replace(counts=counts[ascending]), services=services)
    return replace(found, times=times)
