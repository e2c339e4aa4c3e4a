"""Solve times of the papers' methods at the papers' sizes and far beyond them, and of a large chain."""

import resource
import time

import pollsim
from pollsim.scenarios.papers import frigui, gated_limited, jou, tran_gia

DEEP = {
    "count": 4,
    "arrivals": {"type": "bernoulli", "rate": 0.05},
    "service": {"type": "geometric", "mean": 1.25},
    "switchover": 1,
    "discipline": "exhaustive",
    "capacity": 17,
}
CASES = {
    "tran-gia, 5 queues": [tran_gia.case(71, 1.5, 1.5)],
    "tran-gia, 50 queues": [tran_gia.case(710, 1.5, 1.5, queues=50)],
    "gated-limited, 8 queues": [gated_limited.case(10, "H2")],
    "gated-limited, 80 queues": [gated_limited.case(10, "H2", queues=80)],
    "frigui, all 24 tables": list(map(frigui.case, frigui.tables().values())),
    "jou, N = 8, L = 8": [jou.case(8, 0.9, 200)],
    "jou, N = 32, L = 16": [jou.case(16, 0.9, 200, queues=32)],
    "markov, over 100,000 states": [pollsim.load_scenario({"queue": [DEEP]})],
}

pollsim.solve("atm-switch", "jou")
print("| Method and size | Seconds | Longest distribution |\n|---|---|---|")
for label, scenarios in CASES.items():
    (method, size), began = label.split(", ", 1), time.perf_counter()
    results = [pollsim.solve(scenario, method) for scenario in scenarios]
    seconds = time.perf_counter() - began
    longest = max(
        (distribution.values[-1] for distribution in results[0].distributions.values()), default=0
    )
    length = f"{longest / scenarios[0].slot:.0f}" if longest else ""
    print(f"| `{method}`, {size} | {seconds:.2f} | {length} |")
print(f"\nAll together peak at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")
