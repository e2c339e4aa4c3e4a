"""The figures of a sweep: values and errors over one key, curves over several, and maps of errors."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.output import figures, numbers, sweep_curves
from pollsim.validation.output.canvas import Axes, CenteredNorm, Figure, Line2D
from pollsim.validation.output.words import capitalised, in_words
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import ANSWERED, EXACT_METHODS, INFINITE, SIMULATION, Row, are_numbers

_DEEPEST_COLOUR = 2.0
"""The error at which the colours end, so that one outlier does not bleach a map."""
_NOISE = "within simulation noise"
_MARKS: dict[str, dict[str, Any]] = {
    _NOISE: {"marker": "o", "markerfacecolor": "none"},
    "unstable": {"marker": "x"},
    INFINITE: {"marker": r"$\infty$", "markersize": 9},
    "not applicable": {"marker": "_"},
    "no answer": {"marker": "$?$"},
}
_TIME_KEYS = (
    *("slot", "service", "switchover", "interarrival", "think", "first", "period"),
    *("mean", "low", "mode", "high"),
)
Grid = dict[tuple[Any, ...], dict[str, Row]]


def approximations_in(result: ResultData, measure: str) -> list[str]:
    """The methods that get a map of their errors. It takes two varied keys, on a grid that is small.

    One that was not named gets a map only if some error stands out from the simulation's noise.
    """
    values = sweep_curves.values_in(result)
    if len(values) < 2 or math.prod(map(len, values.values())) > limits.SWEEP_POINTS:
        return []
    rows = [row for row in result.rows if (row.queue, row.measure) == (ALL, measure)]
    truth = {row.point: row for row in rows if row.source == SIMULATION}

    def counts(row: Row) -> bool:
        simulated = truth[row.point]
        gap = abs((row.value or 0) - (simulated.value or 0))
        return bool(result.settings.get("method")) or gap > 2 * (simulated.half_width or 0)

    found = (row.source for row in rows if row.relative_error is not None and counts(row))
    return [name for name in dict.fromkeys(found) if name not in EXACT_METHODS]


def caption_of(result: ResultData, measure: str, errors: bool) -> str:
    if not errors:
        bars = " Bars are confidence intervals." if SIMULATION in result.sources else ""
        return f"{capitalised(in_words(measure))} over all queues.{bars}"
    more = len(sweep_curves.values_in(result)) > 2
    worst = " Each cell shows the worst error over the further keys." if more else ""
    return f"Error of the {in_words(measure)} over all queues, as analysis / simulation - 1.{worst}"


def figure_of(
    result: ResultData, measure: str, x: str | None, by: str | None, ax: Axes | None, errors: bool
) -> Figure:
    vary, clock = sweep_curves.values_in(result), result.scenario.clock
    if {"time", "slot"} & {path.lower() for path in vary}:  # the unit is not a slot, then
        clock = replace(clock, time="continuous")
    layout = sweep_curves.layout_of(vary, x, by, one_panel=ax is not None)
    if not errors and (len(vary) > 1 or SIMULATION not in result.sources):
        return sweep_curves.figure_of(
            result, measure, layout, clock, _path_label(layout.x, clock), ax
        )
    if errors and not approximations_in(result, measure):
        raise InputError(
            "a map of errors needs two varied keys, a simulation, and an approximate method that was "
            "named or whose errors stand out from the noise"
        )
    vary = {path: vary[path] for path in (layout.x, *layout.curves, *layout.panels)}
    grid: Grid = {point: {} for point in itertools.product(*vary.values())}
    for row in result.rows:
        failed = row.status not in ANSWERED
        if row.queue == ALL and (row.measure == measure or failed):
            grid[tuple(map(dict(row.point).get, vary))][row.source] = row
    if not errors:
        methods = [
            s for s in result.sources if s != SIMULATION and any(s in r for r in grid.values())
        ]
        return _curves(vary, grid, methods, measure, clock, ax)
    methods = approximations_in(result, measure)[: 1 if ax else None]
    figure, panels = figures.panels(len(methods), columns=2, given=ax)
    sizes = [abs(r[m].relative_error or 0) for r in grid.values() for m in methods if m in r]
    largest = max(*sizes, 0.01)
    norm, marks = CenteredNorm(0, 100 * min(largest, _DEEPEST_COLOUR)), set()
    for each, source in zip(panels, methods, strict=True):
        marks |= _map(each, vary, grid, source, norm, clock)
    figure.colorbar(
        panels[0].images[-1],
        ax=panels,
        label=f"error of the {in_words(measure)} (%)",
        extend="max" if largest > _DEEPEST_COLOUR else "neither",
    )
    if marks:
        figures.legend(ax or figure, [], _legend_of(marks))
    return figure


def _path_label(path: str, clock: Clock) -> str:
    key = path.lower().rpartition(".")[2]
    if clock.unit and key in _TIME_KEYS:
        path += f" ({clock.unit})"
    elif clock.unit and key == "rate":
        path += f" (per {clock.unit})"
    return figures.literal(path)


def _legend_of(marks: set[str]) -> dict[str, dict[str, Any]]:
    return {name: look | {"linestyle": "none"} for name, look in _MARKS.items() if name in marks}


def _mark(rows: dict[str, Row], source: str) -> str | None:
    """What is special about a source's value at a point, if anything."""
    truth, row = rows.get(SIMULATION), rows.get(source)
    for one in (truth, row):
        if one is not None and one.status != "ok":
            return one.status if one.status in _MARKS else "no answer"
    if truth is None or row is None or truth.value is None or row.value is None:
        return "not applicable"
    within = abs(row.value - truth.value) <= (truth.half_width or 0)
    return _NOISE if within and source != SIMULATION else None


