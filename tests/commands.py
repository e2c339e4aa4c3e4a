"""Two ways to run the command line."""

import contextlib
import io
import subprocess
import sys
from pathlib import Path
from unittest import mock

from pollsim._cli import main


def run_process(*arguments, **keys):
    command = [sys.executable, "-m", "pollsim", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keys)


def run_cli(*arguments, cwd="."):
    """In this process, which saves loading the libraries."""
    command, out, errors = ["pollsim", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", command),
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
    ):
        try:
            main()
        except SystemExit as end:
            return subprocess.CompletedProcess(command, end.code, out.getvalue(), errors.getvalue())
    raise AssertionError("the command gave no exit status")


ROOT = Path(__file__).resolve().parent.parent
"""The project's folder."""
