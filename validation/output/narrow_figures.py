"""A wide figure, laid out again for the screen of a phone."""

import copy

from pollsim.validation.output.canvas import Figure

_WIDEST, _NARROW, _PANEL_HEIGHT = 7.0, 5.0, 3.3
"""In inches. A figure up to the first width can be read on a phone as it is."""


def narrow_copy(figure: Figure) -> Figure | None:
    """With its panels one below the other. None if it needs no such copy, or has no plain grid."""
    grids = {axes.get_gridspec() for axes in figure.axes}
    if figure.get_figwidth() <= _WIDEST or len(grids) != 1 or None in grids:
        return None
    narrow, count = copy.deepcopy(figure), len(figure.axes)
    grid = narrow.add_gridspec(count, 1)
    for row, axes in enumerate(narrow.axes):
        axes.set_subplotspec(grid[row])
    rows = 0
    for legend in list(narrow.legends):
        labels = [text.get_text() for text in legend.get_texts()]
        narrow.legends.remove(legend)  # its own `remove` still belongs to the original
        handles = filter(None, legend.legend_handles)
        narrow.legend(
            handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize=9
        )
        rows = -(-len(labels) // 2)
    if narrow.get_suptitle():
        narrow.suptitle("")  # the page has the title
    height = count * _PANEL_HEIGHT if count > 1 else figure.get_figheight()
    narrow.set_size_inches(_NARROW, height + 0.2 * rows)
    return narrow