def _curves(
    vary: dict[str, list[Any]],
    grid: Grid,
    methods: list[str],
    measure: str,
    clock: Clock,
    ax: Axes | None,
) -> Figure:
    ((path, values),) = vary.items()
    figure, axes = figures.panels(1 + bool(methods), given=ax)
    numeric = are_numbers(values)
    values = sorted(values) if numeric else values
    x = values if numeric else [figures.literal(value, 12) for value in values]
    marks = set()
    for index, source in enumerate([SIMULATION, *methods]):
        rows = [grid[value,].get(source) or Row(ALL, measure, source, None) for value in values]
        look = figures.style(index)
        if source == SIMULATION:
            figures.draw_points(
                axes[0], x, [r.value for r in rows], [r.half_width for r in rows], 0
            )
            noise = [100 * (r.half_width or 0) / r.value if r.value else np.nan for r in rows]
            for each in axes[1:]:
                each.fill_between(x, -np.array(noise), noise, color=look["color"], alpha=0.2, lw=0)
        else:
            axes[0].plot(x, np.array([r.value for r in rows], float), **look, markersize=3)
            errors = 100 * np.array([row.relative_error for row in rows], float)
            for each in axes[1:]:
                each.plot(x, errors, **look, markersize=3)
        for place, value in zip(x, values, strict=True):
            mark = _mark(grid[value,], source)
            if mark and mark != _NOISE and (index == 0 or not _mark(grid[value,], SIMULATION)):
                marks.add(mark)
                where = {"transform": axes[0].get_xaxis_transform(), "color": look["color"]}
                axes[0].plot([place], [0.03 + 0.03 * index], **_MARKS[mark], **where)
    axes[0].set(xlabel=_path_label(path, clock), ylabel=figures.label_of(measure, clock))
    if measure == "loss" and any(row.value for rows in grid.values() for row in rows.values()):
        axes[0].set_yscale("log", nonpositive="mask")
    for each in axes[1:]:
        each.set(xlabel=_path_label(path, clock), ylabel="error (%); shaded: simulation noise")
    if path.lower() == "slot" and numeric and values[0] > 0:
        for each in axes:
            each.set_xscale("log")
    names = [figures.literal(source, 24) for source in [SIMULATION, *methods]]
    figures.legend(ax or figure, names, _legend_of(marks))
    return figure


def _map(
    axes: Axes,
    vary: dict[str, list[Any]],
    grid: Grid,
    source: str,
    norm: CenteredNorm,
    clock: Clock,
) -> set[str]:
    """Draw a method's errors on the scale that all maps share. Returns the marks that were used."""
    (x_path, xs), (y_path, ys) = list(vary.items())[:2]
    cells = np.full((len(ys), len(xs)), np.nan)
    marks: dict[tuple[int, int], str | None] = {}
    for point, rows in grid.items():
        at, row = (ys.index(point[1]), xs.index(point[0])), rows.get(source)
        number = row.relative_error if row else None
        if number is not None and not abs(cells[at]) >= abs(number):
            cells[at], marks[at] = number, _mark(rows, source)
        elif np.isnan(cells[at]):
            marks[at] = _mark(rows, source)
    axes.imshow(100 * cells, origin="lower", aspect="auto", cmap="RdBu_r", norm=norm)
    roomy = len(xs) <= 10 and len(ys) <= 10
    for (j, i), mark in marks.items():
        colour = "white" if 100 * abs(cells[j, i]) > 0.6 * (norm.vmax or 0) else "black"
        if mark:
            axes.add_line(Line2D([i], [j], color=colour, **_MARKS[mark]))
        elif roomy and not np.isnan(cells[j, i]):
            text = f"{100 * cells[j, i]:+.{0 if abs(cells[j, i]) >= 0.01 else 1}f}"
            axes.text(i, j, text, ha="center", va="center", color=colour, fontsize=8)
    for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
        every = -(-len(values) // 8)
        labels = [numbers.plain(v, 3) if isinstance(v, float) else str(v) for v in values[::every]]
        axis.set_ticks(range(0, len(values), every), [figures.literal(t, 12) for t in labels])
    axes.set(xlabel=_path_label(x_path, clock), ylabel=_path_label(y_path, clock), facecolor="0.85")
    axes.set_title(figures.literal(source))
    axes.grid(False)
    return {mark for mark in marks.values() if mark}
