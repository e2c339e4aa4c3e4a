"""Losses by splitting, to a relative half-width of 20%, beside exact values."""

import time

import pollsim
from pollsim.scenarios.papers.jou import case

UNEQUAL = {
    "defaults": {
        "service": {"type": "geometric", "mean": 4},
        "switchover": 2,
        "discipline": "gated",
    },
    "queue": [
        {"arrivals": {"type": "poisson", "rate": 0.05}, "capacity": 24},
        {"arrivals": {"type": "bernoulli", "rate": 0.02}, "capacity": 3},
    ],
}
CASES = {  # the scenario, the queue, and the exact loss where `markov` cannot give it
    "ATM, N = 4, L = 8, C2 = 200, load 0.1": (case(8, 0.1, 200, queues=4), "all", None),
    "ATM, N = 3, L = 7, C2 = 1, load 0.4": (case(7, 0.4, 1, queues=3), "all", None),
    "ATM, N = 3, L = 6, C2 = 1, load 0.2": (case(6, 0.2, 1, queues=3), "all", None),
    "ATM, N = 2, L = 8, C2 = 1, load 0.1": (case(8, 0.1, 1, queues=2), "all", None),
    "two unequal gated queues": (UNEQUAL, 1, None),
    "ATM, N = 8, L = 4, C2 = 1, load 0.1": (case(4, 0.1, 1), "all", 1.147e-12),
}

pollsim.simulate(case(5, 0.3, 1, queues=2), rare_events=True)  # compiles
print("| System | Exact | Splitting | Seconds |\n|---|---|---|---|")
for label, (scenario, queue, exact) in CASES.items():
    began = time.perf_counter()
    result = pollsim.simulate(scenario, rare_events=True, precision=0.2, time_budget=60)
    seconds, row = time.perf_counter() - began, result.row("loss", queue)
    exact = exact or pollsim.solve(scenario, "markov").value("loss", queue)
    print(
        f"| {label} | {exact:.3e} | {row.value:.3e} ± {row.half_width / row.value:.0%} | {seconds:.0f} |"
    )
    for warning in result.warnings:
        print(warning)
