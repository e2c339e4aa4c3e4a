"""A sweep's measure against one key, with a curve for each value of another.

Further keys get a panel for each of their combinations. If that makes too many curves or panels, as a
table of cases does, every point is drawn by itself.
"""

from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.errors import InputError, unknown
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.time.clock import Clock
from pollsim.scenarios.variation.variants import Point
from pollsim.validation.output import figures, numbers
from pollsim.validation.output.canvas import Axes, Figure
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import (
    ANALYSIS,
    ANSWERED,
    EXACT_METHODS,
    SIMULATION,
    Row,
    are_numbers,
    label_of,
    values_by_path,
)

_MOST_CURVES, _MOST_PANELS = 14, 12
_LINES = ("-", "--", ":", "-.")


class Layout(NamedTuple):
    """The keys along the axis, of the curves and of the panels."""

    x: str
    curves: list[str]
    panels: list[str]


def values_in(result: ResultData) -> dict[str, list[Any]]:
    """Of each key that takes several, or else of the first."""
    values = values_by_path(result.rows)
    return {k: v for k, v in values.items() if len(v) > 1} or dict([next(iter(values.items()))])


def layout_of(
    values: dict[str, list[Any]], x: str | None, by: str | None, one_panel: bool
) -> Layout:
    """By default the axis has the numeric key with the most values, and the curves the next key."""
    for given in filter(None, (x, by)):
        if given not in values:
            raise InputError(unknown("varied key", given, values))
    if by and (x == by or len(values) == 1):
        raise InputError("the curves need another key than the axis has")
    free = [key for key in values if key != by]
    x = x or max(free, key=lambda key: (are_numbers(values[key]), len(values[key])))
    others = sorted(
        (key for key in values if key != x), key=lambda k: (k != by, are_numbers(values[k]))
    )
    curves = others if one_panel else others[:1]
    return Layout(x, curves, others[len(curves) :])


def methods_to_draw(result: ResultData, measure: str) -> list[str]:
    """Those that were named, or else the exact ones. Without a simulation, all."""
    sources = [r.source for r in result.rows if r.measure == measure and r.value is not None]
    methods = [source for source in dict.fromkeys(sources) if source != SIMULATION]
    if result.settings.get("method") or SIMULATION not in sources:
        return methods
    return [method for method in methods if method in EXACT_METHODS]


def figure_of(
    result: ResultData, measure: str, layout: Layout, clock: Clock, x_label: str, ax: Axes | None
) -> Figure:
    def part(row: Row, keys: list[str]) -> Point:
        return tuple((path, value) for path, value in row.point if path in keys)

    rows = [row for row in result.rows if (row.queue, row.measure) == (ALL, measure)]
    curves, panels = (
        list(dict.fromkeys(part(r, k) for r in result.rows)) or [()] for k in layout[1:]
    )
    is_a_cloud = len(curves) > _MOST_CURVES or len(panels) > _MOST_PANELS
    if is_a_cloud:
        layout = Layout(layout.x, layout.curves * (len(curves) <= _MOST_CURVES), [])
        curves, panels = curves if layout.curves else [()], [()]
    methods, xs = methods_to_draw(result, measure), values_in(result)[layout.x]
    is_numeric = are_numbers(xs)
    places = {value: value if is_numeric else place for place, value in enumerate(xs)}
    groups: dict[tuple[Point, Point, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: places[dict(row.point)[layout.x]]):
        groups.setdefault(
            (part(row, layout.panels), part(row, layout.curves), row.source), []
        ).append(row)
    figure, all_axes = figures.panels(len(panels), given=ax)
    looks: dict[str, dict[str, Any]] = {
        method: {"linestyle": "none", "marker": "+x1234"[n % 6]}
        if is_a_cloud
        else {"linestyle": _LINES[n % 4]}
        for n, method in enumerate(methods)
    }
    for (panel, curve, source), own in groups.items():
        axes, index = all_axes[panels.index(panel)], curves.index(curve)
        x, y = [places[dict(row.point)[layout.x]] for row in own], [row.value for row in own]
        if source == SIMULATION:
            is_alone = not any(r.value for m in methods for r in groups.get((panel, curve, m), ()))
            line = {"linestyle": "-", "linewidth": 0.6} if is_alone and not is_a_cloud else {}
            figures.draw_points(axes, x, y, [row.half_width for row in own], index, **line)
        elif source in looks:
            axes.plot(x, np.array(y, float), color=figures.style(index)["color"], **looks[source])
    for axes, panel in zip(all_axes, panels, strict=True):
        axes.set(xlabel=x_label, ylabel=figures.label_of(measure, clock))
        if panel:
            axes.set_title(figures.literal(label_of(panel)), fontsize=10)
        if not is_numeric:
            axes.set_xticks(range(len(xs)), [figures.literal(numbers.as_typed(v), 12) for v in xs])
        if measure == "loss" and any(row.value for row in rows):
            axes.set_yscale("log", nonpositive="mask")
    keys: dict[str, dict[str, Any]] = {figures.literal(m, 24): look for m, look in looks.items()}
    for row in result.rows:  # a point without a number is marked at the foot of its panel
        if row.source in (SIMULATION, ANALYSIS) and row.status not in ANSWERED:
            axes, index = (
                all_axes[panels.index(part(row, layout.panels))],
                curves.index(part(row, layout.curves)),
            )
            name = "unstable" if row.status == "unstable" else "no answer"
            keys[name] = {"linestyle": "none", "marker": "x" if name == "unstable" else "$?$"}
            where = {
                "transform": axes.get_xaxis_transform(),
                "color": figures.style(index)["color"],
            }
            axes.plot(
                [places[dict(row.point)[layout.x]]], [0.03 + 0.03 * index], **keys[name], **where
            )
    if any(row.source == SIMULATION for row in rows):
        keys = {SIMULATION: {"linestyle": "none", "marker": "o"}} | keys
    figures.legend(ax or figure, [figures.literal(label_of(c), 24) for c in curves if c], keys)
    return figure
