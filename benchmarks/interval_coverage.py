"""How often the nominal 95% interval of queue 1's mean wait covers the exact value."""

import sys
from functools import partial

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
SYSTEMS = {  # with the precision to ask for, which is finer than the default run gives
    "Exhaustive and gated, load 0.5": (
        system(
            poisson(0.1, discipline="exhaustive"),
            poisson(0.15, discipline="gated"),
            service=geometric(2),
            switchover=2,
        ),
        0.005,
    ),
    "Gated, load 0.95": (
        system(poisson(0.475, count=2), discipline="gated", service=1, switchover=1),
        0.018,
    ),
    "Limited-1, 91% of its capacity": (
        system(poisson(0.076, count=3), service=3, switchover=1, **LIMITED),
        0.028,
    ),
    "ATM switch, C² = 200, load 0.7": (case(6, 0.7, 200, queues=3), 0.028),
    "Machine interference": (
        system(
            {"count": 4, "arrivals": {"type": "closed", "think": geometric(30)}},
            service=geometric(5),
            switchover=1,
            **LIMITED,
        ),
        0.005,
    ),
    "Time-limited, finite buffers, overload": (
        system(
            poisson(0.3, limit=4),
            poisson(0.25, limit=3),
            discipline="time-limited",
            service=geometric(2),
            capacity=8,
        ),
        0.008,
    ),
    "Gated, Pareto service with shape 4.5, load 0.8": (
        system(
            poisson(0.4, count=2),
            discipline="gated",
            service={"type": "pareto", "mean": 1, "shape": 4.5},
            switchover=0.5,
        )
        | {"time": "continuous"},
        0.002,
    ),
}


def covers(scenario, exact, seeds, precision):
    rows = [
        pollsim.simulate(scenario, seed=s, precision=precision, jobs=1).row("wait_mean", 1)
        for s in seeds
    ]
    return sum(abs(row.value - exact) <= row.half_width for row in rows), sum(
        row.half_width / row.value for row in rows
    )


def main(runs):
    print(
        "| System | Default: covered | half-width | `--precision` | covered |\n|---|---|---|---|---|"
    )
    with open_workers(None, None, Progress()) as workers:
        for number, (label, (scenario, precision)) in enumerate(SYSTEMS.items()):
            method = "exact" if pollsim.load_scenario(scenario).queues[0].can_grow else "markov"
            exact, found = (
                pollsim.solve(scenario, method, means_only=method == "exact").value("wait_mean", 1),
                [],
            )
            for asked in (None, precision):
                seeds = range(number * runs, (number + 1) * runs)
                tasks = {
                    i: partial(covers, scenario, exact, seeds[i::20], asked) for i in range(20)
                }
                found.append(
                    [
                        sum(column) / runs
                        for column in zip(*workers.run(label, tasks).values(), strict=True)
                    ]
                )
            (plain, width), (precise, _) = found
            print(
                f"| {label} | {plain:.1%} | {width:.1%} | {precision} | {precise:.1%} |", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
