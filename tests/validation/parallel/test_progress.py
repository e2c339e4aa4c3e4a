"""The lines that stand for a progress bar in a log file."""

import io
import threading

from pollsim.validation.parallel import progress
from pollsim.validation.parallel.progress import Progress


def test_a_line_is_printed_only_when_something_has_changed(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    progress, lines = Progress(visible=True), []
    progress.begin("Sweeping", 100)
    for done in (0, 0, 0, 20, 1, 1, 38, 40, 0):
        now[0] += 10
        progress.advance(done)
        lines.append(progress._news())
    assert [line for line in lines if line] == [
        "Sweeping ...",
        "Sweeping: 20% done, about 3 minutes left",
        "Sweeping: 60% done, about 50 seconds left",
    ]


def test_compiling_is_a_step_of_its_own(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    progress = Progress(visible=True)
    progress.begin("Simulating", 2)
    with progress._compiling():
        now[0] += 500
        assert progress._news() is None
    now[0] += 10
    progress.advance()
    assert progress._news() == "Simulating: 50% done, about 10 seconds left"


def test_the_progress_bar_takes_any_title(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := io.StringIO())
    with Progress(visible=True) as bar:
        bar.begin("Rates [/s]", 2)
    assert "Rates [/s]" in screen.getvalue()


def test_work_that_never_reports_still_shows_progress(monkeypatch):
    lines, printed = [], threading.Event()
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOOKS", 0.001)
    monkeypatch.setattr(
        progress, "print", lambda line, **_: (lines.append(line), printed.set()), raising=False
    )
    bar = progress.Progress(visible=True)
    bar.begin("Solving by markov")
    with bar:
        assert printed.wait(60)
    assert lines[0].startswith("Solving by markov")
