"""Numbers as text, with no more digits than they deserve."""

import math

from pollsim.scenarios.measures import SHARES_OF_ARRIVALS
from pollsim.validation.rows import INFINITE, Row


class Number(str):
    """A number's text, which also keeps the number, so that a table can round its columns evenly.

    `after` is the text that follows the interval. A number that `is_typed` is a user's, and exact.
    """

    value: float
    half_width: float | None
    after: str
    is_typed: bool

    @classmethod
    def of(
        cls, value: float, half_width: float | None = None, after: str = "", is_typed: bool = False
    ) -> str:
        text = cls((plain(value, 12) if is_typed else with_interval(value, half_width)) + after)
        text.value, text.half_width, text.after, text.is_typed = value, half_width, after, is_typed
        return text if math.isfinite(value) else str(text)


def as_typed(value: object) -> str:
    """The value of a PATH."""
    return Number.of(float(plain(value)), is_typed=True) if isinstance(value, float) else str(value)


def plain(value: float, digits: int = 5) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    text = f"{value:.{digits}g}"
    if 1 <= abs(value) < 1e9 and "e" in text:
        return f"{value:.0f}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def with_interval(value: float, half_width: float | None) -> str:
    """The value to the half-width's last digit: its first, or its second if it starts with 1 or 2."""
    if half_width is None or math.isinf(value):
        return plain(value)
    if half_width <= 1e-12 * abs(value):
        return f"{plain(value, 6)} ± 0"
    last = math.floor(math.log10(half_width / 3))
    if value == int(value) and half_width == int(half_width):
        last = max(last, 0)
    size = max(abs(value), half_width)
    power = 0 if 1e-3 <= size < 1e7 else math.floor(math.log10(size))
    centre, width = (
        f"{round(number, -last) / 10**power:z.{max(power - last, 0)}f}"
        for number in (value, half_width)
    )
    return f"({centre} ± {width})e{power}" if power else f"{centre} ± {width}"


def percent(error: float) -> str:
    if error >= 9:
        return f"×{plain(error + 1, 3)}"
    return f"{error:+.1%}".replace("-0.0%", "+0.0%")


def cell(row: Row) -> str:
    if row.status == INFINITE:
        return INFINITE
    if row.value is None:
        is_undefined = row.status == "unresolved" and row.measure not in SHARES_OF_ARRIVALS
        return "undefined" if is_undefined and not row.note.startswith("none seen") else row.note
    error = "" if row.relative_error is None else f" ({percent(row.relative_error)})"
    return Number.of(row.value, row.half_width, error)
