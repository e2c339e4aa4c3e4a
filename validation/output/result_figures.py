"""The figure of a result."""

import numpy as np

from pollsim.analytic.numerics import pmf
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.measures import ALL
from pollsim.validation.output import figures, sweep_figures, validation_figures
from pollsim.validation.output.canvas import Axes, Figure, can_draw_text, own_style
from pollsim.validation.output.views import chief_measures, is_transient, shown_queues
from pollsim.validation.output.words import capitalised, in_words
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import DIFFERENCE, SIMULATION
from pollsim.validation.settings import measure_option

_CHARACTERS_ON_AN_AXIS, _UPRIGHT_LABELS = 42, 22
_ROUND_OFF = 1e-6


def can_draw(result: ResultData, measure: str) -> bool:
    has_values = any(row.measure == measure and row.value is not None for row in result.rows)
    return has_values or result.command == "sweep"


def caption_of(result: ResultData, measure: str, errors: bool = False) -> str:
    if result.command == "sweep":
        return sweep_figures.caption_of(result, measure, errors)
    if result.command == "validate":
        return validation_figures.caption_of(measure)
    if result.command == "difference":
        return f"The difference in the {in_words(measure)}. Bars are paired confidence intervals."
    if is_transient(result):
        return f"{capitalised(in_words(measure))} in each window. Bands are confidence intervals."
    bars = " Bars are confidence intervals." * any(row.half_width for row in result.rows)
    return f"The {in_words(measure)}, as the simulation or each method gives it.{bars}"


@own_style()
def figure_of(
    result: ResultData,
    measure: str | None,
    x: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
    errors: bool = False,
) -> Figure:
    measure = measure_option(measure or chief_measures(result)[0])
    if not can_draw(result, measure):
        raise InputError(f"this result holds no value of {measure}")
    if result.command != "sweep" and (by or errors or (x and result.command != "validate")):
        raise InputError("x, by and errors are for the result of a sweep")
    if result.command == "sweep":
        figure = sweep_figures.figure_of(result, measure, x, by, ax, errors)
    elif result.command == "validate":
        figure = validation_figures.figure_of(result, x, ax)
    elif result.command == "difference":
        figure = _differences(result, measure, ax)
    elif is_transient(result):
        figure = _over_time(result, measure, ax)
    else:
        name = measure.split("_")[0]
        has_tail = ax is None and any(key[1:] == (ALL, name) for key in result.distributions)
        figure, axes = figures.panels(1 + has_tail, given=ax)
        _draw_values(axes[0], result, measure)
        if has_tail:
            _draw_tails(axes[1], result, name)
        figures.legend(ax or figure, [figures.literal(s, 24) for s in result.sources], {})
    if ax is None:
        figure.suptitle(figures.literal(result.scenario.title))
    return figure


def _differences(result: ResultData, measure: str, ax: Axes | None) -> Figure:
    rows = [row for row in result.rows if (row.source, row.measure) == (DIFFERENCE, measure)]
    queues, designs = (
        list(dict.fromkeys(each)) for each in zip(*((r.queue, r.point) for r in rows), strict=True)
    )
    figure, (axes,) = figures.panels(given=ax)
    for index, design in enumerate(designs):
        own, shift = [r for r in rows if r.point == design], 0.1 * (index - (len(designs) - 1) / 2)
        places = [queues.index(row.queue) + shift for row in own]
        figures.draw_points(
            axes, places, [r.value for r in own], [r.half_width for r in own], index
        )
    axes.axhline(0, color="0.35", linewidth=0.8)
    _name_the_places(axes, queues)
    label = f"difference in the {figures.label_of(measure, result.scenario.clock)}"
    axes.set(xlabel="queue", ylabel=label, xlim=(-0.5, len(queues) - 0.5))
    names = [f"{design[0][1]} less {result.rows[0].point[0][1]}" for design in designs]
    figures.legend(ax or figure, [figures.literal(name, 24) for name in names], {})
    return figure


