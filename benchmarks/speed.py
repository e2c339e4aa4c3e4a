"""The compiled engine beside a single-purpose loop, LINE and the SimPy engine, in one run.

python benchmarks/speed.py [PYTHON WITH LINE INSTALLED]
"""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np

import pollsim
from pollsim.scenarios.derived.scales import arrival_rates
from pollsim.sim import tally
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.engines import compiled
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication

ROUNDS = 10


def model(queues=4, finer=1, load=0.75, switchover=1, source=None):
    rate = load / (10 * finer * queues)
    queue = {"count": queues, "service": 10 * finer, "switchover": switchover * finer, "limit": 1}
    arrivals = {"type": "bernoulli", "rate": rate} | (source or {})
    return {
        "ties": "server-first",
        "queue": [queue | {"arrivals": arrivals, "discipline": "limited"}],
    }


@numba.njit
def single_purpose(customers):
    """The reference model and nothing else: xorshift, one logarithm a customer, the mean alone."""
    scale, bits = -1 / math.log1p(-0.01875), np.uint64(88172645463325252)
    first, now, queue, served, total = np.zeros(4, np.int64), 0, 0, 0, 0
    while served < customers:
        if first[queue] < now:
            total += now - first[queue]
            bits ^= bits << np.uint64(13)
            bits ^= bits >> np.uint64(7)
            bits ^= bits << np.uint64(17)
            uniform = (np.int64(bits >> np.uint64(11)) + 1) * 2.0**-53
            first[queue] += 1 + int(-math.log(uniform) * scale)
            now, served = now + 10, served + 1
        now, queue = now + 1, (queue + 1) & 3
    return total / served


def engine_run(engine, scenario, customers, histograms=True):
    """A function that runs about so many customers, and returns their number and mean wait."""
    plan = Plan(pollsim.load_scenario(scenario), has_histograms=histograms)
    replication = engine(plan, 1, 0)
    slots = round(customers / sum(arrival_rates(plan.scenario)))
    replication.skip(slots // 10)

    def run():
        sums = replication.run(slots).histograms[tally.WAIT].sums()
        count, total, _ = sums[:, : len(plan.scenario.queues)].sum(axis=1)
        return count, total / count

    return run


def rates(runs):
    """The best customers per CPU second, and the mean wait. The runs take turns, to share any noise."""
    found = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            began = time.process_time()
            count, wait = run()
            found[name].append((count / (time.process_time() - began), wait))
    return {name: (max(each)[0], np.mean(each, axis=0)[1]) for name, each in found.items()}


def line_rate(line_python):
    """LINE's customers a second on the reference model, and its mean wait."""
    command = [line_python, Path(__file__).with_name("line_model.py"), "20000000"]
    environment = os.environ | {"LINE_CLI_DOWNLOAD": "0"}
    done = subprocess.run(command, capture_output=True, check=True, env=environment)
    return tuple(json.loads(done.stdout.splitlines()[-1]).values())


def against_peers(line_python):
    single_purpose(1)
    found = rates(
        {
            "Compiled engine": engine_run(FastReplication, model(), 3e6),
            "The same, for means only": engine_run(FastReplication, model(), 3e6, histograms=False),
            "Single-purpose loop": lambda: (1e7, single_purpose(10_000_000)),
            "SimPy engine": engine_run(SimpyReplication, model(), 2e4),
        }
    )
    if line_python:
        found["LINE"] = line_rate(line_python)
    exact = pollsim.solve(model(), "exact").value("wait_mean")
    print(
        f"| Reference model | Million customers a second | The engine's ratio | Mean wait ({exact:.2f}) |"
    )
    print("|---" * 4 + "|")
    for name, (rate, wait) in found.items():
        print(
            f"| {name} | {rate / 1e6:.3g} | {found['Compiled engine'][0] / rate:.3g} | {wait:.2f} |"
        )
        if abs(wait / exact - 1) > (0.05 if name == "SimPy engine" else 0.01):
            sys.exit(f"{name} does not simulate the same model")


def variants():
    cases = {
        "Reference model": model(),
        "Slots 100 times finer": model(finer=100),
        "Load 0.01": model(load=0.01),
        "40 queues": model(40),
        "MMBP sources, C² = 200, load 0.01": model(load=0.01, source={"type": "mmbp", "scv": 200}),
        "No switchovers": model(switchover=0),
        "No switchovers, 40 queues": model(40, switchover=0),
    }
    found = rates({name: engine_run(FastReplication, case, 1e6) for name, case in cases.items()})
    print("\n| Variant | Cost of a customer, against the reference model |\n|---|---|")
    for name, (rate, _) in list(found.items())[1:]:
        print(f"| {name} | {found['Reference model'][0] / rate:.2f} |")


def continuous_time():
    """Each model with Poisson input, on slots of length 1 and in continuous time."""

    def exponential(mean):
        return {"type": "exponential", "mean": mean}

    models = {
        "Constant times": {"service": 10, "switchover": 1},
        "Exponential times": {"service": exponential(10), "switchover": exponential(5)},
        "Lognormal service": {
            "service": {"type": "lognormal", "mean": 10, "cv": 1},
            "switchover": 1,
        },
        "No switchovers": {"service": exponential(10)},
    }
    queue = {"count": 4, "arrivals": {"type": "poisson", "rate": 0.01875}, "discipline": "gated"}
    cases = {"The reference model": model(source={"type": "poisson"})}
    cases |= {f"Gated: {name.lower()}": {"queue": [queue | keys]} for name, keys in models.items()}
    found = rates(
        {
            (name, time): engine_run(FastReplication, case | {"time": time}, 1e6)
            for name, case in cases.items()
            for time in ("slotted", "continuous")
        }
    )
    print("\n| In continuous time | Million customers a second | Against its slotted twin |")
    print("|---" * 3 + "|")
    for name in cases:
        rate, twin = found[name, "continuous"][0], found[name, "slotted"][0]
        print(f"| {name} | {rate / 1e6:.3g} | {rate / twin:.2f} |")


def gated_limited(view):
    return view.served < min(view.found, view.limit)


def own_rule():
    built_in = pollsim.load_scenario("gated-limited")
    own = pollsim.with_values(built_in, {"discipline": gated_limited})
    found = rates(
        {name: engine_run(compiled, s, 1e6) for name, s in [("built", built_in), ("own", own)]}
    )
    if found["own"][1] != found["built"][1]:
        sys.exit("the rule is not gated-limited service")
    rate = found["own"][0]
    print(f"\nGated-limited as a user's rule: {rate / 1e6:.3g} million customers a second,")
    print(f"{rate / found['built'][0]:.2f} of the built-in speed.")


def examples():
    print(
        "\n| Example | Million customers a second | Against the reference model | Against SimPy |"
    )
    print("|---" * 4 + "|")
    for name in pollsim.examples():
        runs = {
            "fast": engine_run(compiled, name, 1e6),
            "reference": engine_run(FastReplication, model(), 1e6),
            "simpy": engine_run(SimpyReplication, name, 1e3),
        }
        fast, reference, slow = (rate for rate, _ in rates(runs).values())
        print(f"| `{name}` | {fast / 1e6:.3g} | {fast / reference:.2f} | {fast / slow:.0f} |")


if __name__ == "__main__":
    against_peers(sys.argv[1] if len(sys.argv) > 1 else None)
    variants()
    continuous_time()
    own_rule()
    examples()
