"""Errors and solve times of the papers' methods and of `refined`, on random scenarios.

    python benchmarks/accuracy.py SEED [SCENARIOS [FAMILY...]]

A third of the scenarios are drawn from each stratum of load. With 144 of every family, the result is
saved as the errors that `solve` shows, and the docs' tables are written from it. What was computed is
kept in build/.
"""

import hashlib
import json
import sys
import time
from functools import partial

import numpy as np
from accuracy_tables import (
    ROOT,
    SAVED,
    answer_of,
    measured_code,
    refined_table,
    sample_answers,
    write_docs,
)

import pollsim
from pollsim.analytic.methods import METHODS
from pollsim.analytic.numerics.budget import SECOND, limited
from pollsim.analytic.refined import choice
from pollsim.validation.comparison.random_systems import FAMILIES
from pollsim.validation.comparison.solving import reference_rows
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers

PRECISION = 0.008
RESOLVED = 0.1
"""A simulated loss counts if its half-width is at most this share of it."""
FULL = 144
BUDGET = 10
"""Seconds for one simulation. A scenario whose reference stays twice too wide is left out."""


def kept(key, compute):
    """So that a run that was cut off goes on where it stopped."""
    path = (
        ROOT / "build" / "accuracy" / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()}.json"
    )
    if not path.exists():
        text = json.dumps(compute())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return json.loads(path.read_text())


def simulated(family, scenario):
    """Each queue's value, and its loss if that is resolved. It comes from `polls` if that settles
    quickly.
    """
    with limited(2 * SECOND):
        rows, _ = reference_rows(scenario, [METHODS["polls"]], [family.measure])
    values = {(row.queue, row.measure): row.value for row in rows}
    if all((queue, family.measure) in values for queue in scenario.names):
        return {
            q: {m: values.get((q, m)) for m in (family.measure, "loss")} for q in scenario.names
        }
    alike = scenario.is_rotational
    precision = PRECISION * (1.5 if alike else 1)
    result = pollsim.simulate(
        scenario, precision=precision, measure=family.measure, time_budget=BUDGET, jobs=1
    )
    rows = [result.row(family.measure, queue) for queue in scenario.names]
    if any(row.half_width > 2 * precision * row.value for row in rows):
        return {}
    found = {}
    for queue in ["all"] if alike else scenario.names:
        loss = result.row("loss", queue)
        resolved = loss.status == "ok" and loss.value and loss.half_width <= RESOLVED * loss.value
        found[queue] = {
            family.measure: result.value(family.measure, queue),
            "loss": loss.value if resolved else None,
        }
    return found


def solved(scenario, method):
    """A paper's method is left out where a default `solve` would leave it out as too slow."""
    began = time.process_time()
    try:
        if method != "refined":
            METHODS[method].check(scenario.in_slots)
            if METHODS[method].too_slow(scenario.in_slots):
                return None
        rows = answer_of(scenario, method).rows
    except pollsim.NoAnswerError as error:
        if method == "refined":
            print(error, file=sys.stderr)
        return None
    return [row[:2] + row[3:4] for row in rows], time.process_time() - began


def trial(family, scenario, code):
    """For each method: the error of each measure at the queue where it is largest, and the seconds."""
    data, found = scenario.to_dict(), {}
    truth = kept([data, PRECISION], partial(simulated, family, scenario))
    for method in filter(None, [family.paper, "refined"] if truth else []):
        if answer := kept([data, method, code], partial(solved, scenario, method)):
            found[method] = {"seconds": answer[1]}
            for queue, measure, value in answer[0]:
                if true := truth.get(queue, {}).get(measure):
                    found[method][measure] = max(
                        abs(value / true - 1), found[method].get(measure, 0)
                    )
    return found


def summary(answers, measures):
    found = {}
    for measure in measures:
        if errors := [each[measure] for each in answers if measure in each]:
            median, high, worst = np.quantile(errors, [0.5, 0.95, 1]).round(4).tolist()
            found[measure] = {
                "scenarios": len(errors),
                "median": median,
                "p95": high,
                "worst": worst,
            }
    seconds = np.quantile([each["seconds"] for each in answers], [0.5, 1])
    return found | {"seconds": seconds.round(2).tolist()}


def drawn(family, generator, stratum):
    """A member that no exact method solves, since only those get an approximation."""
    while choice._exact_ways((scenario := family.draw(generator, stratum)).in_slots):
        continue
    return scenario


def strata(trials, method, family):
    """The worst error of a stratum is the worst of it and of the easier ones."""
    found, worst = [], {}
    for stratum in range(3):
        answers = [each[method] for each in trials[stratum::3] if method in each]
        found.append(summary(answers, [family.measure, "loss"]) if answers else {})
        found[-1].pop("seconds", None)
        for measure, errors in found[-1].items():
            errors["worst"] = worst[measure] = max(errors["worst"], worst.get(measure, 0))
    return found


def main(seed, count, names):
    saved, code = {"seed": seed, "samples": sample_answers(), "families": {}}, measured_code()
    with open_workers(None, None, Progress()) as workers:
        for number, family in enumerate(FAMILIES):
            if names and family.name not in names:
                continue
            generator = np.random.default_rng([seed, number])
            tasks = {
                i: partial(trial, family, drawn(family, generator, i % 3), code)
                for i in range(count)
            }
            trials = list(workers.run(family.title, tasks).values())
            saved["families"][family.name] = {
                method: summary(answers, [family.measure, "loss"])
                | {"strata": strata(trials, method, family)}
                for method in (family.paper, "refined")
                if (answers := [each[method] for each in trials if method in each])
            }
            print(family.name, saved["families"][family.name], file=sys.stderr, flush=True)
    print(refined_table(saved))
    if count == FULL and not names:
        SAVED.write_text(json.dumps(saved, indent=2) + "\n")
        write_docs(saved)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else FULL, sys.argv[3:])