def _draw_values(axes: Axes, result: ResultData, measure: str) -> None:
    """By queue, or for a search by finalist."""
    queues = shown_queues(result, once=True) | {ALL: ALL}
    rows = [r for r in result.rows if r.measure == measure and r.queue in queues]
    rows = [r for r in rows if r.queue == ALL or not r.point]
    labels = [str(row.point[0][1]) if row.point else queues[row.queue] for row in rows]
    places = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    for index, source in enumerate(result.sources):
        own = [(places[k], r) for k, r in zip(labels, rows, strict=True) if r.source == source]
        x = [place + 0.1 * (index - (len(result.sources) - 1) / 2) for place, _ in own]
        values, widths = [r.value for _, r in own], [r.half_width for _, r in own]
        figures.draw_points(axes, x, values, widths, index, markersize=6)
    _name_the_places(axes, list(places))
    axes.set(xlabel=rows[0].point[0][0] if rows[0].point else "queue")
    axes.set(ylabel=figures.label_of(measure, result.scenario.clock))
    if measure == "loss" and any(row.value for row in rows):
        axes.set_yscale("log", nonpositive="mask")
    elif np.ptp(axes.get_ylim()) < _ROUND_OFF * (top := axes.get_ylim()[1]):
        axes.set_ylim(0.9 * top, 1.1 * top)
    axes.set_xlim(-0.5, len(places) - 0.5)


def _over_time(result: ResultData, measure: str, ax: Axes | None) -> Figure:
    """Each window's value stands at its middle. Of many queues, only the total is drawn."""
    queues = {q: f"queue {label}" for q, label in shown_queues(result, once=True).items()}
    queues = {ALL: "all queues"} | (queues if len(queues) < len(figures.COLOURS) else {})
    rows = {q: [r for r in result.rows if (r.queue, r.measure) == (q, measure)] for q in queues}
    drawn, (figure, (axes,)) = [q for q in queues if rows[q]], figures.panels(given=ax)
    for index, queue in enumerate(drawn):
        ends = np.array([0, *(row.point[0][1] for row in rows[queue])], float)
        middles, look = (ends[:-1] + ends[1:]) / 2, figures.style(index)
        values, widths = np.array([(r.value, r.half_width) for r in rows[queue]], float).T
        axes.plot(middles, values, **look, markersize=3)
        axes.fill_between(
            middles, values - widths, values + widths, color=look["color"], alpha=0.2, lw=0
        )
    clock = result.scenario.clock
    axes.set(
        xlabel=f"time ({figures.literal(clock.label)})", ylabel=figures.label_of(measure, clock)
    )
    axes.set(xlim=(0, None), ylim=(0, None))
    figures.legend(ax or figure, [figures.literal(queues[q], 24) for q in drawn], {})
    return figure


def _name_the_places(axes: Axes, labels: list[str]) -> None:
    """Upright where they would overlap. A name that cannot be drawn gives way to the queue's number."""
    names = [label if can_draw_text(label) else f"no. {n}" for n, label in enumerate(labels, 1)]
    upright = len(names) * (max(map(len, names)) + 1) > _CHARACTERS_ON_AN_AXIS
    every = -(-len(names) // _UPRIGHT_LABELS)
    ticks = [figures.literal(name if len(name) <= 16 else f"{name[:15]}…") for name in names]
    axes.set_xticks(range(0, len(names), every), ticks[::every], rotation=90 if upright else 0)


def _draw_tails(axes: Axes, result: ResultData, name: str) -> None:
    floor = 1e-6
    for index, source in enumerate(result.sources):
        if distribution := result.distributions.get((source, ALL, name)):
            tail = pmf.beyond(distribution.probabilities)
            shown = slice(np.count_nonzero(tail > floor) + 1)
            axes.step(
                distribution.values[shown],
                np.maximum(tail[shown], floor),
                "-" if source == SIMULATION else "--",
                where="post",
                color=figures.style(index)["color"],
            )
    unit = "customers" if name == "length" else figures.literal(result.scenario.clock.label)
    axes.set(xlabel=f"t ({unit})", ylabel=f"P({name} > t), all queues", yscale="log")
    axes.set_ylim(floor, 1.5)
