"""A number as a paper prints it, with its digits and its interval."""

import re
from decimal import Decimal
from typing import NamedTuple

from pollsim.scenarios.data.cells import GROUPED, MISSING

_SIGNS = str.maketrans("−–—\N{HYPHEN}⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹·⋅", "-----+0123456789××", "${}")
_DIGITS = r"[+-]?[.,]?\d[\d.,']{0,40}"
_POWER = r"[eE][+-]?\d{1,3}|[×x*]10\^\(?[+-]?\d{1,3}\)?|[×x*]10-\d{1,3}"
_NUMBER = re.compile(rf"({_DIGITS})({_POWER})?(%?)")
_COMMON_POWER = re.compile(rf"\((.+)±(.+)\)({_POWER}|%)")
_WITH_INTERVAL = re.compile(r"(.+?)(?:±(.+)|\(±?([^()]+)\))")


class Printed(NamedTuple):
    """`number` has the digits that were printed, and no others."""

    number: Decimal
    half_width: float = 0.0

    @property
    def text(self) -> str:
        return str(self.number).lower()

    def times(self, factor: float) -> "Printed":
        """For a power of ten the digits stay as many."""
        return Printed(self.number * Decimal(repr(factor)).normalize(), self.half_width * factor)


def tidied(cell: str) -> str:
    """With plain signs, and without the marks of footnotes or of LaTeX."""
    cell = re.sub(r"10(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^", cell)
    for old, new in ((r"\pm", "±"), ("+/-", "±"), ("+-", "±"), (r"\times", "×"), (r"\cdot", "×")):
        cell = cell.replace(old, new)
    return cell.translate(_SIGNS).replace(r"\%", "%").strip()


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(tidied(cell))) or cell.strip().lower() == "n.a."


def read_printed(cell: str, decimal: str | None) -> Printed:
    """Raises ValueError with the reason. Without a `decimal` mark, 1,250 is refused."""
    text = re.sub(r"(?<=\d) (?=\d{3}\b)", "'", tidied(cell).rstrip("*†‡"))
    if re.search(r"\d +\d", text):
        raise ValueError("holds two numbers")
    text = "".join(text.split())
    if match := _COMMON_POWER.fullmatch(text):
        value, width = (_number(part + match[3], decimal) for part in match.group(1, 2))
        return Printed(value, float(width))
    if _NUMBER.fullmatch(text) or not (match := _WITH_INTERVAL.fullmatch(text)):
        return Printed(_number(text, decimal))
    first, second = match[1], match[2] or match[3]
    if match[3] and second.isdecimal() and re.search(r"[.,]\d", first) and " (" not in cell:
        raise ValueError("may give its interval in its last digits; write it with ±")
    value, width = _number(first, decimal), _number(second, decimal)
    if first.endswith("%") and not second.endswith("%"):
        width /= 100
    elif second.endswith("%") and not first.endswith("%"):
        width *= abs(value)
    if width < 0:
        raise ValueError("has an interval below 0")
    return Printed(value, float(width))


def decimal_mark(cells: list[str]) -> str | None:
    """The mark that these cells show to be their decimal separator, if they show one."""
    numbers = [n.rstrip(".,") for cell in cells for n in re.findall(_DIGITS, tidied(cell))]
    marks = {
        max(".,", key=number.rfind)
        for number in numbers
        if re.search("[.,]", number) and not GROUPED.fullmatch(number)
    }
    if len(marks) > 1:
        raise ValueError(
            "mixes decimal points with decimal commas; the key 'decimal' says which it is"
        )
    return marks.pop() if marks else None


def _number(text: str, decimal: str | None) -> Decimal:
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError("is not a number; write one such as 12.3, 12.3 ± 0.4 or 1.2e-3, or a dash")
    digits, power, percent = match.groups("")
    if decimal is None and "," in digits:
        raise ValueError(
            "may have a decimal or a thousands separator; the key 'decimal' says which"
        )
    whole, _, fraction = digits.partition(decimal or ".")
    if grouped := GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    if not re.fullmatch(r"[+-]?\d*", whole) or not re.fullmatch(r"\d*", fraction):
        raise ValueError(f"is not a number with the decimal mark '{decimal or '.'}'")
    exponent = int(re.sub(r"^([eE]|.10\^?)|[()]", "", power) or 0) - (2 if percent else 0)
    if abs(exponent) > 250:
        raise ValueError("is too large or too small to be a number here")
    return Decimal(f"{whole}.{fraction}e{exponent}")
