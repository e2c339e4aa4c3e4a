"""Curves over one varied key, and error maps over two."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from pollsim.scenarios.measures import ALL
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.output import figures, numbers
from pollsim.validation.output.canvas import Axes, CenteredNorm, Figure, Line2D
from pollsim.validation.output.words import capitalised, in_words
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import ANSWERED, INFINITE, SIMULATION, Row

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


def caption_of(result: ResultData, measure: str) -> str:
    if len(result.settings["vary"]) == 1:
        return f"{capitalised(in_words(measure))} over all queues. Bars are confidence intervals."
    more = len(result.settings["vary"]) > 2
    worst = " Each cell shows the worst error over the further keys." if more else ""
    return f"Error of the {in_words(measure)} over all queues, as analysis / simulation - 1.{worst}"


def figure_of(result: ResultData, measure: str) -> Figure:
    vary: dict[str, list[Any]] = result.settings["vary"]
    grid: Grid = {point: {} for point in itertools.product(*vary.values())}
    for row in result.rows:
        failed = row.status not in ANSWERED
        if row.queue == ALL and (row.measure == measure or failed):
            grid[tuple(value for _, value in row.point)][row.source] = row
    methods = [s for s in result.sources if s != SIMULATION and any(s in r for r in grid.values())]
    clock = result.scenario.clock
    if {"time", "slot"} & {path.lower() for path in vary}:  # the unit is not a slot, then
        clock = replace(clock, time="continuous")
    if len(vary) == 1:
        return _curves(vary, grid, methods, measure, clock)
    figure, axes = figures.panels(max(len(methods), 1), columns=2)
    marks: set[str] = set()
    for each, source in zip(axes, methods or [SIMULATION], strict=True):
        marks |= _map(each, vary, grid, source, measure, clock)
    figures.legend(figure, [], _legend_of(marks))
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
    vary: dict[str, list[Any]], grid: Grid, methods: list[str], measure: str, clock: Clock
) -> Figure:
    ((path, values),) = vary.items()
    figure, axes = figures.panels(1 + bool(methods))
    numeric = all(isinstance(value, int | float) for value in values)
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
            axes[1].plot(x, errors, **look, markersize=3)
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
    figures.legend(figure, names, _legend_of(marks))
    return figure


def _map(
    axes: Axes, vary: dict[str, list[Any]], grid: Grid, source: str, measure: str, clock: Clock
) -> set[str]:
    """A method's error, or the simulated value itself if there is no method."""
    (x_path, xs), (y_path, ys) = list(vary.items())[:2]
    cells = np.full((len(ys), len(xs)), np.nan)
    marks: dict[tuple[int, int], str | None] = {}
    for point, rows in grid.items():
        at, row = (ys.index(point[1]), xs.index(point[0])), rows.get(source)
        number = row and (row.value if source == SIMULATION else row.relative_error)
        if number is not None and not abs(cells[at]) >= abs(number):
            cells[at], marks[at] = number, _mark(rows, source)
        elif np.isnan(cells[at]):
            marks[at] = _mark(rows, source)
    largest = max(float(np.abs(np.nan_to_num(cells)).max()), 0.01)
    if source == SIMULATION:
        image = axes.imshow(cells, origin="lower", aspect="auto", cmap="cividis")
        axes.figure.colorbar(image, ax=axes, label=figures.label_of(measure, clock))
    else:
        beyond = "max" if largest > _DEEPEST_COLOUR else "neither"
        largest = min(largest, _DEEPEST_COLOUR)
        norm = CenteredNorm(0, 100 * largest)
        image = axes.imshow(100 * cells, origin="lower", aspect="auto", cmap="RdBu_r", norm=norm)
        axes.figure.colorbar(
            image, ax=axes, label=f"error of the {in_words(measure)} (%)", extend=beyond
        )
    roomy = len(xs) <= 10 and len(ys) <= 10 and source != SIMULATION
    for (j, i), mark in marks.items():
        colour = "white" if abs(cells[j, i]) > 0.6 * largest and source != SIMULATION else "black"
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
