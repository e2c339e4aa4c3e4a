"""The kernels give the same numbers as plain Python, and stay within their arrays."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from commands import run_process

AGREEMENT = Path(__file__).with_name("test_engines_agree.py")


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["limited-1", "two-servers"])
def test_a_command_gives_the_same_numbers_without_the_compiler(example):
    command = ("simulate", example, "--duration", "200", "--warmup", "0", "--format", "csv")
    plain = run_process(*command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "runs as plain Python" in plain.stderr
    assert "wait_mean" in plain.stdout
    assert plain.stdout == run_process(*command).stdout


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_the_engines_agree_in_this_mode_too(variable):
    done = python("-m", "pytest", "-q", "-x", "-m", "", AGREEMENT, **{variable: "1"})
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.slow
def test_bounds_are_really_checked_although_an_unchecked_kernel_is_in_the_cache():
    program = (
        "import sys, numpy; from pollsim.sim import draws;"
        "draws.fill_uniforms(draws.streams_for(1, 0, [0])[0], int(sys.argv[1]), numpy.empty(1))"
    )
    assert python("-c", program, 0, NUMBA_BOUNDSCHECK="0").returncode == 0
    assert "IndexError" in python("-c", program, 5, NUMBA_BOUNDSCHECK="1").stderr
