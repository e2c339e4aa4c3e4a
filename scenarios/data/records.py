"""Put each record of a text on one line, and mark the lines that were cut off inside quotes.

A parser that meets an unclosed quote would swallow the following rows without a word. After this step
every line stands for itself, and keeps its number.
"""

import re

import numpy as np

CUT_OFF = "\x1e"
"""What stands in the place of a line that was cut off."""
_MOST_LINES_IN_A_CELL = 100
_MARKS = "\t;|,"
_CLOSED_CELL = re.compile(rf'(?:^|(?<=[{_MARKS} ]))"(?:[^"]|"")*+"')
_OPEN_CELL = re.compile(rf'(?:^|[{_MARKS} ])"')
_CLOSES_A_CELL = re.compile(rf'(?:[^"]|"")*+"(?= *$| *[{_MARKS}]| )')


def one_record_a_line(block: str) -> str:
    """A quoted cell with line breaks gets blanks for them, and empty lines follow its record."""
    if '"' not in block:
        return block
    characters = np.frombuffer(block.encode(errors="replace"), np.uint8)
    ends, quotes = (np.flatnonzero(characters == ord(mark)) for mark in '\n"')
    uneven = np.flatnonzero(np.bincount(np.searchsorted(ends, quotes)) % 2)
    if not len(uneven):
        return block
    lines = block.split("\n")
    for first in uneven.tolist():
        if _ends_in_quotes(lines[first]) and not lines[first].lstrip().startswith("# "):
            if (last := _end_of_record(lines, first)) is None:
                lines[first] = CUT_OFF
            else:
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (
                    last - first
                )
    return "\n".join(lines)


def _ends_in_quotes(line: str) -> bool:
    return bool(_OPEN_CELL.search(_CLOSED_CELL.sub("x", line)))


def _end_of_record(lines: list[str], first: int) -> int | None:
    """None if the quote is never properly closed, or if the lines within it are rows of their own."""
    for last in range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines))):
        if '"' not in lines[last].replace('""', ""):
            continue
        if not (closing := _CLOSES_A_CELL.match(lines[last])):
            return None
        if not _ends_in_quotes("x" + lines[last][closing.end() :]):
            return None if _start_alike(lines[first], lines[first + 1]) else last
    return None


def _start_alike(line: str, other: str) -> bool:
    """Whether two lines begin with numbers or stamps of one shape, up to a delimiter."""
    start = re.match(rf"[\d:./ T-]+[{_MARKS}]", line)
    return bool(start and re.match(re.sub(r"\d+", r"\\d+", re.escape(start[0])), other))
