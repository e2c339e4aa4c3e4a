"""Hunt for silent errors on seeded systems that are drawn to be awkward.

    python benchmarks/awkward.py [SEED [SYSTEMS]]

The systems have up to 50 very unequal queues, time scales up to a million apart, rare long services
and loads up to 0.98. Each gets a default `solve` and a default `simulate`. These are faults:

- an exception that is not pollsim's;
- a default `solve` that takes too long or too much memory;
- an exact mean, CV, quantile or tail chance that the simulation contradicts, unless either is marked
  as unresolved or the run is warned of as a whole;
- an answer of `markov` that differs from that of `exact`;
- a warning of rare long values in a system that has none;
- a claim of control variates in a run that they did not change.
"""

import json
import resource
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from ordinary import HALF_WIDTHS, pick

import pollsim
from pollsim.analytic.method import Options
from pollsim.analytic.methods import METHODS
from pollsim.validation.comparison.solving import run_methods
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

SECONDS, MEGABYTES = 15, 2000
"""Of one default `solve`: its CPU time, and the most that its process may have held."""
DOUBTS = {"growing", "short-run", "short-warmup", "unsettled", "heavy-tail"}
"""Warnings about a whole run. Missed rare values are not among them: they mark single rows."""


def duration(rng, mean, slotted, mild):
    """A `mild` one has no rare long values."""
    whole = max(round(mean), 1)
    shapes = [
        whole if slotted else mean,
        {"type": "geometric" if slotted else "exponential", "mean": mean},
        {"type": "erlang", "mean": mean, "phases": 3},
        {"type": "histogram", "values": [whole, 2 * whole], "weights": [1, 1]},
    ]
    ratio = 10 ** rng.uniform(1, 5)
    rare = {
        "type": "hyperexponential",
        "means": [mean, ratio * mean],
        "weights": [1, ratio ** -rng.uniform(1.2, 2.2)],
    }
    wide = {"type": pick(rng, "lognormal", "gamma"), "mean": mean, "cv": pick(rng, 2, 3, 5)}
    return pick(rng, *shapes, *([] if mild else [rare, wide]))


def system(seed, number):
    """The scenario, and whether it is mild. Two in three branch, so that `exact` has every tail."""
    rng = np.random.default_rng([seed, number])
    slotted, mild, branching = rng.random() < 0.25, rng.random() < 0.5, number % 3 > 0
    count, decades = pick(rng, 1, 2, 2, 3, 3, 5, 15, 50), pick(rng, 0, 1, 2, 3, 3, 4, 6)
    load = pick(rng, 0.05, 0.3, 0.5, 0.7, 0.9, 0.98)
    means = 5 * 10 ** (decades * rng.permutation(np.linspace(0, 1, count) ** 3))
    shares = 10 ** rng.uniform(-pick(rng, 0, 1, 3), 0, count)
    switchover = pick(rng, 0, 1, 5, 50)
    disciplines = [{"discipline": "exhaustive"}, {"discipline": "gated"}]
    if not branching:
        limited = [
            {"discipline": d, "limit": k} for d in ("limited", "gated-limited") for k in (1, 8)
        ]
        disciplines = pick(rng, limited[:1], limited, disciplines + limited)
        switchover = pick(rng, 0, 1)
    buffers = [{}] if branching else pick(rng, [{}], [{"capacity": 1}], [{}, {"capacity": 5}])
    queues = [
        {
            "arrivals": {"type": "poisson", "rate": 1e-6},
            "service": duration(rng, mean, slotted, mild),
            "switchover": pick(
                rng, switchover, switchover and duration(rng, switchover, slotted, True)
            ),
            **pick(rng, *disciplines),
            **pick(rng, *buffers),
        }
        for mean in means.tolist()
    ]
    queues = pick(rng, queues, queues, queues, [dict(queues[0]) for _ in queues])
    servers = 1 if branching else pick(rng, 1, 1, 1, 3)
    data = {"time": "slotted" if slotted else "continuous", "servers": servers, "queue": queues}
    services = [queue.service.expectation for queue in pollsim.load_scenario(data).queues]
    for queue, share, service in zip(queues, shares / shares.sum(), services, strict=True):
        queue["arrivals"] = {"type": "poisson", "rate": float(servers * load * share / service)}
    return data, mild and decades <= 1 and load <= 0.9


def tail_measures(scenario):
    """Quantiles, and the chances of exceeding a time on each of the system's scales."""
    means = [queue.service.expectation for queue in scenario.queues]
    times = np.geomspace(min(means) / 2, 4 * max(means), 4).round(0 if scenario.slot else 3)
    chances = [f"{name}_over_{t:g}" for t in times for name in ("wait", "sojourn")]
    return ["wait_p10", "wait_p99.9", "sojourn_p50", "sojourn_p95", *chances]


