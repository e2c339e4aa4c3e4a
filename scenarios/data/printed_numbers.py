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
_IN_BRACKETS = re.compile(r"(.*?) ?([(\[])([^()\[\]]*)[)\]](%?)")
INFINITY = ("inf", "infinity", "infinite", "∞", "infty", "+∞")
_LARGEST_SHARE = 0.1
"""A half-width in brackets that is a larger share of its value may well be something else."""


class Printed(NamedTuple):
    """`number` has the digits that were printed, and no others. It may be infinite.

    The middle of its interval lies at `number` + `offset`. `doubt` says why what stood beside it in
    brackets may not be a half-width.
    """

    number: Decimal
    half_width: float = 0.0
    offset: float = 0.0
    doubt: str = ""

    @property
    def text(self) -> str:
        return str(self.number).lower().removesuffix("inity")

    def times(self, factor: float) -> "Printed":
        """For a power of ten the digits stay as many."""
        number = self.number * Decimal(repr(factor)).normalize()
        return Printed(number, self.half_width * factor, self.offset * factor, self.doubt)


def tidied(cell: str) -> str:
    """With plain signs, and without the marks of footnotes or of LaTeX."""
    cell = re.sub(r"10(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^", cell)
    for old, new in ((r"\pm", "±"), ("+/-", "±"), ("+-", "±"), (r"\times", "×"), (r"\cdot", "×")):
        cell = cell.replace(old, new)
    return cell.translate(_SIGNS).replace(r"\%", "%").strip()


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(tidied(cell))) or cell.strip().lower() == "n.a."


def read_printed(cell: str, decimal: str | None, brackets: str | None = None) -> Printed:
    """Raises ValueError with the reason. Without a `decimal` mark, 1,250 is refused.

    `brackets` says what one number in brackets is: a "half-width", an "error", an "exponent" of ten,
    or to "ignore".
    """
    plain = tidied(cell).rstrip("*†‡")
    if plain.lstrip("\\").lower() in INFINITY:
        return Printed(Decimal("Infinity"))
    match = _IN_BRACKETS.fullmatch(plain)
    if not match or "±" in match[3][1:] or re.search(r"[\^×]", match[1][-1:]):
        return _with_half_width(cell, decimal)
    value, _, inside, percent = match.groups()
    is_a_power = bool(value and re.fullmatch(r"[+-]?\d{1,3}", inside.strip()))
    if brackets == "exponent" and is_a_power:
        return Printed(_number(f"{value}e{inside.strip()}", decimal))
    if brackets is None and is_a_power and inside.strip()[0] in "+-":
        raise ValueError(
            'may have a power of ten in its brackets; say what it is, with brackets = "exponent", '
            '"error" or "ignore"'
        )
    if brackets in ("error", "ignore") and value:
        return _with_half_width(value, decimal)
    if len(ends := _ends(inside, decimal)) == 2:
        unit = percent or "%" * (value.endswith("%") and "%" not in inside)
        low, high = (_number(end + unit, decimal) for end in ends)
        return _with_ends(value, low, high, decimal)
    if brackets is None and value and inside.strip().startswith(("+", "-")):
        doubt = "has a sign, so it is no half-width, and was ignored"
        return _with_half_width(value, decimal)._replace(doubt=doubt)
    found = _with_half_width(cell.replace("[", "(").replace("]", ")"), decimal)
    is_wide = found.half_width > _LARGEST_SHARE * abs(float(found.number)) and "±" not in inside
    if brackets is None and is_wide:
        return found._replace(doubt="was taken for a half-width, but is over a tenth of the value")
    return found


def _ends(inside: str, decimal: str | None) -> list[str]:
    """Of an interval such as "1.2, 1.5", "1,2; 1,5" or "1.2-1.5"."""
    comma = r", +" if decimal == "," else r", +|,(?!\d{3}(?![\d.]))"
    parts = re.split(rf";|{comma}|(?<=[\d%]) ?(?:-+|to) ?(?=[\d.])(?<!10-)", inside)
    return ["".join(part.split()) for part in parts]


def _with_ends(value: str, low: Decimal, high: Decimal, decimal: str | None) -> Printed:
    """Without a value, the middle of the interval stands for it, with as many digits."""
    middle = (low + high) / 2
    last_digit = min(int(end.as_tuple().exponent) for end in (low, high))
    rounded = Decimal(f"{middle.scaleb(-last_digit):.0f}e{last_digit}")
    number = _with_half_width(value, decimal).number if value else rounded
    if not low <= number <= high:
        raise ValueError("has an interval that does not hold its value, or whose ends are swapped")
    return Printed(number, float(high - middle), float(middle - number))


def _with_half_width(cell: str, decimal: str | None) -> Printed:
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
    outside = (re.sub(r"[(\[][^()\[\]]*,[^()\[\]]*[)\]]", _unless_an_interval, c) for c in cells)
    numbers = [n.rstrip(".,") for cell in outside for n in re.findall(_DIGITS, tidied(cell))]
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


def _unless_an_interval(match: re.Match[str]) -> str:
    """A comma in brackets may part two ends, and is then no evidence of the decimal mark."""
    return match[0] if ";" in match[0] or ", " in match[0] else ""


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
