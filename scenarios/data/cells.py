"""What a cell holds, and the numbers in a column of cells."""

import re
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data.shapes import shape_of_cell
from pollsim.scenarios.time.clock import named_unit

Cells = NDArray[np.object_]
Kind = Literal["number", "duration", "date", "text", "missing"]
"""A date may come with a time of day. A time of day alone looks like a duration."""

NUMBER = re.compile(r"[+\-−]?(?:[.,]?\d[\d.,' ]*(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
MISSING = re.compile(r"|#[A-Z/0]+[!?]|#?n/?a|na[nt]|<na>|null|none|-+|\?", re.IGNORECASE)
CLOCK = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?(?: ?([ap])\.?m\.?)?",
    re.IGNORECASE,
)
WITH_UNIT = re.compile(r"(\d[\d.,]*(?:e[+-]?\d+)?) ?([^\W\d]+)")
_LARGEST = 1e100
_FRACTION = re.compile(r"(\d{1,15}) ?/ ?(\d{1,15})")


class CellError(ValueError):
    """A mistake in the cell at this position of a column."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def _is_date(cell: str) -> bool:
    """Digits alone count as a number here, though a whole column of them may turn out to be dates."""
    return not re.fullmatch(r"[+-]?\d+([.,]\d+)?", cell) and shape_of_cell(cell) is not None


def kind_of(cell: str) -> Kind:
    if MISSING.fullmatch(cell):
        return "missing"
    if _is_date(cell):
        return "date"
    if NUMBER.fullmatch(cell.removesuffix("%")) or _FRACTION.fullmatch(cell):
        return "number"
    if CLOCK.fullmatch(cell) or ((match := WITH_UNIT.fullmatch(cell)) and named_unit(match[2])):
        return "duration"
    return "text"


def each_distinct(cells: Cells, parse: Callable[[str], Any], dtype: Any = float) -> Any:
    """`parse` of every cell, called once for each text. Its ValueError gets the cell's position."""
    import pandas as pd

    codes, texts = pd.factorize(cells)
    values = np.empty(len(texts), dtype)
    for code, text in enumerate(texts):
        try:
            values[code] = parse(text.strip())
        except (ValueError, OverflowError) as error:
            message = (
                "is an empty cell; every row needs the same columns" if not text.strip() else error
            )
            raise CellError(int(np.argmax(codes == code)), str(message)) from None
    return values[codes]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that cannot be separators of thousands."""
    return {
        max(".,", key=cell.rfind)
        for cell in (each.strip().removesuffix("%").strip() for each in cells)
        if ("." in cell or "," in cell) and NUMBER.fullmatch(cell)
        if not GROUPED.fullmatch(cell) and not _is_date(cell)
    }


def numbers(cells: Cells, decimal: str | None) -> Floats:
    """Without a `decimal` mark, a cell such as 1.250 is refused."""
    try:
        values = _plain_numbers(cells, decimal)
    except ValueError:
        values = each_distinct(cells, lambda cell: number(cell, decimal))
        shares = each_distinct(cells, lambda cell: cell.endswith("%"), bool)
        if shares.any() and (bare := ~shares & (values != 0)).any():
            raise CellError(int(np.argmax(bare)), "lacks the per cent sign of the others") from None
    if not (finite := np.isfinite(values)).all():
        raise CellError(int(np.argmin(finite)), "must be finite, neither NaN nor infinity")
    if np.abs(values).max() > _LARGEST:
        raise CellError(int(np.abs(values).argmax()), "is too large to be a number here")
    return values


def _plain_numbers(cells: Cells, decimal: str | None) -> Floats:
    """The quick way, for cells with no other mark than the decimal one."""
    text = "\n".join(cells)
    if "_" in text or (decimal != "." and "." in text):
        raise ValueError
    if decimal == ",":
        cells = np.array(text.replace(",", ".").split("\n"), object).reshape(len(cells))
    return cells.astype(float)


def number(cell: str, decimal: str | None) -> float:
    if cell.endswith("%"):
        return number(cell[:-1].strip(), decimal) / 100
    if (fraction := _FRACTION.fullmatch(cell)) and int(fraction[2]):
        return int(fraction[1]) / int(fraction[2])
    if not NUMBER.fullmatch(cell):
        raise ValueError("is not a number")
    if decimal is None and GROUPED.fullmatch(cell) and cell.count(".") + cell.count(",") == 1:
        mark, other = (".", ",") if "." in cell else (",", ".")
        raise ValueError(
            f'may have a decimal or a thousands separator: decimal = "{mark}" reads it as '
            f'{cell.replace(mark, ".")}, and decimal = "{other}" as {cell.replace(mark, "")}'
        )
    cell = cell.replace("−", "-")
    integer, mark, rest = cell.partition(decimal) if decimal else (cell, "", "")
    if grouped := GROUPED.fullmatch(integer):
        integer = integer.replace(grouped[1], "")
    if "." in integer or "," in integer:
        raise ValueError("is not a number here: the file mixes decimal points with decimal commas")
    try:
        value = float(f"{integer}.{rest}" if mark else integer)
    except ValueError:
        raise ValueError("is not a number") from None
    if abs(value) > _LARGEST:
        raise ValueError("is too large to be a number here")
    return value
