"""A progress bar on standard error."""

import sys
import threading
import time
from contextlib import suppress
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

_SECONDS_BETWEEN_LINES = 4


class Progress:
    """A bar on a terminal, a line every few seconds elsewhere, and nothing unless `visible`."""

    def __init__(self, visible: bool = False) -> None:
        self._visible, self._lock = visible, threading.Lock()
        self._label, self._done = "Starting", 0.0
        self._total: float | None = None
        self._ended = threading.Event()
        self._bar = None
        if visible and (console := Console(stderr=True)).is_interactive:
            label = TextColumn("{task.description}", markup=False)  # a title may hold "[/s]"
            columns = label, BarColumn(), TaskProgressColumn()
            self._bar = Bar(*columns, TimeElapsedColumn(), console=console, transient=True)
            self._task = self._bar.add_task(self._label, total=None)

    def __enter__(self) -> "Progress":
        if self._bar:
            self._bar.start()
        elif self._visible:
            threading.Thread(target=self._print_lines, daemon=True).start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._lock:
            self._ended.set()
        if self._bar:
            self._bar.stop()

    def begin(self, label: str, total: float | None = None) -> None:
        """Without a `total`, only the time that has passed is shown."""
        label = "".join(c if c.isprintable() else " " for c in label)
        self._label, self._done, self._total = label, 0.0, total and max(total, 1)
        if self._bar:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(label, total=self._total)

    def advance(self, amount: float = 1) -> None:
        if self._bar:
            self._bar.advance(self._task, amount)
        elif self._visible:
            with self._lock:
                self._done += amount

    def _print_lines(self) -> None:
        began = time.monotonic()
        while not self._ended.wait(_SECONDS_BETWEEN_LINES):
            with self._lock, suppress(OSError, ValueError):
                total, seconds = self._total, time.monotonic() - began
                state = f"{self._done / total:.0%}" if total else f"{seconds:.0f} s so far"
                if not self._ended.is_set():
                    print(f"{self._label}: {state}", file=sys.stderr, flush=True)


SILENT = Progress()
