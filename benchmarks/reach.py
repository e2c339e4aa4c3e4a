"""How many random open systems get a wait for every queue from the default `solve`, and how soon.

    python benchmarks/reach.py [SEED [SCENARIOS]]

They have one server, unlimited buffers, Poisson or renewal input, and any mix of the disciplines that
count customers.
"""

import sys
import time
from collections import Counter
from functools import partial

import numpy as np

import pollsim
from pollsim.scenarios.derived.stability import limit_utilization, require_stable
from pollsim.scenarios.disciplines import DISCIPLINES
from pollsim.validation.comparison.random_systems import shaped
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

SECONDS = 5
COUNTING = [name for name, rule in DISCIPLINES.items() if not rule.limit_is_a_time]


def queue(rng, load, switchover):
    mean, name = rng.uniform(5, 15), str(rng.choice(COUNTING))
    source = {"type": "poisson", "rate": load / mean}
    if rng.random() < 0.5:
        source = {"type": "renewal", "interarrival": shaped(rng, mean / load, rng.uniform(0.3, 2))}
    values = {"limit": int(rng.integers(1, 9)), "probability": rng.uniform(0.2, 0.9)}
    keys = {
        "arrivals": source,
        "service": shaped(rng, mean, rng.uniform(0, 1.5)),
        "discipline": name,
    }
    return keys | {"switchover": switchover} | {key: values[key] for key in DISCIPLINES[name].keys}


def scenario(seed, number):
    """Drawn again until it is valid, and would be stable with Poisson arrivals."""
    rng = np.random.default_rng([seed, number])
    while True:
        count, switchover = int(rng.integers(1, 11)), int(rng.choice([0, 1, 3, 10, 20]))
        weights = rng.uniform(1, 4, count)
        loads = rng.uniform(0.1, 0.9) * weights / weights.sum()
        orders = [{}, {}, {"order": [*range(1, count + 1), 1]}, {"routing": "random"}]
        data = orders[rng.integers(4)] | {"time": str(rng.choice(["slotted", "continuous"]))}
        try:
            found = pollsim.load_scenario(
                data | {"queue": [queue(rng, x, switchover) for x in loads]}
            )
            require_stable(found)
        except pollsim.PollsimError:
            continue
        if max(limit_utilization(found, as_if_plain=True).values(), default=0) < 1:
            return found


def trial(seed, number):
    system, began = scenario(seed, number), time.process_time()
    try:
        rows = pollsim.solve(system).rows
    except pollsim.NoAnswerError:
        rows = ()
    answered = {row.queue for row in rows if row.measure == "wait_mean"} >= set(system.names)
    seconds = time.process_time() - began
    return "no wait" if not answered else "in time" if seconds <= SECONDS else "late", seconds


def main(seed=1, count=300):
    with open_workers(None, None, Progress()) as workers:
        found = workers.run("Solving", {n: partial(trial, seed, n) for n in range(count)})
    outcomes, seconds = zip(*found.values(), strict=True)
    print(dict(Counter(outcomes)), f"median {np.median(seconds):.2f} s, most {max(seconds):.1f} s")
    print("Not in time:", [n for n, (outcome, _) in found.items() if outcome != "in time"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
