"""Show progress on standard error: as a bar on a terminal, and otherwise as occasional lines."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bar

from pollsim.sim.compiling import WATCHERS

_SECONDS_BETWEEN_LOOKS = 3
_WORTH_A_LINE = 0.1
"""Within one step, a further line is printed when this much more of it is done."""


def time_in_words(seconds: float) -> str:
    """Roughly, as in "3 minutes"."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(round(seconds, -1 if seconds > 15 else 0), 2):.0f} seconds"


class Progress:
    """It shows nothing unless it is `visible`."""

    def __init__(self, visible: bool = False) -> None:
        self._visible, self._lock = visible, threading.Lock()
        self._label, self._done, self._began = "Starting", 0.0, time.monotonic()
        self._total: float | None = None
        self._printed: tuple[str, float] = (self._label, 0.0)  # the last line's step and share
        self._is_compiling = False
        self._ended = threading.Event()
        self._bar = None
        if visible and (console := Console(stderr=True)).is_interactive:
            label = TextColumn("{task.description}", markup=False)  # a title may hold "[/s]"
            columns = label, BarColumn(), TaskProgressColumn()
            self._bar = Bar(*columns, TimeRemainingColumn(), console=console, transient=True)
            self._task = self._bar.add_task(self._label, total=None)

    def __enter__(self) -> "Progress":
        if self._bar:
            self._bar.start()
        elif self._visible:
            threading.Thread(target=self._print_lines, daemon=True).start()
        if self._visible:
            WATCHERS.append(self._compiling)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._lock:
            self._ended.set()
        if self._visible:
            WATCHERS.remove(self._compiling)
        if self._bar:
            self._bar.stop()

    def begin(self, label: str, total: float | None = None) -> None:
        """Start a step. Without a `total`, only its label is shown."""
        label = "".join(c if c.isprintable() else " " for c in label)
        self._label, self._done, self._total = label, 0.0, total and max(total, 1)
        self._began = time.monotonic()
        if self._bar:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(label, total=self._total)

    def advance(self, amount: float = 1) -> None:
        if self._bar:
            self._bar.advance(self._task, amount)
        elif self._visible:
            with self._lock:
                self._done += amount

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        """It is a step of its own, whose time does not count towards the step that it interrupts."""
        began, self._is_compiling = time.monotonic(), True
        if self._bar:
            self._bar.update(self._task, visible=False)
            own = self._bar.add_task("Compiling", total=None)
        try:
            yield
        finally:
            self._began, self._is_compiling = self._began + time.monotonic() - began, False
            if self._bar:
                self._bar.remove_task(own)
                self._bar.update(self._task, visible=True)

    def _print_lines(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            with self._lock, suppress(OSError, ValueError):
                if not self._ended.is_set() and (line := self._news()):
                    print(line, file=sys.stderr, flush=True)

    def _news(self) -> str | None:
        """A line, if the step is a new one or has got noticeably further since the last line."""
        share, (label, printed) = self._done / (self._total or float("inf")), self._printed
        is_the_same = label == self._label and 0 <= share - printed < _WORTH_A_LINE
        if self._is_compiling or is_the_same or share >= 0.995:
            return None
        self._printed = self._label, share
        if share < 0.005:
            return f"{self._label} ..."
        left = (time.monotonic() - self._began) * (1 - share) / share
        return f"{self._label}: {share:.0%} done, about {time_in_words(left)} left"


SILENT = Progress()
