"""The errors that pollsim raises on purpose."""

import difflib
from collections.abc import Iterable


class PollsimError(Exception):
    """Base of every error whose message is meant for the user.

    `queue` is the name of the queue that it is about, where that is known.
    """

    def __init__(self, *args: object, queue: str | None = None) -> None:
        super().__init__(*args)
        self.queue = queue


class InputError(PollsimError, ValueError):
    """A scenario, file or option is wrong. The command line exits with status 2."""


class NoAnswerError(PollsimError):
    """The input is valid but cannot be answered. The command line exits with status 3."""


class UnstableError(NoAnswerError):
    """A queue has no steady state."""


class NotApplicableError(NoAnswerError):
    """A method or engine does not cover this scenario."""


class ConvergenceError(NoAnswerError):
    """An iteration did not settle."""


class TooLargeError(NoAnswerError):
    """The computation would pass a stated limit."""


def shown(value: object) -> str:
    """A value from the user, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def joined_with_and(words: Iterable[str]) -> str:
    """For example, "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def unknown(what: str, given: object, allowed: Iterable[str]) -> str:
    """A message for a name that is not allowed, with the nearest one that is."""
    names = list(allowed)
    close = difflib.get_close_matches(str(given)[:100], names, n=1)
    hint = f" (did you mean '{close[0]}'?)" if close else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"unknown {what} {shown(given)}{hint}; allowed: {listed}"
