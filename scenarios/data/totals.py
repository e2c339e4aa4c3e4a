"""Find the rows of a table that sum up other rows, such as a last row "Total".

A row is left out if its label says so and the arithmetic agrees, or if it holds no values at all. If
only one of the label and the arithmetic says so, the file is refused, unless the key `totals` decides.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Bools, Floats, Ints
from pollsim.scenarios.data.cells import CellError

LABEL_BYTES = 16
_SUM = r"(\w+ )?((sub-?)?total[es]?|ergebnis)\b.*|sum|summe|suma|somme|gesamt\w*|all|overall"
_MEAN = r"(mean|average|avg|mittelwert|durchschnitt|moyenne|promedio)\b.*"
_OTHER = r"median|min|minimum|max|maximum|count|std|sd|stdev|std\.? dev\w*"
_LABEL = re.compile(rf"({_SUM}|{_MEAN}|{_OTHER})[:.]?", re.IGNORECASE)
_BELOW = "below the mean"
"""Stands for the label of any row that follows the mean."""
_MOST_DISTINCT = 1000
_FEWEST_TO_SUM = 5
_LONGEST_SUMMARY = 8
"""So many rows at the end of a table may hold its sum, its mean and the like."""


def labels_in(cells: Any) -> dict[int, str]:
    """By position, the cells of an array of bytes that read like the label of a total."""
    lowered = cells.view(np.uint8).reshape(len(cells), LABEL_BYTES) | 0x20
    candidates = np.flatnonzero((lowered[:, 0] >= ord("a")) & (lowered[:, 0] <= ord("z")))
    found: dict[int, str] = {}
    for text, positions in _groups(cells, candidates):
        if _LABEL.fullmatch(label := text.decode(errors="replace").strip()):
            found |= dict.fromkeys(positions(), label)
    return found


def _groups(cells: Any, among: Ints) -> Any:
    """Each distinct text, with a function that gives its positions. Of very many, the last rows'."""
    import pandas as pd

    words = cells[among].view(np.uint64).reshape(len(among), LABEL_BYTES // 8)
    codes, distinct = pd.factorize(words[:, 0] ^ (words[:, 1] * np.uint64(0x9E3779B97F4A7C15)))
    examples = np.empty(len(distinct), np.int64)
    examples[codes] = among
    texts = cells[examples]
    likely = np.arange(len(texts))
    if len(texts) > _MOST_DISTINCT:
        has_word = np.char.find(texts, b"otal") >= 0
        likely = np.flatnonzero(has_word | (examples >= len(cells) - _MOST_DISTINCT))
    for code in likely.tolist():
        yield texts[code], lambda code=code: among[codes == code].tolist()


def total_rows(
    labels: dict[int, str], count: int, columns: Callable[[], Sequence[Floats]], key: bool | None
) -> Bools:
    """For each of `count` rows, whether it is a total.

    A cell of `columns` is NaN if it has no value, and infinite if it is a date, which no total has.
    """
    is_total = np.zeros(count, bool)
    if key is False or not labels:
        return is_total
    values, since = columns(), 0
    labels = {row: labels[row].lower() for row in sorted(labels)}
    labels = {
        row: label for row, label in labels.items() if not any(v[row] == np.inf for v in values)
    }
    for row, label in list(labels.items()):
        is_late = row >= max(count - _LONGEST_SUMMARY, 2) and re.fullmatch(_MEAN, label)
        if is_late and any(_agrees(each[row], each[:row], label) for each in values):
            labels |= {below: labels.get(below, _BELOW) for below in range(row + 1, count)}
    labels, closing = dict(sorted(labels.items())), count
    while closing - 1 in labels:
        closing -= 1
    # A label that also occurs among the data, such as the name Max, is no sign of a total.
    usual = {label for row, label in labels.items() if row < closing and "total" not in label}
    at_the_end = [label for row, label in labels.items() if row >= closing and label not in usual]
    is_summary = any(re.fullmatch(rf"({_SUM}|{_MEAN})[:.]?", label) for label in at_the_end)
    for row, label in labels.items():
        closes = row >= closing and is_summary and label not in usual
        if not (closes or "total" in label):
            continue
        groups = [
            np.flatnonzero(~is_total[start:row]) + start
            for start in {since, 0 if closes else since}
        ]
        agrees = any(_agrees(each[row], each[group], label) for each in values for group in groups)
        if key or agrees or all(np.isnan(each[row]) for each in values):
            is_total[row], since = True, row + 1
        elif closes and (is_total[closing:].any() or not re.fullmatch(_OTHER, label)):
            doubt = f"labelled '{label}', but does not agree with the rows above"
            doubt = label if label == _BELOW else doubt
            raise CellError(
                row,
                f"is in a row {doubt}. Give totals = true to leave such rows out, or totals = false to "
                "read them as data",
            )
    return is_total


def _agrees(value: float, above: Floats, label: str) -> bool:
    """A sum must agree within 1%, and any other figure within its own rounding."""
    above = above[np.isfinite(above)]
    if not len(above) or np.isnan(value) or label == _BELOW:
        return False
    if re.match(_SUM, label):
        return bool(abs(value - above.sum()) <= 0.01 * abs(value))
    figures = {
        _MEAN: [above.mean()],
        "median": [np.median(above)],
        "min": [above.min()],
        "max": [above.max()],
        "count": [len(above)],
        "s": [above.std(), above.std(ddof=len(above) > 1)],
    }
    expected = next(each for start, each in figures.items() if re.match(start, label))
    digits = len(f"{value:.9f}".rstrip("0").partition(".")[2])
    return any(abs(value - each) <= max(0.51 * 10**-digits, 1e-6 * value) for each in expected)


def unlabelled_totals(values: Floats) -> Bools:
    """The rows that only the arithmetic shows to be totals.

    These are one of the last rows, if it is the sum of all above it, with the rows below it. If it is
    half that sum, there are subtotals above it, each of which is the sum of the rows since the last.
    """
    is_total = np.zeros(len(values), bool)
    for row in range(max(len(values) - _LONGEST_SUMMARY, 0), len(values)):
        above = values[:row]
        if np.count_nonzero(above) < _FEWEST_TO_SUM:
            continue
        is_total[:], is_total[row:] = False, True
        if np.isclose(2 * values[row], above.sum(), rtol=1e-6, atol=0):
            since = 0.0
            for position, value in enumerate(above.tolist()):
                is_total[position] = since > 0 and abs(value - since) <= 1e-6 * since
                since = 0.0 if is_total[position] else since + value
        if np.isclose(values[row], values[~is_total].sum(), rtol=1e-6, atol=0):
            return is_total
    return np.zeros(len(values), bool)
