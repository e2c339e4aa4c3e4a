"""Warnings that a program can tell apart without reading their text."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self


class Kind(StrEnum):
    """docs/reference/results.md says what each means."""

    DATA_READ = "data-read"
    ADJUSTED = "adjusted"
    ROUNDING = "rounding"
    UNSTABLE = "unstable"
    GROWING = "growing"
    ASSUMED_STABLE = "assumed-stable"
    UNSETTLED = "unsettled"
    SHORT_RUN = "short-run"
    SHORT_WARMUP = "short-warmup"
    HEAVY_TAIL = "heavy-tail"
    RARE_VALUES = "rare-values"
    INFINITE = "infinite"
    REPLAY = "replay"
    PARTIAL_REPLAY = "partial-replay"
    STARTING_PHASE = "starting-phase"
    IMPRECISE = "imprecise"
    LAW_MISSED = "law-missed"
    LEFT_OUT = "left-out"
    NOT_APPLICABLE = "not-applicable"
    NO_ANSWER = "no-answer"
    INVALID = "invalid"
    PARTIAL_ANSWER = "partial-answer"
    BIAS = "bias"
    RESOLUTION = "resolution"
    UNMEASURED_ERROR = "unmeasured-error"
    NOT_COMPILED = "not-compiled"
    UNUSED_OPTION = "unused-option"
    CONSTRAINT = "constraint"
    FIT = "fit"
    NOT_SAVED = "not-saved"
    FILE_MOVED = "file-moved"
    UNKNOWN = "unknown"


class Notice(str):
    """A warning. It is its text, with three attributes more.

    Attributes
    ----------
    kind : str
        What it is about, such as "growing" or "short-run".
    queue : str or None
        The name of the queue, if it is about one.
    subject : str or None
        The method, option, key or law, if it is about one.

    Examples
    --------
    >>> result = pollsim.solve("limited-1", "tran-gia", passes=2)
    >>> [(warning.kind, warning.subject) for warning in result.warnings][-1]
    ('unused-option', 'passes')
    """

    kind: str
    queue: str | None
    subject: str | None

    def __new__(
        cls,
        text: str,
        kind: str = Kind.UNKNOWN,
        queue: str | None = None,
        subject: str | None = None,
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.queue, notice.subject = str(kind), queue, subject
        return notice

    def after(self, prefix: str, subject: str | None = None) -> "Notice":
        """The same warning, introduced by where it arose."""
        return Notice(f"{prefix}: {self}", self.kind, self.queue, subject or self.subject)


def as_notices(texts: Iterable[str], kind: str = Kind.UNKNOWN) -> tuple[Notice, ...]:
    """Those that are plain text get this kind."""
    return tuple(text if isinstance(text, Notice) else Notice(text, kind) for text in texts)


def warnings_to_json(notices: Iterable[Notice]) -> dict[str, Any]:
    """The texts, and beside them what each is about, unless that is known of none."""
    notices = list(notices)
    data: dict[str, Any] = {"warnings": list(map(str, notices))}
    if any(notice.kind != Kind.UNKNOWN for notice in notices):
        data["warning_details"] = [
            {"kind": notice.kind, "queue": notice.queue, "subject": notice.subject}
            for notice in notices
        ]
    return data


def warnings_from_json(data: dict[str, Any]) -> tuple[Notice, ...]:
    texts = data["warnings"]
    about = data.get("warning_details") or [{}] * len(texts)
    return tuple(
        Notice(text, each.get("kind", Kind.UNKNOWN), each.get("queue"), each.get("subject"))
        for text, each in zip(texts, about, strict=True)
    )
