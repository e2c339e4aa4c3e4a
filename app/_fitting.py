"""Fit models to measured data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pollsim._arguments import Out, folder_of, knows_its_options
from pollsim.validation.parallel.progress import Progress

if TYPE_CHECKING:
    from pollsim.validation.fitting.result import Fit


@knows_its_options
def fit(
    data: Any,
    column: str | int | Sequence[str | int] | None = None,
    *,
    arrivals: bool = False,
    unit: str | None = None,
    slot: float | str | None = None,
    weight_column: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    column_unit: str | None = None,
    scale: float | str | None = None,
    sheet: str | int | None = None,
    skip_missing: bool = False,
    decimal: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    cumulative: bool | None = None,
    gaps: bool | None = None,
    format: str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    count_column: str | int | bool | None = None,
    in_order: bool | None = None,
    comments: bool | None = None,
    totals: bool | None = None,
    out: Out = None,
    progress: bool = False,
) -> "Fit":
    """Fit distributions to measured durations, or sources to arrival times.

    Parameters
    ----------
    data : path, array, Series or DatetimeIndex
    column : str or int, or a list of them, optional
        A heading, or a number from 1. Several give a date and its time.
    arrivals : bool
        Whether the data are arrival times.
    unit : str, optional
        The unit of the answer, and of plain numbers.
    slot : float or str, optional
        Fit for slotted time, with slots of this length.
    column_unit : str, optional
        The unit of the column, if that is another.
    weight_column, where, scale, sheet, skip_missing, decimal, dates, timezone, cumulative, gaps
        How to read the data, as the keys of a histogram or a trace say it.
    format, start, end, count_column, in_order, comments, totals
        More of those keys.
    out : path, optional
        A folder for a report, its tables and its figures.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Fit
        Its `best` is ready for a scenario.

    Examples
    --------
    >>> import numpy as np
    >>> times = np.random.default_rng(1).lognormal(0, 1, 2000)
    >>> pollsim.fit(times, unit="ms").best["type"]
    'lognormal'
    """
    from pollsim.validation.fitting.measurements import run_fit
    from pollsim.validation.fitting.result import Fit, write_fit

    keys = {
        "column": column,
        "weight_column": weight_column,
        "where": where,
        "unit": column_unit,
        "scale": scale,
        "sheet": sheet,
        "skip_missing": skip_missing or None,
        "decimal": decimal,
        "dates": dates,
        "timezone": timezone,
        "cumulative": cumulative,
        "gaps": gaps,
        "format": format,
        "start": start,
        "end": end,
        "count_column": count_column,
        "in_order": in_order,
        "comments": comments,
        "totals": totals,
    }
    keys, folder = {key: value for key, value in keys.items() if value is not None}, folder_of(out)
    with Progress(progress) as bar:
        fitted = run_fit(data, arrivals, unit, slot, keys, bar)
    settings = {"column_unit" if key == "unit" else key: value for key, value in keys.items()}
    result = Fit(fitted, settings | {"arrivals": arrivals, "unit": unit, "slot": slot})
    return result if folder is None else write_fit(result, folder)