def contradictions(solved, simulated, held):
    """Of the exact rows. Each one that could be compared is counted in `held`."""
    truth = {(row.queue, row.measure): row for row in simulated.rows}
    for row in solved.rows:
        run, details = truth.get((row.queue, row.measure)), solved.details[row.source]
        if not details["exact"] or row.source == "refined" or row.status != "ok" or run is None:
            continue
        if run.status != "ok" or run.half_width is None:
            held["unresolved in the simulation"] += 1
            continue
        error = details.get("tail_errors", {}).get(row.queue, {}).get(row.measure)
        held["means and CVs" if error is None else "quantiles and chances"] += 1
        slack = (error or 0) + (details.get("truncation_error", 0) + 1e-6) * row.value
        if abs(row.value - run.value) > HALF_WIDTHS * run.half_width + slack:
            yield f"{row[:4]} against the simulated {run.value} ± {run.half_width}"


def chain_against_formula(scenario, solved, held):
    """A default `solve` has no need of `markov` where `exact` gives every wait, so it is run here."""
    waits = {r.queue: r.value for r in solved.rows if r[1:3] == ("wait_mean", "exact")}
    if len(scenario.queues) > 2 or len(waits) <= len(scenario.queues):
        return
    chain = replace(METHODS["markov"], needless=lambda _: False)
    for row in run_methods(scenario, [chain], Options(), only_quick=True).result.rows:
        if row.measure == "wait_mean":
            held["waits of markov"] += 1
            if abs(row.value / waits[row.queue] - 1) > 2e-3:
                yield f"{row[:4]} against the exact {waits[row.queue]}"


def faults_of(data, mild, found):
    scenario = pollsim.load_scenario(data)
    measures, solved, began = tail_measures(scenario), None, time.process_time()
    held_before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # a high-water mark
    with suppress(pollsim.NotApplicableError):
        solved = pollsim.solve(scenario, measure=measures)
    found["seconds"] = time.process_time() - began
    found["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if found["seconds"] > SECONDS or found["megabytes"] > max(MEGABYTES, held_before):
        yield f"solve took {found['seconds']:.0f} s; the process has held {found['megabytes']:.0f} MB"
    if solved:
        found["held"]["rough exact values"] += sum(r.status == "unresolved" for r in solved.rows)
        yield from chain_against_formula(scenario, solved, found["held"])
    simulated = pollsim.simulate(scenario, measure=measures, jobs=1)
    kinds = {warning.kind for warning in simulated.warnings}
    if kinds & DOUBTS:
        found["outcome"] = "run warned of"
        return
    if mild and "rare-values" in kinds:
        yield f"a false alarm: {next(w for w in simulated.warnings if w.kind == 'rare-values')}"
    if solved:
        yield from contradictions(solved, simulated, found["held"])
    if mild and "control variates" in str(simulated).replace("\n", " "):
        plain = pollsim.simulate(
            scenario, jobs=1, **simulated.settings | {"variance_reduction": False}
        )
        if plain.rows == simulated.rows:
            yield "control variates are claimed, but change no number"


def trial(seed, number):
    found = {"faults": [], "held": Counter(), "outcome": "compared", "seconds": 0, "megabytes": 0}
    try:
        found["faults"].extend(faults_of(*system(seed, number), found))
    except pollsim.PollsimError as error:
        found["outcome"] = type(error).__name__
    except Exception:
        found["faults"].append(traceback.format_exc())
    return found


def main(seed=1, count=100):
    pollsim.simulate("limited-1", slots=100)
    trials = []
    with open_workers(None, None, Progress()) as workers:
        tasks = ((number, partial(trial, seed, number)) for number in range(count))
        for number, found in workers.stream("Awkward systems", tasks, count):
            trials.append(found)
            for fault in found["faults"][:3]:
                print(f"{number}: {fault}", flush=True)
            if found["faults"]:
                print(json.dumps(system(seed, number)[0])[:700], flush=True)
    print(dict(Counter(found["outcome"] for found in trials)))
    print("values:", dict(sum((found["held"] for found in trials), Counter())))
    for name in ("seconds", "megabytes"):
        values = [found[name] for found in trials]
        print(f"{name} of a default solve: median {np.median(values):.1f}, most {max(values):.1f}")
    faulty = sum(bool(found["faults"]) for found in trials)
    print(f"{faulty} of {count} systems show a fault")
    return bool(faulty)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
