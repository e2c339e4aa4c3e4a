"""A printed number beside ours, and the one rule that judges it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

TOLERANCE = 0.03
BY_CHANCE, UNRESOLVED = "by chance", "unresolved"
COUNTS = ("reproduced", BY_CHANCE, "differs", "impossible", UNRESOLVED)


@dataclass(frozen=True)
class Cell:
    """A printed number, as text so that its last digit is known, beside ours.

    `broken_law` is set where the printed simulation breaks an exact law, and `doubt` where our own
    value cannot decide. `cause` may explain a difference. `by_chance` marks a number whose column as
    a whole does not come out, so that its own agreement shows nothing. `exact_within` is the error of
    our value if that is exact, and else None.
    """

    table: str
    case: str
    measure: str
    column: str
    published: str
    value: float | None
    half_width: float | None = None
    published_half_width: float = 0.0
    broken_law: str = ""
    cause: str = ""
    by_chance: bool = False
    doubt: str = ""
    tolerance: float = TOLERANCE
    is_judged: bool = True
    published_offset: float = 0.0
    exact_within: float | None = None

    @property
    def allowed(self) -> float:
        return allowance(Decimal(self.published), self.published_half_width, self.tolerance)

    @property
    def gap(self) -> float:
        """From the middle of the printed interval."""
        if self.value is None:
            return math.inf
        middle = float(self.published) + self.published_offset
        return 0.0 if self.value == middle else abs(self.value - middle)

    @property
    def digits_agree(self) -> bool | None:
        """Whether our exact value rounds to the printed one. None if ours or theirs is an estimate."""
        if self.exact_within is None or self.published_half_width or not self.is_judged:
            return None
        return self.gap <= allowance(Decimal(self.published), self.exact_within, 0)

    @property
    def verdict(self) -> str:
        if not self.is_judged:
            return ""
        if self.broken_law:
            return "impossible"
        if self.doubt:
            return UNRESOLVED
        return "reproduced" if self.gap <= self.allowed else "differs"

    @property
    def has_other_digits(self) -> bool:
        """Whether it is within the tolerance, although the exact value would be printed otherwise."""
        return self.verdict == "reproduced" and self.digits_agree is False

    @property
    def reason(self) -> str:
        if self.has_other_digits and not self.by_chance:
            return f"within the tolerance, but the exact value {self.value:.7g} has other digits"
        if self.verdict == "reproduced":
            return f"by chance: {self.cause}" if self.by_chance else ""
        return "; ".join(filter(None, [self.broken_law or self.doubt, self.cause]))

    @property
    def counts_as(self) -> str:
        """Its place in the summary."""
        return BY_CHANCE if self.by_chance and self.verdict == "reproduced" else self.verdict


def allowance(number: Decimal, half_width: float, tolerance: float) -> float:
    """How far the truth may lie from a printed number: a share, half its last digit, its interval."""
    if not number.is_finite():
        return 0.0
    last_digit: float = 10.0 ** int(number.as_tuple().exponent)
    return tolerance * abs(float(number)) + last_digit / 2 + half_width


def shown_counts(cells: Iterable[Cell]) -> list[str]:
    """The three verdicts, and of the other counts those that are not 0."""
    present = {cell.counts_as for cell in cells}
    return [kind for kind in COUNTS if kind in present or kind not in (BY_CHANCE, UNRESOLVED)]
