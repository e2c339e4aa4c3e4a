"""CPU seconds until every queue's mean wait is known to 0.5%, with and without control variates.

    python benchmarks/precision.py [PYTHON WITH LINE INSTALLED]

Where a run stops is random. So each time is scaled to the half-width that was asked for, over several
seeds: what the run spends before it measures, plus the rest times the square of the ratio of widths.
"""

import sys
import time

import numpy as np
from speed import line_rate

import pollsim

PRECISION, SEEDS, BUDGET = 0.005, 3, 2.0


def case(rates, discipline, service=None, scv=1, **keys):
    def source(rate):
        gap = {"type": "two-moment", "mean": 1 / rate, "cv": scv**0.5}
        return (
            {"type": "poisson", "rate": rate}
            if scv == 1
            else {"type": "renewal", "interarrival": gap}
        )

    keys |= {"discipline": discipline, "service": service or {"type": "exponential", "mean": 1}}
    return {
        "time": "continuous",
        "defaults": keys,
        "queue": [{"arrivals": source(r)} for r in rates],
    }


CASES = {
    "A. Exhaustive, load 0.9": case(
        [0.45, 0.25, 0.1, 0.1], "exhaustive", switchover={"type": "exponential", "mean": 0.5}
    ),
    "B. Gated, load 0.95, gaps with C² = 4": case(
        [0.5, 0.25, 0.1, 0.1], "gated", scv=4, switchover=0.5
    ),
    "C. Limited-1, constant service": case([0.1875] * 4, "limited", 1, limit=1, switchover=0.1),
    "D. Limited-1": case([0.2] * 4, "limited", limit=1, switchover=0.175),
    "E. Gated-limited, limit 4": case([0.1125] * 8, "gated-limited", 1, limit=4, switchover=0.25),
}


def timed(scenario, **settings):
    began = time.process_time()
    result = pollsim.simulate(scenario, jobs=1, **settings)
    return result, time.process_time() - began


def to_precision(scenario, controls, seed):
    """Seconds, and customers."""
    settings = {"variance_reduction": controls, "seed": seed}
    result, whole = timed(scenario, precision=PRECISION, time_budget=BUDGET, **settings)
    first, first_whole = timed(scenario, **settings)
    fixed = min(timed(scenario, duration=first.settings["warmup"], **settings)[1], first_whole)
    rows = [result.row("wait_mean", name) for name in result.scenario.names]
    widths = [row.half_width / row.value for row in rows]
    width = np.mean(np.square(widths)) if result.scenario.is_rotational else max(widths) ** 2
    length = result.settings.get("duration") or result.settings["slots"]
    customers = length * result.settings["replications"] * result.value("throughput")
    needed = width / PRECISION**2
    return max(fixed + (whole - fixed) * needed, first_whole), customers * needed


def main(line_python):
    for name in ("limited-1", "junction"):
        pollsim.simulate(name, duration=100)
    print("| System | Seconds without controls | With them | Ratio |\n|---|---|---|---|")
    found = {}
    for name, scenario in (CASES | {f"`{name}`": name for name in pollsim.examples()}).items():
        found[name] = np.mean(
            [[to_precision(scenario, on, seed) for on in (False, True)] for seed in range(SEEDS)],
            axis=0,
        )
        plain, controlled = found[name][:, 0]
        print(f"| {name} | {plain:.2f} | {controlled:.2f} | {plain / controlled:.1f} |", flush=True)
    if line_python:
        (_, customers), (seconds, _) = found["C. Limited-1, constant service"]
        line = customers / line_rate(line_python)[0]
        print(f"\nAt its speed on the reference model, LINE needs {line:.0f} s for case C:")
        print(f"{line / seconds:.0f} times as long.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
