"""Tables of plain text that fit 80 columns."""

import textwrap
from collections.abc import Iterable, Iterator

from rich.cells import cell_len, set_cell_size

from pollsim.validation.output.remarks import remarks_of
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.output.views import footer_of, views_of
from pollsim.validation.result_format.data import ResultData

WIDTH = 80
_WIDEST_CELL = 38
_HINTS = "\u00ad\u200b\u200c\u200d\u2060\ufeff"


def safe(text: str) -> str:
    """Text in which nothing can steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else _stand_in(c) for c in text)


def _stand_in(character: str) -> str:
    """A blank for any kind of blank, and nothing for a mere hint on hyphens or joined letters."""
    if character.isspace():
        return " "
    return "" if character in _HINTS else "\ufffd"


def wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, WIDTH) for line in safe(text).split("\n"))


def with_warnings(text: str, warnings: Iterable[str]) -> str:
    return "\n".join([text, *(f"warning: {safe(warning)}" for warning in warnings)])


def text_of(result: ResultData) -> str:
    blocks = [wrapped(result.scenario.title)] if result.scenario.title else []
    for view in views_of(result):
        blocks += table_blocks(view)
    return "\n\n".join(
        [*blocks, wrapped("\n".join([footer_of(result), *remarks_of(result)]))]
    ).strip()


def table_blocks(view: TextTable) -> Iterator[str]:
    """The table, cut into blocks of columns if it is too wide. Each repeats the key columns."""
    lines = [[_clipped(cell) for cell in line] for line in (view.header, *view.cells)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    room = WIDTH - max(widths[view.keys :], default=0)
    keys = list(range(view.keys if sum(widths[: view.keys]) + 2 * view.keys <= room else 1))
    groups = [keys.copy()]
    for column in range(len(keys), len(widths)):
        if sum(widths[c] + 2 for c in groups[-1]) + widths[column] > WIDTH:
            groups.append(keys.copy())
        groups[-1].append(column)
    for group in groups:
        text = ["  ".join(set_cell_size(line[c], widths[c]) for c in group) for line in lines]
        text.insert(1, "  ".join("-" * widths[c] for c in group))
        title = [wrapped(view.title)] if group is groups[0] and view.title else []
        yield "\n".join(line.rstrip() for line in title + text)


def _clipped(cell: str) -> str:
    text = safe(cell).replace("\n", " ")
    return text if cell_len(text) <= _WIDEST_CELL else set_cell_size(text, _WIDEST_CELL - 1) + "…"
