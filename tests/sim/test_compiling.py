"""Compiling the engine: Ctrl-C meanwhile, and several processes at once."""

import ctypes
import os
import subprocess
import sys
import time

import pytest

from pollsim.sim.jit import _keeping_interrupts


@ctypes.CFUNCTYPE(None)
def interrupted_callback():
    raise KeyboardInterrupt


def test_an_interrupt_swallowed_by_a_callback_stops_the_work():
    finished = []

    def work():
        interrupted_callback()
        for _ in range(3000):
            time.sleep(0.01)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt), _keeping_interrupts():
        work()
    assert not finished


def test_an_interrupt_swallowed_at_the_very_end_is_not_lost():
    with pytest.raises(KeyboardInterrupt), _keeping_interrupts():
        interrupted_callback()


@pytest.mark.slow
def test_of_two_processes_that_start_together_only_one_compiles(tmp_path):
    command = [sys.executable, "-m", "pollsim", "simulate", "limited-1", "--slots", "500"]
    keys = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    children = [subprocess.Popen(command, **keys, **pipes) for _ in range(2)]
    (first, said), (second, also_said) = (child.communicate() for child in children)
    assert "wait_mean" in first
    assert first == second
    assert (said + also_said).count("Compiling") == 1
