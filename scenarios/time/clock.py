"""How a scenario counts time: in slots or continuously, and in which unit."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.errors import shown
from pollsim.scenarios.time import sizes

TimeKind = Literal["slotted", "continuous"]
KEYS_THAT_CHOOSE_THE_TIME = frozenset({"time", "slot", "ties"})
"""A scenario without any of these is slotted only because that is the default."""

SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
}
_SPELLINGS = {
    "ns": ("nsec", "nanosecond"),
    "us": ("\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "usec", "microsecond"),
    "ms": ("msec", "millisecond"),
    "s": ("sec", "second"),
    "min": ("min", "minute"),
    "h": ("hr", "hour"),
    "d": ("day",),
}
_NUMBER = r"\s*([+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][+-]?\d{1,2})?)\s*"
_TIME = re.compile(_NUMBER + r"([^\W\d]+)\s*")
_RATE = re.compile(_NUMBER + r"(?:/|per\s)\s*([^\W\d]+)\s*")

FINER_SLOT = "set time = \"continuous\", or choose a finer slot with the key 'slot'"
COARSER_SLOT = "set time = \"continuous\", or choose a coarser slot with the key 'slot'"


def named_unit(label: str | None) -> str | None:
    """The key of SECONDS that a label spells, if it spells one."""
    word = (label or "").strip().lower()
    for unit, spellings in _SPELLINGS.items():
        if word == unit or word in spellings or word.removesuffix("s") in spellings:
            return unit
    return None


def tidy(value: float) -> float:
    """Without the last digit, which a division leaves wrong: 0.3 / 0.1 is 3."""
    return float(f"{value:.15g}")


def nearest(steps: Any) -> Any:
    """The nearest whole number, or array of them. Halves go up, though a division left them short."""
    whole = np.minimum(np.floor(np.asarray(steps, float) * (1 + 4e-16) + 0.5), limits.LONGEST_STEPS)
    return whole.astype(np.int64) if whole.ndim else int(whole)


def whole_steps(steps: float) -> int:
    """The nearest whole number of steps for a time that may not shrink to 0, such as a time limit."""
    return int(max(nearest(steps), 1))


@dataclass(frozen=True)
class Clock:
    """A scenario's keys `time`, `unit`, `slot` and `link_rate`, as they were given."""

    time: TimeKind = "slotted"
    unit: str | None = None
    slot: float | None = None
    link_rate: str | None = None

    @property
    def is_continuous(self) -> bool:
        return self.time == "continuous"

    @property
    def slot_length(self) -> float:
        """In the scenario's unit. Continuous time is the limit 0."""
        return 0.0 if self.is_continuous else self.slot or 1.0

    @property
    def needs_whole_slots(self) -> bool:
        """Whether a constant between two slots is a mistake. Giving `slot` asks for rounding."""
        return not self.is_continuous and self.slot is None

    @property
    def label(self) -> str:
        """What times are counted in."""
        return self.unit or ("slots" if self.slot_length == 1 else "time units")

    @property
    def singular(self) -> str:
        """What rates are counted per."""
        return self.unit or self.label.removesuffix("s")

    def text(self, time: float) -> str:
        """A time with its unit, for a message."""
        digits = f"{time:,.0f}" if abs(time) >= 1000 else f"{time:.4g}"
        return f"{digits} {self.singular if digits == '1' else self.label}"

    def read_time(self, text: str) -> float:
        """A text such as "250 us", or a size such as "1500 B", in the scenario's unit."""
        if sizes.is_size(text):
            if self.link_rate is None:
                raise ValueError(
                    f'{shown(text)} is a size. To turn it into a time, give link_rate = "1 Gbit/s" or '
                    "the like at the top of the scenario"
                )
            seconds = sizes.bits_in(text) / sizes.bits_per_second(self.link_rate)
            return float(seconds * self.size_of("s"))
        amount, size = self._parsed(_TIME, text, 'a time such as "250 us"')
        return float(amount * size)

    def read_rate(self, text: str) -> float:
        """A text such as "40/s", per unit of the scenario."""
        amount, size = self._parsed(_RATE, text, 'a rate such as "40/s"')
        return float(amount / size)

    def size_of(self, unit: str) -> Fraction:
        """How many of the scenario's units make one of a named unit."""
        own = named_unit(self.unit)
        if own is None:
            now = f"is {shown(self.unit)}" if self.unit else "is not given"
            raise ValueError(
                f"'{unit}' cannot be converted: the scenario's key 'unit' {now}, and must be one "
                f"of {', '.join(SECONDS)}"
            )
        return SECONDS[unit] / SECONDS[own]

    def _parsed(self, form: re.Pattern[str], text: str, example: str) -> tuple[Fraction, Fraction]:
        match = form.fullmatch(text)
        unit = named_unit(match[2]) if match else None
        if match is None or unit is None:
            raise ValueError(
                f"must be a number, or {example} with a unit among {', '.join(SECONDS)}; "
                f"got {shown(text)}"
            )
        return Fraction(match[1]), self.size_of(unit)
