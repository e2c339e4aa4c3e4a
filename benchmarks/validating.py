"""How quickly `validate` judges cases that have exact answers, and how well paired intervals cover.

    python benchmarks/validating.py [SEED]

The first is a ratio of CPU times to a sweep of the same cases, which simulates them. The sweep runs on a
sample, since it takes long. The second holds `difference` against the exact difference in 400 runs.
"""

import sys
import time

import pollsim

POISSON_CASES = {
    "n": [2, 3, 4, 5],
    "rho": [0.1, 0.3, 0.5, 0.7, 0.9, 0.99],
    **dict.fromkeys(["service_scv", "switchover_scv"], (0.25, 1)),
    **dict.fromkeys(["rate_ratio", "service_ratio", "switchover_mean"], (1, 5)),
}
RUNS = 400


def half_a_cycle(scenario):
    rho, queues = scenario.load, scenario.queues
    work = sum(q.rate * q.service.second_moment for q in queues) / 2
    cycle = scenario.total_switchover / (1 - rho)
    return {"wait_mean": [work / (1 - rho) + (1 - q.load) * cycle / 2 for q in queues]}


def seconds(command, vary):
    began = time.process_time()
    command("test-bed", vary, [half_a_cycle, "boon"], jobs=1)
    return time.process_time() - began


def speed():
    pollsim.simulate("test-bed", jobs=1)  # so that compiling is not counted
    validating = seconds(pollsim.validate, POISSON_CASES)
    sweeping = seconds(pollsim.sweep, {"rho": POISSON_CASES["rho"], "n": [3]}) * 768 / 6
    print(
        f"768 cases: validate takes {validating:.0f} CPU s, {validating / sweeping:.4f} of a sweep"
    )


def coverage(seed):
    first = pollsim.with_values("test-bed", {"rho": 0.7})
    second = pollsim.with_values(first, {"discipline": "gated"})
    before, after = (pollsim.solve(each, "exact").value("wait_mean") for each in (first, second))
    covered = 0
    for run in range(RUNS):
        result = pollsim.difference(first, second, replications=10, seed=seed * RUNS + run, jobs=1)
        row = result.row("wait_mean", source="difference")
        covered += abs(row.value - (after - before)) <= row.half_width
    print(f"The paired interval covers the exact difference in {covered / RUNS:.1%} of {RUNS} runs")


if __name__ == "__main__":
    speed()
    coverage(int(sys.argv[1]) if sys.argv[1:] else 1)
