"""Figures in the papers' manner, lines for analysis and error bars for simulation, with their data."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pollsim.analytic.numerics import pmf
from pollsim.scenarios.time.clock import Clock, nearest
from pollsim.validation.output import figures
from pollsim.validation.output.document import Block, Picture
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.studies.chapter import table_of

METHOD = "analysis"
"""The name of the source that is the paper's method, as well as we can compute it."""
_LABELS = {
    METHOD: "the paper's method",
    SIMULATION: "our simulation",
    "unresolved": "too rare to simulate",
}
_SIMULATED = {"marker": "o", "linestyle": "none"}
_UNRESOLVED = {"marker": "v", "linestyle": "none", "markerfacecolor": "none"}

Series = Mapping[str, Mapping[float, Result]]
"""For each curve, the result at each x."""
_LEAST_TAIL = 1e-4
"""A tail is drawn down to this probability."""


class Panel(NamedTuple):
    label: str
    read: Callable[[Result, str], Row | None]
    log: bool = False


def measure(name: str, label: str = "") -> Panel:
    """The default label is for times in slots."""

    def read(result: Result, source: str) -> Row | None:
        found = (r for r in result.rows if (r.queue, r.measure, r.source) == ("all", name, source))
        return next(found, None)

    return Panel(label or figures.label_of(name, Clock()), read, log=name == "loss")


def line_styles(sources: Sequence[str]) -> dict[str, str]:
    """In every figure the paper's method is solid, its variants are dashed, and `refined` is dotted."""
    variants = iter(("--", "-."))
    return {each: {METHOD: "-", "refined": ":"}.get(each) or next(variants) for each in sources}


def _legend(figure: Any, series: Collection[str], looks: dict[str, dict[str, Any]]) -> None:
    named = {_LABELS.get(source, source): look for source, look in looks.items()}
    figures.legend(figure, list(series) if len(series) > 1 else [], named)


def _data_of(name: str, caption: str, lines: Sequence[Mapping[str, Any]]) -> Block:
    table = table_of(name, f"The numbers behind {caption.split(':')[0]}", lines, folded=True)
    footer = "A percentage in brackets says how far an analytic value lies above or below our simulation."
    parts = (heading.rpartition(": ") for heading in table.view.header)
    header = [f"{what}{colon}{_LABELS.get(source, source)}" for what, colon, source in parts]
    return replace(table, view=table.view._replace(header=header, footer=footer))


def is_resolved(row: Row) -> bool:
    """A simulated loss also needs an interval that excludes 0."""
    if row.value is None or row.status != "ok":
        return False
    return row.measure != "loss" or (row.half_width or row.value) < row.value


def curves(
    name: str,
    caption: str,
    x_label: str,
    series: Series,
    panels: Sequence[Panel],
    sources: Sequence[str],
    floor: float = 1e-12,
) -> list[Block]:
    """A figure and its table. On a log scale, an unresolved point sits on the bottom edge."""
    figure, axes = figures.panels(len(panels))
    lines: dict[tuple[str, float], dict[str, Any]] = {}
    looks: dict[str, dict[str, Any]] = {}
    for each, panel in zip(axes, panels, strict=True):
        prefix = f"{panel.label}: " if len(panels) > 1 else ""
        for index, (label, results) in enumerate(series.items()):
            x, colour = np.array(list(results)), figures.style(index)["color"]
            for source, dashes in ({SIMULATION: ""} | line_styles(sources)).items():
                rows = [panel.read(result, source) for result in results.values()]
                if source == SIMULATION:
                    looks |= _draw_simulated(each, x, rows, index)
                elif any(rows):
                    values = np.array([row and row.value for row in rows], float)
                    each.plot(x, values, dashes, color=colour, linewidth=1.3)
                    looks[source] = {"linestyle": dashes}
                truths = [panel.read(result, SIMULATION) for result in results.values()]
                for at, row, truth in zip(results, rows, truths, strict=True):
                    line = lines.setdefault((label, at), {"curve": label, x_label: at})
                    if row:
                        line[prefix + source] = _as_shown(row, truth)
        each.set(xlabel=x_label, ylabel=panel.label)
        if panel.log:
            each.set_yscale("log", nonpositive="mask")
            each.set_ylim(max(each.get_ylim()[0], floor), 3 * each.dataLim.y1)
        else:
            each.set_ylim(bottom=0)
    _legend(figure, series, looks)
    return [Picture(name, caption, figure), _data_of(name, caption, list(lines.values()))]


def _as_shown(row: Row, truth: Row | None) -> Row:
    if truth is None or is_resolved(truth):
        return row
    if row.source != SIMULATION:
        return row._replace(relative_error=None)
    return row._replace(
        value=None, half_width=None, note=f"unresolved: {row.note or 'too few seen'}"
    )


def _draw_simulated(axes: Any, x: Any, rows: list[Row | None], index: int) -> dict[str, Any]:
    good = [row if row and is_resolved(row) else None for row in rows]
    figures.draw_points(
        axes, x, [r and r.value for r in good], [r and r.half_width for r in good], index
    )
    missing = [at for at, row, kept in zip(x, rows, good, strict=True) if row and not kept]
    if not missing:
        return {SIMULATION: _SIMULATED} if any(good) else {}
    heights = [0.02 + 0.025 * index] * len(missing)
    colour = figures.style(index)["color"]
    axes.plot(missing, heights, transform=axes.get_xaxis_transform(), color=colour, **_UNRESOLVED)
    return {SIMULATION: _SIMULATED, "unresolved": _UNRESOLVED}


def tails(
    name: str,
    caption: str,
    distribution: str,
    results: Mapping[str, Result],
    sources: Sequence[str],
) -> list[Block]:
    """Complementary distribution functions. The results must hold the simulated tail rows."""
    figure, (axes,) = figures.panels()
    clock = next(iter(results.values())).scenario.clock
    lines, slot, x_label = [], clock.slot_length, f"t ({clock.label})"
    for index, (label, result) in enumerate(results.items()):
        points = [
            (t, row) for t, row in result.details[f"{distribution}_tail"] if row.value > _LEAST_TAIL
        ]
        x = [t for t, _ in points]
        figures.draw_points(
            axes, x, [r.value for _, r in points], [r.half_width for _, r in points], index
        )
        table = [{"curve": label, x_label: float(t), SIMULATION: row} for t, row in points]
        for source, dashes in line_styles(sources).items():
            values, chances = result.distributions[source, "all", distribution]
            by_slot = np.bincount(nearest(values / slot), chances, nearest(max(x) / slot) + 1)
            tail = pmf.beyond(by_slot.astype(float))
            shown = tail[: np.count_nonzero(tail > _LEAST_TAIL) + 1]
            colour = figures.style(index)["color"]
            axes.step(
                np.arange(len(shown)) * slot, shown, dashes, where="post", color=colour, lw=1.2
            )
            for line, t in zip(table, x, strict=True):
                line[source] = float(tail[nearest(t / slot)])
        lines += table
    axes.set_yscale("log", nonpositive="clip")
    axes.set(xlabel=x_label, ylabel=f"P({distribution} > t)", ylim=(_LEAST_TAIL, 1.5))
    looks: dict[str, dict[str, Any]] = {
        s: {"linestyle": d} for s, d in line_styles(sources).items()
    }
    _legend(figure, results, {SIMULATION: _SIMULATED} | looks)
    return [Picture(name, caption, figure), _data_of(name, caption, lines)]
