"""The shape of a time stamp, and the ways in which its digits can be read.

A cell's shape is its text in lower case, with every digit replaced by 9. A column of millions of stamps
has only a few shapes, so each is analysed once. The result is a mask for each possible order of day,
month and year. A mask has a letter in the place of each digit:

    cell    Tue 05/03/24 9:00:01.5 PM +0100
    shape   tue 99/99/99 9:99:99.9 pm +9999
    mask        DD MM YY h mm ss f     oopp      (day-first; o and p are the zone's hours and minutes)
"""

import re
from functools import lru_cache
from typing import NamedTuple

DAY_FIRST, MONTH_FIRST, YEAR_FIRST, ANY_ORDER = "day-first", "month-first", "year-first", ""
ORDERS = {DAY_FIRST: "DMY", MONTH_FIRST: "MDY", YEAR_FIRST: "YMD"}
TO_SHAPE = bytes.maketrans(
    b"012345678ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"999999999abcdefghijklmnopqrstuvwxyz"
)
MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
ZONES: dict[str, float | None] = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "brt": -3, "sast": 2},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **dict.fromkeys(("cst", "cdt", "bst", "ist", "ast", "adt")),
}
"""Hours ahead of UTC. None marks a name that several zones share."""

_LONGEST = 80
_FRACTION = r"(?:[.,](?P<f>9+))?"
_ENDING = (
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?:(?: ?(?:utc|gmt))?(?P<sign> ?[+-](?=99:?99)|[+-])(?P<o>99?)(?::?(?P<p>99))?(?!9))?"
)
_TIMES = [
    re.compile(time + _ENDING)
    for time in (
        rf"(?<!9)(?P<h>99?):(?P<m>99)(?::(?P<s>99){_FRACTION})?(?![9:])",
        r"(?<= )(?P<h>99?)(?= ?[ap]\.?m\b)",
        rf"(?<=9[t_ ])(?P<h>99)(?:[.h-]?(?P<m>99)(?:[.-]?(?P<s>99){_FRACTION})?)?(?!9)",
        r"(?<=^9{8})-?(?P<h>99)(?P<m>99)(?:(?P<s>99)(?:[.,]?(?P<f>999+))?)?(?!9)",
    )
]
_NUMERIC_DATE = re.compile(r"9{1,4}([-/.]) ?99?(?:\1 ?9{1,4})?\.?|9{8}|9{6}")
_FILLERS = ("t", "at", "of", "st", "nd", "rd", "th")


class Shape(NamedTuple):
    """`masks` is by order, or has the one key ANY_ORDER if the shape leaves no choice.

    The `customary` orders are those in which this shape is usually meant. `month` and `weekday` count
    from 1, and are 0 unless the cell names them. `sign` is that of the zone's offset, or 0.
    """

    masks: dict[str, str]
    customary: tuple[str, ...]
    month: int
    weekday: int
    half: str
    sign: int
    zone: str

    def has(self, letters: str) -> bool:
        return letters in next(iter(self.masks.values()))


def shape_of_cell(cell: str) -> Shape | None:
    return analysed(cell.encode("ascii", "replace").translate(TO_SHAPE).decode())


@lru_cache(maxsize=4096)
def analysed(shape: str) -> Shape | None:
    """None if it is no date, weekday with a time, or date with a time."""
    if len(shape) > _LONGEST:
        return None
    times = [None, *filter(None, (pattern.search(shape) for pattern in _TIMES))]
    return next(filter(None, (_with_time(shape, time) for time in times)), None)


def number_of(word: str, names: str) -> int:
    """From 1, of the month or weekday that a word names or abbreviates; else 0."""
    matching = (n for n, name in enumerate(names.split(), 1) if name.startswith(word))
    return next(matching, 0) if len(word) >= 3 else 0


