"""Cores, memory, start-up, sweeps, and solving beside simulating."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import pollsim

SWEEP = (
    "import pollsim; "
    "pollsim.sweep('limited-1', ['load=0.1:0.6:{}', 'switchover=1:10:10'], 'tran-gia', jobs={})"
)
SIMULATE = "import pollsim; pollsim.simulate('limited-1', slots={}, warmup=1000)"


def seconds(function, rounds=3):
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def process(*arguments):
    """The seconds and peak megabytes of a fresh Python."""
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        child = subprocess.Popen([sys.executable, *arguments], stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def two_cores():
    """The best seconds on one core and on two. The runs take turns, to share any noise."""
    runs = [partial(pollsim.simulate, "limited-1", slots=1e8, jobs=jobs) for jobs in (1, 2)]
    return map(min, zip(*([seconds(run, rounds=1) for run in runs] for _ in range(5)), strict=True))


def resources():
    # A child starts with its parent's peak memory, so these come before anything is loaded here.
    short, long = (process("-c", SIMULATE.format(slots))[1] for slots in (10**7, 10**8))
    few, many, alone = (
        process("-c", SWEEP.format(n, jobs)) for n, jobs in ((10, 2), (100, 2), (100, 1))
    )
    start = [
        min(process("-m", "pollsim", *a)[0] for _ in range(3))
        for a in (["--help"], ["simulate", "limited-1"])
    ]
    one, two = two_cores()
    print("| What | Measured |\n|---|---|")
    print(f"| `simulate`, two cores against one | {one / two:.2f} times as fast |")
    print(f"| Peak memory of a run, and of one ten times as long | {short:.0f} MB, {long:.0f} MB |")
    print(
        f"| `pollsim --help`; `pollsim simulate limited-1` | {start[0]:.2f} s; {start[1]:.2f} s |"
    )
    print(
        f"| Sweep of 1,000 points, two cores against one | {alone[0] / many[0]:.2f} times as fast |"
    )
    print(
        f"| Peak memory of a sweep of 100 and of 1,000 points | {few[1]:.0f} MB, {many[1]:.0f} MB |"
    )


def solving():
    methods = {
        "limited-1": "tran-gia",
        "gated-limited": "gated-limited",
        "machine-interference": "mittler-kern",
        "time-limited": "frigui",
        "table-polling": "frigui",
        "atm-switch": "jou",
    }
    print(
        "\n| Example | The paper's method | `refined` | Simulating every wait to 1% |\n|---|---|---|---|"
    )
    for name, method in methods.items():
        runs = [partial(pollsim.solve, name, method), partial(pollsim.solve, name, "refined")]
        runs.append(partial(pollsim.simulate, name, precision=0.01, jobs=1))
        print(f"| `{name}` | " + " | ".join(f"{seconds(run):.2f} s" for run in runs) + " |")


if __name__ == "__main__":
    process("-m", "pollsim", "simulate", "limited-1")  # fills the cache
    resources()
    solving()
