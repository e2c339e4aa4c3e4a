"""The figure of a validation: each method's mean error against each varied PATH."""

import numpy as np

from pollsim.validation.output import figures, numbers
from pollsim.validation.output.canvas import Axes, Figure
from pollsim.validation.output.validation_views import paths_to_draw
from pollsim.validation.output.words import in_words
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import are_numbers


def caption_of(measure: str) -> str:
    return f"The mean size of each method's error in the {in_words(measure)}, by each varied value."


def figure_of(result: ResultData, x: str | None, ax: Axes | None) -> Figure:
    """On given axes, only the first PATH is drawn."""
    summary, paths = result.details["summary"], paths_to_draw(result, x) or [""]
    paths = paths[:1] if ax else paths
    figure, panels = figures.panels(len(paths), given=ax)
    for axes, path in zip(panels, paths, strict=True):
        for index, each in enumerate(summary.values()):
            parts = each["by"].get(path) or [each | {"value": "all cases"}]
            places, means = [part["value"] for part in parts], [part["mean"] for part in parts]
            if not are_numbers(places):
                places = [figures.literal(numbers.as_typed(place), 12) for place in places]
            elif all(type(place) is int for place in places):
                axes.set_xticks(places)
            axes.plot(places, 100 * np.array(means, float), **figures.style(index), markersize=4)
        axes.set(xlabel=figures.literal(path), ylabel="mean error (%)", ylim=(0, None))
    figures.legend(ax or figure, [figures.literal(method, 24) for method in summary], {})
    return figure