def _with_time(shape: str, time: re.Match[str] | None) -> Shape | None:
    mask, rest = [" "] * len(shape), shape
    parts = time.groupdict() if time else {}
    if time:
        rest = shape[: time.start()] + " " * len(time[0]) + shape[time.end() :]
        for letter in filter(parts.get, "hmsfop"):
            mask[slice(*time.span(letter))] = letter * len(time[letter])
    months, weekdays, zones = [], [], []
    for word in re.findall("[a-z]+", rest):
        if month := number_of(word, MONTHS):
            months.append(month)
        elif weekday := number_of(word, WEEKDAYS):
            weekdays.append(weekday)
        elif time and word in ZONES:
            zones.append(word)
        elif word not in _FILLERS:
            return None
    if max(map(len, (months, weekdays, zones))) > 1 or re.search(r"[^a-z9 ,./_:()\[\]-]", rest):
        return None
    digits = [match.span() for match in re.finditer("9+", rest)]
    has_time = bool(time and (":" in time[0] or parts["half"]))  # one that cannot be another number
    if months:
        letters = _beside_a_month(rest, digits, has_time)
    elif not digits:
        letters = {ANY_ORDER: ""} if weekdays and has_time else {}
    else:
        letters = _of_numbers(rest[digits[0][0] : digits[-1][1]], has_time or bool(parts.get("s")))
    if not letters:
        return None
    places = [place for span in digits for place in range(*span)]
    masks = {}
    for order, date in letters.items():
        for place, letter in zip(places, date, strict=True):
            mask[place] = letter
        masks[order] = "".join(mask)
    customary = (DAY_FIRST,) if re.search(r"9\. ?9", rest) else (DAY_FIRST, MONTH_FIRST)
    if len(digits) == 1:
        customary = (YEAR_FIRST,)
    sign = {"+": 1, "-": -1}.get((parts.get("sign") or "").strip(), 0)
    half = parts.get("half") or ""
    return Shape(masks, customary, sum(months), sum(weekdays), half, sign, "".join(zones))


def _beside_a_month(rest: str, digits: list[tuple[int, int]], has_time: bool) -> dict[str, str]:
    """The letters of the date's digits, by order, where the month is a word."""
    widths = [end - start for start, end in digits]
    if len(widths) == 1:
        return {ANY_ORDER: "D" * widths[0]} if widths[0] <= 2 and has_time else {}
    if len(widths) != 2:
        return {}
    found = {DAY_FIRST: _fitted("DY", widths), YEAR_FIRST: _fitted("YD", widths)}
    if not re.search(
        "[a-z]{3}", rest[digits[0][1] : digits[1][0]]
    ):  # the month is not between them
        found[YEAR_FIRST] = found[YEAR_FIRST] if widths[0] == 4 else ""
    return _possible(found)


def _of_numbers(date: str, has_time: bool) -> dict[str, str]:
    """The same, where the month is a number."""
    if not _NUMERIC_DATE.fullmatch(date):
        return {}
    widths = [len(part) for part in re.findall("9+", date)]
    if len(widths) < 3 and widths != [8] and not has_time:
        return {}
    if len(widths) == 1:
        year = "Y" * (widths[0] - 4)
        return {o: "".join(year if x == "Y" else 2 * x for x in ORDERS[o]) for o in ORDERS}
    if len(widths) == 2:
        return _possible({DAY_FIRST: _fitted("DM", widths), MONTH_FIRST: _fitted("MD", widths)})
    return _possible({order: _fitted(letters, widths) for order, letters in ORDERS.items()})


def _fitted(letters: str, widths: list[int]) -> str:
    """Empty, if a number has the wrong number of digits for its letter."""
    pairs = list(zip(letters, widths, strict=True))
    fits = all(width in ((2, 4) if letter == "Y" else (1, 2)) for letter, width in pairs)
    return "".join(letter * width for letter, width in pairs) if fits else ""


def _possible(letters: dict[str, str]) -> dict[str, str]:
    found = {order: each for order, each in letters.items() if each}
    return {ANY_ORDER: next(iter(found.values()))} if len(found) == 1 else found
