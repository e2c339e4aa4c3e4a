"""How often the nominal 95% interval of queue 1's mean wait covers the exact value.

    python benchmarks/interval_coverage.py [RUNS [precision]]

With `precision`, each run goes on until it is somewhat more precise than a default one.
"""

import sys
from functools import partial

import numpy as np

import pollsim
from pollsim.scenarios.papers.jou import case
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers


def system(*queues, **defaults):
    return {"defaults": defaults, "queue": list(queues)}


def poisson(rate, **more):
    return {"arrivals": {"type": "poisson", "rate": rate}, **more}


def geometric(mean):
    return {"type": "geometric", "mean": mean}


LIMITED = {"discipline": "limited", "limit": 1}
SYSTEMS = {
    "Exhaustive and gated, load 0.5": (
        system(
            poisson(0.1, discipline="exhaustive"),
            poisson(0.15, discipline="gated"),
            service=geometric(2),
            switchover=2,
        )
    ),
    "Gated, load 0.95": (
        system(poisson(0.475, count=2), discipline="gated", service=1, switchover=1)
    ),
    "Limited-1, 91% of its capacity": (
        system(poisson(0.076, count=3), service=3, switchover=1, **LIMITED)
    ),
    "ATM switch, C² = 200, load 0.7": (case(6, 0.7, 200, queues=3)),
    "Machine interference": (
        system(
            {"count": 4, "arrivals": {"type": "closed", "think": geometric(30)}},
            service=geometric(5),
            switchover=1,
            **LIMITED,
        )
    ),
    "Time-limited, finite buffers, overload": (
        system(
            poisson(0.3, limit=4),
            poisson(0.25, limit=3),
            discipline="time-limited",
            service=geometric(2),
            capacity=8,
        )
    ),
    "Gated, Pareto service with shape 4.5, load 0.8": (
        system(
            poisson(0.4, count=2),
            discipline="gated",
            service={"type": "pareto", "mean": 1, "shape": 4.5},
            switchover=0.5,
        )
        | {"time": "continuous"}
    ),
}


_FINER = 0.7


def covers(scenario, exact, seeds, precision):
    """For each seed: whether the interval covers, and its relative half-width."""
    rows = (
        pollsim.simulate(scenario, seed=s, precision=precision, jobs=1).row("wait_mean", 1)
        for s in seeds
    )
    return [(abs(row.value - exact) <= row.half_width, row.half_width / row.value) for row in rows]


def main(runs, to_precision):
    print("| System | Covered | Half-width |\n|---|---|---|")
    with open_workers(None, None, Progress()) as workers:
        for number, (label, scenario) in enumerate(SYSTEMS.items()):
            grows = pollsim.load_scenario(scenario).traffic.growing[0]
            solved = pollsim.solve(scenario, "exact" if grows else "markov", means_only=grows)
            exact, seeds = solved.value("wait_mean", 1), range(number * runs, (number + 1) * runs)
            asked = _FINER * covers(scenario, exact, [10**6], None)[0][1] if to_precision else None
            tasks = {i: partial(covers, scenario, exact, seeds[i::20], asked) for i in range(20)}
            covered, width = np.concatenate(list(workers.run(label, tasks).values())).mean(axis=0)
            print(f"| {label} | {covered:.1%} | {width:.2%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000, "precision" in sys.argv[2:])
