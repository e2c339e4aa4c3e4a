"""Run `compare` with its defaults on seeded scenarios that mix all features, and look for faults.

    python benchmarks/ordinary.py [SEED [SCENARIOS]]

A fault is an exception that is not pollsim's; ten seconds without output; or an exact answer that the
simulation contradicts.

An approximation quotes its worst error on n random systems. The manual says that about one new system
in n + 1 exceeds that. So one such answer is no fault, and it is a fault if there are too many.
"""

import contextlib
import io
import json
import resource
import sys
import time
import traceback
from collections import Counter
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import stats

import pollsim
from pollsim.scenarios.disciplines import DISCIPLINES, Gate
from pollsim.validation.comparison.random_systems import FAMILIES
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

SILENCE = 10
HALF_WIDTHS = 3
"""Over six standard errors, since some 20,000 values are compared."""
DOUBTS = {"growing", "short-run", "short-warmup", "unsettled", "heavy-tail", "rare-values"}


def pick(rng, *options):
    return options[rng.integers(len(options))]


def duration(rng, mean, slotted):
    cv, whole = pick(rng, 0.3, 0.7, 1, 1.5), max(round(mean), 1)
    shapes = [
        whole if slotted else round(mean, 2),
        {"type": "exponential", "mean": mean},
        {"type": "erlang", "mean": mean, "phases": pick(rng, 2, 4)},
        {"type": pick(rng, "two-moment", "gamma", "lognormal", "weibull"), "mean": mean, "cv": cv},
        {"type": "hyperexponential", "means": [mean / 2, 3 * mean], "weights": [4, 1]},
        {"type": "uniform", "low": whole // 2, "high": 2 * whole - whole // 2},
        {"type": "triangular", "low": 0, "mode": mean / 2, "high": 2.5 * mean},
        {"type": "histogram", "values": [whole // 2 + 1, 2 * whole], "weights": [0.7, 0.3]},
        {"type": "pareto", "mean": mean, "shape": pick(rng, 2.5, 5)},
    ]
    memoryless = {"type": "geometric" if slotted else "exponential", "mean": max(mean, 1)}
    return pick(rng, *shapes, shapes[0], memoryless, memoryless)


def source(rng, rate, slotted):
    stamps = np.cumsum(rng.exponential(1 / rate, 400))
    kinds = [
        {"type": "renewal", "interarrival": duration(rng, 1 / rate, slotted)},
        {
            "type": "closed",
            "think": duration(rng, (n := pick(rng, 1, 1, 3)) / rate, slotted),
            "population": n,
        },
        {
            "type": "mmpp",
            "rates": [rate / 2, 2 * rate],
            "generator": [[-rate / 10, rate / 10], [rate / 5, -rate / 5]],
        },
        {"type": "trace", "times": stamps.round(0 if slotted else 3).tolist()},
    ]
    if slotted:
        kinds += [{"type": "bernoulli", "rate": rate}] * 2
        kinds += [{"type": "mmbp", "rate": rate, "scv": pick(rng, 2, 20)}]
    return pick(rng, *kinds, *[{"type": "poisson", "rate": rate}] * 4)


def queue(rng, load, scale, slotted, disciplines):
    mean, name = scale * rng.uniform(0.7, 1.5), pick(rng, *disciplines)
    keys = {"arrivals": source(rng, load / mean, slotted), "service": duration(rng, mean, slotted)}
    rule = DISCIPLINES[name]
    values = {
        "limit": pick(rng, 2, 5) * scale if rule.limit_is_a_time else pick(rng, 1, 1, 3, 8),
        "preemptive": pick(rng, True, False),
        "must_fit": False,
        "probability": pick(rng, 0.5, 0.9),
    }
    keys |= {"discipline": name} | {key: values[key] for key in rule.keys}
    return keys | pick(rng, {}, {}, {pick(rng, "capacity", "waiting_room"): pick(rng, 2, 4, 10)})


def scenario(seed, number):
    """Half have equal queues, as papers do. A tenth are from the families of measured errors."""
    rng = np.random.default_rng([seed, number])
    if number % 10 == 9:
        return pick(rng, *FAMILIES).draw(rng).to_dict()
    slotted, count = pick(rng, True, True, False), pick(rng, 1, 2, 2, 3, 3, 4, 6, 10)
    scale, load = pick(rng, 3, 10, 10, 100), rng.uniform(0.2, 0.85) / count
    order = pick(
        rng, *[{}] * 4, {"order": [*range(1, count + 1), 1]}, {"routing": {"type": "random"}}
    )
    names = [
        n for n, r in DISCIPLINES.items() if r.gate is not Gate.GLOBAL or "routing" not in order
    ]
    names += ["exhaustive", "gated", "limited", "limited", "gated-limited"]
    queues = [queue(rng, load, scale, slotted, names) for _ in range(count)]
    switchover = pick(rng, 0, 1, max(scale // 3, 1), duration(rng, max(scale / 3, 2), slotted))
    return order | {
        "time": "slotted" if slotted else "continuous",
        "ties": pick(rng, "arrival-first", "arrival-first", "server-first"),
        "defaults": {"switchover": switchover},
        "queue": pick(rng, queues, queues[:1] * count),
    }


def wrong_numbers(result):
    """The faults; the count of the values that were compared; and the approximations' outcomes.

    Those are by method: the promised chance of exceeding its worst error, and the values that do.
    """
    faults, held, quotes = [], Counter(), {}
    if any(warning.kind in DOUBTS for warning in result.warnings):
        return faults, held, quotes
    truth = {(r.queue, r.measure): r for r in result.rows if r.source == "simulation"}
    for row in result.rows:
        simulated = truth.get((row.queue, row.measure))
        if row.source == "simulation" or row.value is None or simulated is None:
            continue
        if simulated.status != "ok" or simulated.half_width is None:
            continue
        details = result.details[row.source]
        quoted = details.get("measured_error", {})
        if details["exact"]:
            kind, misses = "exact", faults
            error = details.get("tail_errors", {}).get(row.queue, {}).get(row.measure, 0)
            allowed = 1e-6 + error / (row.value or 1)
        elif quoted.get("measure") == row.measure:
            kind, allowed = "approximate", quoted["worst"]
            _, misses = quotes.setdefault(row.source, (1 / (quoted["scenarios"] + 1), []))
        else:
            continue
        held[kind] += 1
        noise = HALF_WIDTHS * simulated.half_width
        if abs(row.value - simulated.value) > noise + allowed * (simulated.value + noise) + 1e-9:
            misses.append(f"{kind}: {row[:4]} against {simulated.value} ± {simulated.half_width}")
    return faults, held, quotes


def exceeds_too_often(quotes):
    """Whether so many answers exceed their quoted worst errors that chance gives it once in 100."""
    expected, seen = sum(chance for chance, _ in quotes), sum(bool(misses) for _, misses in quotes)
    print(
        f"{seen} of {len(quotes)} answers exceed their quoted worst error; {expected:.1f} are expected"
    )
    return stats.poisson.sf(seen - 1, expected) < 0.01


class Stamps(io.StringIO):
    """Notes when something is written."""

    def __init__(self):
        super().__init__()
        self.times = [time.monotonic()]

    def write(self, text):
        self.times.append(time.monotonic())
        return super().write(text)


def trial(seed, number):
    data = scenario(seed, number)
    found = {"faults": [], "held": Counter(), "quotes": {}, "outcome": "answered"}
    with contextlib.redirect_stderr(Stamps()) as stamps:
        try:
            result = pollsim.compare(data, jobs=1, progress=True)
            found["faults"], found["held"], found["quotes"] = wrong_numbers(result)
            str(result), result.to_json()
        except pollsim.PollsimError as error:
            found["outcome"] = type(error).__name__
        except Exception:
            found["faults"] = [traceback.format_exc()]
    times = [*stamps.times, time.monotonic()]
    found["silence"] = max(later - earlier for earlier, later in pairwise(times))
    found["seconds"] = times[-1] - times[0]
    found["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return found


def main(seed=1, count=500):
    pollsim.simulate("limited-1", slots=100)
    trials, faults, heaviest = [], 0, 250
    with open_workers(None, None, Progress()) as workers:
        tasks = ((number, partial(trial, seed, number)) for number in range(count))
        for number, found in workers.stream("Ordinary scenarios", tasks, count):
            trials.append(found)
            if found["silence"] > SILENCE:
                found["faults"].append(f"silent for {found['silence']:.0f} s")
            faults += len(found["faults"])
            for fault in found["faults"][:2]:
                print(f"{number}: {fault}", flush=True)
            for _, misses in found["quotes"].values():
                if misses:
                    print(f"{number}: beyond the quoted worst: {misses[0]}", flush=True)
            if found["faults"]:
                print(json.dumps(scenario(seed, number))[:1500], flush=True)
            elif found["seconds"] > SILENCE or found["megabytes"] > heaviest + 150:
                print(
                    f"{number}: sound, {found['seconds']:.0f} s, {found['megabytes']:.0f} MB",
                    flush=True,
                )
            heaviest = max(heaviest, found["megabytes"])
    print(dict(Counter(found["outcome"] for found in trials)))
    print("values compared:", dict(sum((found["held"] for found in trials), Counter())))
    for name in ("seconds", "silence", "megabytes"):
        values = [found[name] for found in trials]
        print(f"{name}: median {np.median(values):.1f}, most {max(values):.1f}")
    faults += exceeds_too_often([quote for found in trials for quote in found["quotes"].values()])
    print(f"{faults} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
