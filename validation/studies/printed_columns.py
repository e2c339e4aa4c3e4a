"""A table's columns of results, and the values that their headings and the parameters' cells give."""

import re
from collections import Counter
from typing import Any, NamedTuple

from pollsim.scenarios.data import cells, headings
from pollsim.scenarios.data.markup import spelling_of
from pollsim.scenarios.data.printed_numbers import INFINITY, is_missing, read_printed, tidied
from pollsim.scenarios.data.printed_tables import Pasted, matching
from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.spelling import bare
from pollsim.scenarios.time.clock import Clock, named_unit
from pollsim.validation.studies.keys import PrintedKeys

QUEUE = "queue"
_OF_WORDS = ("discipline", "order", "ties", "time", "idle", "routing", "serviceorder")
"""The keys whose values are words, which may have digits in them."""


class ResultColumn(NamedTuple):
    """`across` holds the text that its headings give to each PATH, and to `queue`."""

    keys: PrintedKeys
    at: int
    heading: str
    across: dict[str, str]


def heading_of(table: Pasted, index: int) -> str:
    """With the column's number if another has the same, since the report's columns go by them."""
    if not (name := table.name(index)):
        return f"column {index + 1}"
    is_shared = table.headings.count(table.headings[index]) > 1
    return f"{name} (column {index + 1})" if is_shared else name


def result_columns(
    table: Pasted, printed: tuple[PrintedKeys, ...], taken: list[str]
) -> list[ResultColumn]:
    """A column that is judged in several ways gets a heading for each. `taken` are the parameters'."""
    found = []
    for keys in printed:
        indices = [table.find(keys.column)] if keys.column else _all_of(table, keys)
        with at("key 'across'"):
            rows = _heading_rows(table, indices, keys.across)
        for index in indices:
            across = {path: table.headings[index][row] for path, row in rows.items()}
            found.append(ResultColumn(keys, index, heading_of(table, index), across))
    uses = Counter([*(each.heading for each in found), *taken])
    return [
        each._replace(
            heading=f"{each.heading} (no. {number}: {each.keys.measure}, {each.keys.source})"
        )
        if uses[each.heading] > 1
        else each
        for number, each in enumerate(found, 1)
    ]


def _all_of(table: Pasted, keys: PrintedKeys) -> list[int]:
    """In `columns`, a heading stands for every column that has it."""
    each = (matching(table.headings, column) or [table.find(column)] for column in keys.columns)
    return list(dict.fromkeys(index for indices in each for index in indices))


def _heading_rows(table: Pasted, indices: list[int], paths: tuple[str, ...]) -> dict[str, int]:
    """For each PATH, the row of the headings that holds its values.

    Those are the rows in which the columns differ. Several PATHs take them from the top down.
    """
    if not paths:
        return {}
    rows = range(min(len(table.headings[index]) for index in indices))
    texts = {row: [table.headings[index][row] for index in indices] for row in rows}
    filled = [row for row in rows if all(texts[row])]
    differing = [row for row in filled if len(set(texts[row])) > 1]
    numbered = [row for row in filled if all(re.search(r"\d|∞", text) for text in texts[row])]
    for likely in (differing, numbered, filled) if len(differing) <= len(paths) else ():
        if len(likely) == len(paths):
            return dict(zip(paths, likely, strict=True))
    several = [row for row in filled if all(text.count("=") >= len(paths) for text in texts[row])]
    if len(several) == 1:  # as in "c=2, K=4"
        return dict.fromkeys(paths, several[0])
    shown_rows = "; ".join(", ".join(texts[row][:6]) for row in differing or rows)
    raise ValueError(
        f"needs one PATH for each row of headings that tells its columns apart, from the top down. "
        f"The headings are: {shown_rows}"
    )


def doubt_on_unit(table: Pasted, index: int, clock: Clock) -> str | None:
    """If a column's heading has a unit that its cells lack, and that is not the scenario's."""
    heading, texts = " ".join(table.headings[index]), [row.cells[index] for row in table.rows]
    if is_in_per_cent(table, index):
        return "is headed %, but its numbers are taken as they stand"
    word, own = headings.unit_word_in(heading, only_marked=True), named_unit(clock.unit)
    if (
        word
        and word.unit
        and own not in (None, word.unit)
        and not any(map(cells.WITH_UNIT.fullmatch, texts))
    ):
        return (
            f"is headed {word.word}, but its numbers are taken to be in the scenario's unit, {own}"
        )
    return None


def is_in_per_cent(table: Pasted, index: int) -> bool:
    """By its heading alone."""
    is_marked = re.search(r"([(\[]|\bin )%", " ".join(table.headings[index]))
    return bool(is_marked) and not any("%" in row.cells[index] for row in table.rows)


def _named_value(path: str, heading: str) -> str:
    """Of a heading with several values, such as "c=2, K=4", the one that has the PATH's name."""
    pairs = dict(re.findall(r"([^\s=,;()]+) ?= ?([^\s=;()]+?)(?=[,;]? |[,;)]?$|[,;]\D)", heading))
    for name, value in pairs.items():
        if spelling_of(name) == spelling_of(path.split(".")[-1]):
            return str(value)
    raise ValueError(
        f"holds several values, and none is named '{path}'. Give the scenario parameters with the "
        f"names {', '.join(pairs)}, and use those as the PATHs"
    )


def parameter_value(path: str, cell: str, decimal: str | None, is_a_heading: bool = False) -> Any:
    """A heading or a section's title may have words around its value, as "n = 3" or "3 servers" do."""
    text, key = tidied(cell), bare(path.split(".")[-1])
    if is_a_heading and text.count("=") > 1:
        text = cell = _named_value(path, text)
    elif is_a_heading and "=" in text:
        text = cell = text.rpartition("=")[2].strip()
    elif is_a_heading and key not in _OF_WORDS and cells.kind_of(text) != "duration":
        numbers = re.findall(r"(?<![^\s(])[+-]?[.,]?\d[\d.,]*%?(?![^\s)])", text)
        text = cell = numbers[0] if len(numbers) == 1 else text
    if key == "discipline":
        text = re.sub(r"(?i) (service|discipline|policy)$", "", text)
    if is_a_heading and key == "servers" and (kendall := re.fullmatch(r"\w+/\w+/(\d+)", text)):
        text = cell = kendall[1]
    if text.lstrip("\\").lower() in (*INFINITY, "unlimited") and key in ("capacity", "waitingroom"):
        return None
    if is_missing(cell):
        raise ValueError(f"{shown(cell)} is no value; a blank repeats the row above")
    if (
        key in ("order", "discipline")
        or cells.WITH_UNIT.fullmatch(text)
        or not re.match(r"[+-]?[.,]?\d", text)
    ):
        return {"true": True, "false": False}.get(text.lower(), text)
    with at(shown(cell)):
        if re.fullmatch(r"\d+ ?/ ?\d+", text):
            return cells.number(text, decimal)
        return text if re.search(r"/\D", text) else float(read_printed(cell, decimal).number)
