"""Sizes such as "1500 B", and the `link_rate` that turns them into times."""

import re
from fractions import Fraction

from pollsim.scenarios.errors import shown

_NUMBER = r"\s*((?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][+-]?\d{1,2})?)\s*"
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_BITS = {"b": 1, "bit": 1, "bits": 1, "B": 8, "byte": 8, "bytes": 8, "Byte": 8, "Bytes": 8}
_AMOUNT = _NUMBER + rf"([kKmMgGT]i?)?({'|'.join(_BITS)})"
_SIZE = re.compile(_AMOUNT + r"\s*")
_RATE = re.compile(_AMOUNT + r"(?:ps|\s*/\s*s(?:ec)?)\s*")


def is_size(value: object) -> bool:
    return isinstance(value, str) and bool(_SIZE.fullmatch(value))


def bits_in(size: str) -> Fraction:
    return _bits(_SIZE.fullmatch(size), size, 'a size such as "1500 B"')


def bits_per_second(rate: object) -> Fraction:
    match = _RATE.fullmatch(rate) if isinstance(rate, str) else None
    if not (bits := _bits(match, rate, 'text with a unit, such as "1 Gbit/s" or "100 Mbps"')):
        raise ValueError(f"must be above 0; got {shown(rate)}")
    return bits


def _bits(match: re.Match[str] | None, given: object, example: str) -> Fraction:
    if match is None:
        raise ValueError(f"must be {example}; got {shown(given)}")
    prefix = match[2] or ""
    prefix = "k" if prefix == "K" and _BITS[match[3]] == 1 else prefix  # a Kbit is never 1,024 bits
    if prefix not in _PREFIXES:
        raise ValueError(
            f"the prefix in {shown(given)} is ambiguous. Write k, M, G or T for powers of 1,000, and "
            "Ki, Mi, Gi or Ti for powers of 1,024. B stands for a byte, and bit for a bit"
        )
    return Fraction(match[1]) * _PREFIXES[prefix] * _BITS[match[3]]
