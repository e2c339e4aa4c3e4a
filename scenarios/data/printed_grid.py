"""Cut the text of a printed table into cells."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from pollsim.scenarios.data.layout import BLANKS, COMMENT, csv_cells
from pollsim.scenarios.data.markup import is_latex, latex_rows, plain_text
from pollsim.scenarios.data.printed_numbers import INFINITY, tidied

_DELIMITERS = ("\t", ";", "|", "&", ",", BLANKS)
_RULE = re.compile(
    r"(?=.*(---|\|.*-.*\||:-|-:))[\s|:+=_-]*|=+|\s*\\(hline|\w{3,6}rule)\s*|sep=.|```.*"
)
_GLUE = re.compile(
    r"\s*(?:±|×|\+/-|\+-|\\pm|\\times)\s*|(?<=\d) (?=%)|(?<=\d) x (?=10)"
    r"|(?<=[\d%]) (?=[(\[][+\-−±]?[\d.])|(?<=\w) ?= ?(?=[\d.∞])|[(\[][^()\[\]]{0,60}[)\]]"
)
"""Blanks in these places do not part cells."""
_INTERVAL = re.compile(r"[(\[][^()\[\]a-df-zA-Z]{0,60}[)\]]")
_LONGEST_LINE = 20_000


class Line(NamedTuple):
    """`spans` holds each cell's place in the line, where blanks part the cells."""

    cells: list[str]
    spans: list[tuple[int, int]] | None = None
    text: str = ""


Grid = dict[int, Line]
"""By the number of the line in the file."""


def is_a_number(cell: str) -> bool:
    """Roughly: whether it begins as a printed number does, and has no word in it."""
    text = tidied(cell).lower()
    return text in INFINITY or bool(re.fullmatch(r"[(\[]?[+-]?[.,]?\d[^a-df-wyz=]*", text))


def grid_of(text: str, headings_in: Callable[[list[str]], int]) -> Grid:
    """Of the ways to cut the lines, the best has the most of the wanted headings, and then of numbers."""
    if max(map(len, text.split("\n"))) > _LONGEST_LINE:
        raise ValueError(f"has a line of over {_LONGEST_LINE:,} characters")
    if is_latex(text):
        return {number: Line(cells) for number, cells in latex_rows(text).items() if any(cells)}
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not COMMENT.match(line) and not _RULE.fullmatch(line)
    }
    first = list(lines.values())[:60]

    def score(delimiter: str) -> tuple[int, int]:
        ways = [way for line in first for way in ways_to_split(_split(line, delimiter))]
        numbers = sum(sum(map(is_a_number, _split(line, delimiter).cells)) for line in first)
        marked = sum(delimiter in line for line in first)
        is_regular = delimiter in "\t|&" and 2 * marked > len(first)
        return max(map(headings_in, ways), default=0), numbers + is_regular * 10**6

    delimiter = max((d for d in _DELIMITERS if d == BLANKS or d in "".join(first)), key=score)
    return {number: _split(line, delimiter) for number, line in lines.items()}


def ways_to_split(line: Line) -> list[list[str]]:
    """Where blanks part the cells, headings of several words may be set well apart."""
    apart = set_apart(line)
    return (
        [line.cells] if line.spans is None or len(apart.cells) == 1 else [apart.cells, line.cells]
    )


def set_apart(line: Line) -> Line:
    """The same line, cut only at two blanks or more."""
    words = list(re.finditer(r"\S+(?: \S+)*", line.text))
    return Line([plain_text(word[0]) for word in words], [word.span() for word in words], line.text)


def _split(line: str, delimiter: str) -> Line:
    if delimiter == BLANKS:
        line = re.sub(r"\.{4,}", lambda dots: " " * len(dots[0]), line.expandtabs())
        glued = _GLUE.sub(lambda match: match[0].replace(" ", "\0"), line)
        words = list(re.finditer(r"\S+", glued))
        cells = [plain_text(word[0].replace("\0", " ")) for word in words]
        return Line(cells, [word.span() for word in words], line)
    if delimiter == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    masked = _INTERVAL.sub(lambda match: match[0].replace(delimiter, "\x1f"), line)
    return Line(
        [plain_text(cell.replace("\x1f", delimiter)) for cell in csv_cells(masked, delimiter)]
    )


def usual_width(grid: Grid) -> int:
    """The number of cells in the lines that hold the most numbers."""
    counts: Counter[int] = Counter()
    for line in grid.values():
        counts[len(line.cells)] += sum(map(is_a_number, line.cells))
    return max(counts, key=lambda width: (counts[width] > 0 and width > 1, counts[width], width))


def by_position(line: Line, whole: list[Line]) -> list[str] | None:
    """The cells of a line with gaps, placed under the columns of the `whole` lines.

    None unless the columns stand well apart, and each cell lies under just one.
    """
    spans = [each.spans for each in whole if each.spans]
    columns = [
        (min(a for a, _ in each), max(b for _, b in each)) for each in zip(*spans, strict=True)
    ]
    if not line.spans or any(b[0] - a[1] < 2 for a, b in pairwise(columns)):
        return None
    cells = [""] * len(columns)
    for cell, (start, end) in zip(line.cells, line.spans, strict=True):
        under = [i for i, (a, b) in enumerate(columns) if start < b and a < end]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = cell
    return cells
