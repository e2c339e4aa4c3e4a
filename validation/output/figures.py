"""The look that all figures share. Nothing here touches pyplot's global state."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from pollsim.scenarios.measures import RATE_MEASURES, SHARES_OF_ARRIVALS, is_a_chance, unit_of
from pollsim.scenarios.time.clock import Clock
from pollsim.validation.output.canvas import Axes, Figure, Line2D, can_draw_text, own_style
from pollsim.validation.output.terminal import safe
from pollsim.validation.output.words import in_words

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MARKERS = "os^DvPX"
_COUNTED_IN = {
    "length_mean": "customers",
    "length_at_poll": "customers",
    "utilization": "share of time",
}


def label_of(measure: str, clock: Clock) -> str:
    """A measure in words, with its unit."""
    words, times = in_words(measure), literal(clock.label)
    if measure in RATE_MEASURES:
        return f"{words} (customers per {literal(clock.singular)})"
    if is_a_chance(measure) and measure not in SHARES_OF_ARRIVALS:
        return f"{words} {times}"
    unit = unit_of(measure, times) or _COUNTED_IN.get(measure)
    return f"{words} ({unit})" if unit else words


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        return rendered(self, "png")["png"]


def panels(
    count: int = 1, columns: int = 3, given: Axes | None = None
) -> tuple[Figure, list[Axes]]:
    """A new figure; or, with `given` axes, their figure and just those."""
    if given is not None:
        return given.figure.figure, [given]
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (6.4, 4.4) if count == 1 else (4.6 * columns, 3.9 * rows + 0.3)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object, width: int = 60) -> str:
    """A user's text as a label: never mathematics, and never hidden from a legend.

    A character that the font lacks is given by its code.
    """
    drawable = "".join(c if can_draw_text(c) else f"[U+{ord(c):04X}]" for c in safe(str(text)))
    short = textwrap.fill(drawable, width, max_lines=2, placeholder="…")
    return short.replace("$", r"\$").replace("_", "\N{WORD JOINER}_", short.startswith("_"))


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def draw_points(axes: Axes, x: Any, y: Any, half_widths: Any, index: int, **more: Any) -> None:
    """Simulated values with their intervals."""
    y, widths = np.array(y, float), np.nan_to_num(np.array(half_widths, float))
    look: dict[str, Any] = (
        style(index) | {"linestyle": "none", "markersize": 4, "capsize": 2} | more
    )
    axes.errorbar(x, y, widths, **look)


def legend(figure: Figure | Axes, series: Sequence[str], lines: dict[str, dict[str, Any]]) -> None:
    """Below the panels: a colour for each series, and in grey what each kind of line means."""
    handles = [Line2D([], [], label=label, **style(i)) for i, label in enumerate(series)]
    grey: dict[str, Any] = {"color": "0.35"}
    handles += [Line2D([], [], label=label, **grey | look) for label, look in lines.items()]
    if isinstance(figure, Axes):
        figure.legend(handles=handles, fontsize="small")
        return
    columns = max(1, int(figure.get_figwidth() / 2.05))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)


@own_style()
def rendered(figure: Figure, *kinds: str) -> dict[str, bytes]:
    """The layout, which takes as long as the drawing, is found once for all the kinds of file."""
    files, layout = {}, figure.get_layout_engine()
    try:
        for kind in kinds:
            out = io.BytesIO()
            metadata = {"CreationDate": None} if kind == "pdf" else {}
            figure.savefig(out, format=kind, dpi=110, metadata=metadata)
            files[kind] = out.getvalue()
            figure.set_layout_engine(None)
    finally:
        figure.set_layout_engine(layout)
    return files
