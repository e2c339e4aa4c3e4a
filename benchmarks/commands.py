"""What whole commands cost beside the simulating in them.

python benchmarks/commands.py [FOLDER INTO WHICH RELEASE 0.2.0 IS INSTALLED]
"""

import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

from precision import CASES
from speed import model

import pollsim
from pollsim.sim.compiled.plain import engine


def gated(queues):
    queue = {"count": queues, "arrivals": {"type": "poisson", "rate": 0.75 / queues}}
    queue |= {"service": {"type": "exponential", "mean": 1}, "switchover": 0.1}
    return {"time": "continuous", "queue": [queue | {"discipline": "gated"}]}


def against_the_kernel(scenario, **settings):
    """The time of the whole call over that in the kernel, in the quickest of some runs."""
    kernel, inside, found = engine.advance_lean, [], []

    def timed(*arguments):
        began = time.perf_counter()
        is_done = kernel(*arguments)
        inside.append(time.perf_counter() - began)
        return is_done

    with mock.patch.object(engine, "advance_lean", timed):
        for _ in range(8):
            inside.clear()
            began = time.perf_counter()
            pollsim.simulate(scenario, jobs=1, **settings)
            found.append((time.perf_counter() - began, sum(inside)))
    whole, simulating = min(found)
    return whole, whole / simulating


def default_runs():
    cases = {
        "The reference model": model(),
        "Case C": CASES["C. Limited-1, constant service"],
        "Gated, in continuous time": gated(4),
        "The reference model with 50 queues": model(50),
        "Gated, with 50 queues": gated(50),
    }
    print("| Default run | Seconds | Against its simulating | With `--no-histograms` |")
    print("|---" * 4 + "|")
    for name, scenario in cases.items():
        seconds, ratio = against_the_kernel(scenario)
        _, for_means = against_the_kernel(scenario, histograms=False)
        print(f"| {name} | {seconds:.2f} | {ratio:.1f} | {for_means:.1f} |")


def started(*arguments, **variables):
    command = [sys.executable, "-m", "pollsim", *arguments]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, env=os.environ | variables, **silent)


def cpu_seconds(child):
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{child.args} failed")
    return usage.ru_utime + usage.ru_stime


def wall_seconds(*arguments, **variables):
    began = time.perf_counter()
    cpu_seconds(started(*arguments, **variables))
    return time.perf_counter() - began


def first_runs():
    print("\n| Command | First run, in seconds | Second run | Ratio |\n|---|---|---|---|")
    for example in ("limited-1", "junction"):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (
                wall_seconds("simulate", example, NUMBA_CACHE_DIR=cache) for _ in range(2)
            )
        print(f"| `simulate {example}` | {first:.1f} | {second:.1f} | {first / second:.1f} |")
    solving, simulating = (
        min(wall_seconds(command, "continuous") for _ in range(3))
        for command in ("solve", "simulate")
    )
    print(
        f"\n`solve continuous` takes {solving:.1f} s, and `simulate continuous` {simulating:.1f} s."
    )


def reproducing(released):
    """Both releases run at the same time, on one core each. Each compiles whatever its cache lacks."""
    releases = [{}, {"PYTHONPATH": released}]
    for child in [started("simulate", "limited-1", **each) for each in releases]:
        cpu_seconds(child)
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            started("reproduce", "--jobs", "1", "--out", f"{folder}/{number}", **each)
            for number, each in enumerate(releases)
        ]
        now, before = map(cpu_seconds, runs)
    print(
        f"\n`reproduce` takes {now:.0f} CPU seconds, which is {now / before:.2f} of release 0.2.0's."
    )


if __name__ == "__main__":
    default_runs()
    first_runs()
    if len(sys.argv) > 1:
        reproducing(os.path.abspath(sys.argv[1]))
