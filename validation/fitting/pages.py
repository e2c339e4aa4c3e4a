"""A fit's figure and page."""

import numpy as np

from pollsim.scenarios.errors import NoAnswerError
from pollsim.validation.fitting import views
from pollsim.validation.fitting.candidates import Evidence, Fitted
from pollsim.validation.output import figures
from pollsim.validation.output.canvas import Axes, Figure, own_style
from pollsim.validation.output.document import (
    Block,
    Code,
    Lead,
    Page,
    Picture,
    Table,
    warning_blocks,
)


def page_of(fitted: Fitted) -> Page:
    caption = (
        "The data beside the leading candidates. A perfect fit lies on the Q-Q plot's diagonal."
    )
    if fitted.is_of_arrivals:
        caption += (
            " The index of dispersion is the variance of the arrivals in a window over their mean."
        )
    blocks: list[Block] = [
        Lead(fitted.verdict),
        views.reading_of(fitted),
        Code(views.snippet_of(fitted)),
    ]
    warnings = [warning for warning in fitted.warnings if warning != fitted.verdict]
    blocks += warning_blocks(warnings)
    if fitted.ranked:
        blocks.append(Picture("fit", caption, figure_of(fitted)))
        blocks.append(Table("candidates", views.view_of(fitted)))
    blocks += [remark for remark in views.remarks_of(fitted) if remark != fitted.verdict]
    title = (
        "Sources for a trace" if fitted.is_of_arrivals else "Distributions for measured durations"
    )
    return Page(title, blocks, footer="fit.json holds every candidate.")


@own_style()
def figure_of(fitted: Fitted) -> Figure:
    if not fitted.ranked:
        raise NoAnswerError(f"nothing was fitted. {fitted.verdict}")
    figure, axes = figures.panels(3 if fitted.is_of_arrivals else 2)
    what, unit = "gap" if fitted.is_of_arrivals else "duration", figures.literal(fitted.clock.label)
    data = fitted.evidence["data"]
    for index, (name, each) in enumerate(fitted.evidence.items()):
        style = {"color": figures.style(index)["color"], "linewidth": 1.2}
        if name == "data":
            style |= {"marker": "o", "markersize": 3, "linestyle": "none"}
        axes[0].plot(each.values, each.beyond, **style)
        if name != "data" and len(data.values):
            _draw_quantiles(axes[1], data, each, index)
        if each.windows is not None and each.dispersion is not None:
            axes[2].plot(each.windows, each.dispersion, **style)
    least = data.beyond[data.beyond > 0].min(initial=1) / 3
    axes[0].set_yscale("log", nonpositive="mask")
    axes[0].set(title="Tail", xlabel=f"t ({unit})", ylabel=f"P({what} > t)", ylim=(least, 1.5))
    if len(data.values):
        axes[0].set_xlim(0, 1.1 * data.values[-1] or 1)
    axes[1].axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
    axes[1].set(
        title="Q-Q plot", xlabel=f"measured {what} ({unit})", ylabel=f"fitted {what} ({unit})"
    )
    for each_axes in axes[2:]:
        each_axes.set(title="Burstiness", xlabel=f"window ({unit})", ylabel="index of dispersion")
        each_axes.set(xscale="log", yscale="log")
    figures.legend(figure, list(fitted.evidence), {})
    return figure


def _draw_quantiles(axes: Axes, data: Evidence, model: Evidence, index: int) -> None:
    inner = (data.beyond > 0) & (data.beyond < 1)
    depth = -np.log(np.maximum(model.beyond, 1e-300))
    quantiles = np.interp(-np.log(data.beyond[inner]), depth, model.values, right=np.nan)
    axes.plot(
        data.values[inner], quantiles, linestyle="none", markersize=2.5, **figures.style(index)
    )
