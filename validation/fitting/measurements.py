"""From a file or an array to a fit."""

import os
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import headings, recordings, samples
from pollsim.scenarios.data import keys as allowed
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.units import UnitNeeded
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.files.building import read_clock
from pollsim.scenarios.notices import Kind, as_notices
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import respelt
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.fitting.candidates import Fitted, Table
from pollsim.validation.fitting.durations import fit_durations
from pollsim.validation.fitting.sources import fit_sources
from pollsim.validation.parallel.progress import Progress


def run_fit(
    data: Any, arrivals: bool, unit: str | None, slot: Any, keys: dict[str, Any], progress: Progress
) -> Fitted:
    """`keys` are those that a scenario would read the data with."""
    clock = read_clock({k: v for k, v in {"unit": unit, "slot": slot}.items() if v is not None})
    is_file = isinstance(data, str | os.PathLike)
    keys = ({"file": os.fsdecode(data)} if is_file else {}) | keys
    try:
        values, weights, origin, table, summary = _read(data, arrivals, keys, clock)
    except UnitNeeded:  # for clock times, seconds are as good as any unit
        if unit is not None:
            raise InputError(
                "these are clock times, so --unit must be one of ns, us, ms, s, min, h, d"
            ) from None
        clock = replace(clock, unit="s")
        values, weights, origin, table, summary = _read(data, arrivals, keys, clock)
    if clock.unit is None and not {"unit", "scale"} & keys.keys():
        word = headings.unit_word_in(str(table.get("column") or table.get("end") or ""))
        clock = replace(clock, unit=word.unit if word else None)
    # Whole numbers without a unit are slots, as they would be in a scenario.
    if slot is None and (clock.unit or (values % 1).any()):
        clock = replace(clock, time="continuous")
    if arrivals:
        fitted = fit_sources(values, clock, table, progress)
    else:
        fitted = fit_durations(values, weights, clock, table)
    details = fitted.details | {"read": summary(replace(origin.clock, unit=clock.unit))}
    return replace(
        fitted,
        warnings=(*as_notices(origin.notes, Kind.ADJUSTED), *fitted.warnings),
        details=details,
        is_of_arrivals=arrivals,
    )


def _read(
    data: Any, arrivals: bool, given: dict[str, Any], clock: Clock
) -> tuple[Floats, Floats | None, Origin, Table, Callable[[Clock], str]]:
    """The times or durations, their weights, the reader's remarks, their table, and their summary."""
    origin = Origin(clock=clock if clock.slot else replace(clock, time="continuous"))
    about = allowed.OF_A_TRACE if arrivals else allowed.OF_A_HISTOGRAM
    with at("fit", passing=UnitNeeded):
        keys = DataKeys.model_validate(respelt(given, about), context=origin)
        keys.require_file(keys.file)
        if arrivals:
            found = (
                recordings.read_recording(keys, None, origin)
                if keys.file
                else recordings.recording_of(data, None, keys, origin)
            )
            times = found.since(Fraction(found.start))
            inline = given | found.keys if keys.file else {"times": times.tolist()}
            return times, None, origin, {"type": "trace", **inline}, found.summary
        if keys.file:
            read = samples.read_samples(keys, origin)
        else:
            checked = fields.durations(samples.samples_of(data, keys, clock), origin.clock)
            read = samples.Samples(np.asarray(checked, float), None, "the given values", {})
    values = read.values * (keys.scale or 1)
    inline = given | read.keys if keys.file else {"values": values.tolist()}
    return (
        values,
        read.weights,
        origin,
        {"type": "histogram", **inline},
        partial(read.summary, keys.scale),
    )
