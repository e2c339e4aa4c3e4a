"""How often an approximate answer is worse than the worst error that `solve` quotes beside it.

    python benchmarks/quoted_errors.py SEED [COUNT]

The systems are new members of the accuracy families, half of them middling and half hard. Use another
seed than the one that accuracy.json holds. A system counts if any method exceeds its quoted error.
"""

import sys
from functools import partial

import numpy as np
from accuracy import simulated

import pollsim
from pollsim.validation.comparison.random_systems import FAMILIES
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers


def trial(family, scenario):
    """For each method that quotes an error, by what factor it exceeds that. None without a true value."""
    try:
        result = pollsim.solve(scenario, means_only=True)
    except pollsim.NoAnswerError:
        return {}
    quoted = {
        method: about["measured_error"]["worst"]
        for method, about in result.details.items()
        if about.get("measured_error", {}).get("measure") == family.measure
    }
    if quoted and not (truth := simulated(family, scenario)):
        return None
    return {
        method: max(
            abs(result.value(family.measure, queue, method) / own[family.measure] - 1)
            for queue, own in truth.items()
        )
        / worst
        for method, worst in quoted.items()
    }


def main(seed, count=300):
    generator, tasks = np.random.default_rng(seed), {}
    for number in range(count):
        family = FAMILIES[number % len(FAMILIES)]
        tasks[number] = partial(trial, family, family.draw(generator, 1 + number % 2))
    with open_workers(None, None, Progress()) as workers:
        trials = [each for each in workers.run("Checking", tasks).values() if each is not None]
    factors = [max(each.values()) for each in trials if each]
    print(
        f"Of {count} systems, {len(trials)} could be judged, and {len(factors)} got an answer with a "
        f"quoted error. {sum(each > 1 for each in factors)} exceed it, at most by a factor "
        f"of {max(factors):.2f}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
