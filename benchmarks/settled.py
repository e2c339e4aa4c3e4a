"""How often `polls` settles, how right it then is, and its time beside simulating to 0.5%.

    python benchmarks/settled.py SEED [COUNT]

A third of the random systems are for each of its solvers. Loads go up to 0.95, and queues up to 90% of
their limit. The simulation's own interval is allowed for wherever an error is judged.
"""

import sys
import time
from functools import partial

import numpy as np

import pollsim
from pollsim.analytic.method import Options
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.derived.stability import limit_utilization, require_stable
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.validation.comparison.random_systems import shaped
from pollsim.validation.comparison.solving import run_methods
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

SOLVERS = ("collocation", "Kronecker form", "fixed cycle")
PRECISION, SECONDS = 0.005, 5


def discipline(rng):
    name = str(rng.choice(["limited", "gated-limited", "bernoulli", "gated", "exhaustive"]))
    keys = {"limit": int(rng.integers(1, 7))} if "limited" in name else {}
    return (
        {"discipline": name}
        | keys
        | ({"probability": rng.uniform(0.1, 0.9)} if name == "bernoulli" else {})
    )


def candidate(rng, solver):
    is_slotted, are_machines, must_fit = rng.random(3) < (0.4, 0.4, 0.5)
    count = rng.integers(
        2, 11 if solver == "fixed cycle" or (solver, are_machines) == (SOLVERS[1], True) else 6
    )
    shares, queues = rng.uniform(1, 4, count), []
    for load in rng.uniform(0.2, 0.95) * shares / shares.sum():
        mean = rng.uniform(5, 15)
        source = {
            "type": "bernoulli" if is_slotted and rng.random() < 0.5 else "poisson",
            "rate": load / mean,
        }
        keys = {"arrivals": source, "service": shaped(rng, mean, rng.uniform(0.1, 1.5))}
        if solver == "fixed cycle":
            keys |= {
                "discipline": "fixed-time",
                "must_fit": bool(must_fit),
                "switchover": int(rng.integers(6)),
            }
            keys |= {"limit": 20 + 5 * round(load * count * rng.uniform(5, 15))}
            if must_fit or rng.random() < 0.5:
                keys["service"] = {"type": "uniform", "low": 1, "high": 2 * round(mean) - 1}
                keys["service"] = round(mean) if rng.random() < 0.7 else keys["service"]
            queues.append(keys)
            continue
        away = rng.uniform(1, 10)
        keys |= discipline(rng) | {
            "switchover": shaped(rng, away, 0.7) if away > 5 else round(away)
        }
        if solver == "Kronecker form" and are_machines:
            think = {
                "type": "geometric" if is_slotted else "exponential",
                "mean": mean / load / 1.5 + 1,
            }
            keys["arrivals"] = {"type": "closed", "think": think}
        elif solver == "Kronecker form":
            keys[str(rng.choice(["capacity", "waiting_room"]))] = int(rng.integers(1, 9))
        queues.append(keys)
    ties = (
        "server-first"
        if is_slotted and not are_machines and rng.random() < 0.3
        else "arrival-first"
    )
    return {"time": "slotted" if is_slotted else "continuous", "ties": ties, "queue": queues}


def drawn(rng, solver):
    while True:
        try:
            scenario = pollsim.load_scenario(candidate(rng, solver))
            require_stable(scenario, rounding_warnings(scenario))
        except pollsim.PollsimError:
            continue
        if max(limit_utilization(scenario).values(), default=0) <= 0.9 and not METHODS[
            "polls"
        ].needless(scenario):
            return scenario


def trial(scenario, seed):
    """None if it does not settle. Else its estimate, the ratio of the times, and each queue's error and
    noise.
    """
    began = time.process_time()
    solved = run_methods(scenario, [METHODS["polls"]], Options(), only_quick=True)
    solving = time.process_time() - began
    if not (solved.own and solved.own["polls"].details["settled"]):
        return None
    truth = pollsim.simulate(scenario, precision=PRECISION, time_budget=SECONDS, seed=seed, jobs=1)
    simulating = time.process_time() - began - solving
    rows = [truth.row("wait_mean", queue) for queue in scenario.names]
    errors = np.array(
        [abs(solved.result.value("wait_mean", row.queue) / row.value - 1) for row in rows]
    )
    noise = np.array([row.half_width / row.value for row in rows])
    simulating *= max(noise.max() / PRECISION, 1) ** 2
    return solved.own["polls"].details["error_estimate"], solving / simulating, errors, noise


def main(seed, count=300):
    rng = np.random.default_rng(seed)
    with open_workers(None, None, Progress()) as workers:
        for solver in SOLVERS:
            systems = [drawn(rng, solver) for _ in range(count // 3)]
            tasks = {i: partial(trial, each, seed * count + i) for i, each in enumerate(systems)}
            settled = {i: found for i, found in workers.run(solver, tasks).items() if found}
            estimates, ratios, errors, noises = zip(*settled.values(), strict=True)
            estimates = np.repeat(estimates, [len(each) for each in errors])
            errors, noises = np.concatenate(errors), np.concatenate(noises)
            precise = errors[noises <= PRECISION]
            print(
                f"{solver}: {len(settled)} of {len(systems)} settle, in {np.median(ratios):.2f} of the "
                f"time of simulating. {len(precise)} of their {len(errors)} waits have a precise "
                f"simulation, and the largest difference from it is {precise.max():.2%}. The estimate "
                f"plus the simulation's half-width covers "
                f"{np.mean(errors <= estimates + noises):.1%} of all.",
                flush=True,
            )
            for i, (estimate, _, own, noise) in settled.items():
                if (own > estimate + 2.5 * noise).any():
                    print(
                        "  Suspect:", own.round(4), noise.round(4), estimate, systems[i].to_dict()
                    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
