"""One M/G/1 queue with a set-up, a threshold, breakdowns or preemptive priorities.

Class k, counted from the highest, has the rate r_k and the service time B_k. A server that fails at
the rate f, and needs the repair time R, stretches a service into its completion time C (Gaver, 1962):

    E[C] = (1 + f E[R]) E[B],        E[C^2] = (1 + f E[R])^2 E[B^2] + f E[R^2] E[B].

Let s_k be the sum of r_i E[C_i] over the classes up to k, and s that over all. An arrival first waits
for what it cannot interrupt, then for the work that goes before it. As in Cobham (1954), that gives

    E[W_k] = (X_k + (1 - s) Y) / ((1 - s_(k-1)) (1 - s_k)).

X_k is the mean remainder of the service under way, sum_i r_i E[C_i^2] / 2. A lower class that can be
interrupted adds only the remainder of its repair. Y is the mean time until service starts, for one who
comes between two busy periods. With the threshold N, the set-up U and the total rate r, it is

    Y = (N (N - 1) + 2 N r E[U] + r^2 E[U^2]) / (2 r (N + r E[U]))     (Fuhrmann and Cooper, 1985).

If an idle server can fail too, Y is the remainder of that repair, f E[R^2] / (2 (1 + f E[R])).
"""

import numpy as np

from pollsim.analytic.conservation import is_memoryless_time
from pollsim.analytic.method import Answer, Solution, require
from pollsim.scenarios.derived.features import Coverage, Feature, features_of, listed
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario, durations_of

OWN_FEATURES = listed(
    Feature.SETUP, Feature.THRESHOLD, Feature.BREAKDOWNS, Feature.PREEMPTIVE_PRIORITY
)
"""`exact` comes here for any of these, since its other solvers do not know them."""
COVERAGE = Coverage(
    "Poisson arrivals and exhaustive service without a switchover, to solve a set-up, a threshold, "
    "breakdowns or preemptive priorities",
    OWN_FEATURES
    | listed(Feature.CONTINUOUS_TIME, Feature.POISSON, Feature.CLASSES, Feature.BLIND_ORDER),
)


def is_needed(scenario: Scenario) -> bool:
    return not OWN_FEATURES.isdisjoint(features_of(scenario))


def conditions(scenario: Scenario) -> None:
    require(
        len(scenario.queues) == 1 and scenario.is_continuous,
        "a single queue in continuous time, to solve a set-up, a threshold, breakdowns or preemptive "
        "priorities",
    )
    COVERAGE.require(scenario)
    times = (time for _, _, time in durations_of(scenario))
    require(all(time.infinite_moment > 2 for time in times), "times with a finite variance")
    (queue,) = scenario.queues
    require(queue.rate > 0, "some arrivals")
    if failures := scenario.breakdowns:
        require(is_memoryless_time(failures.uptime), "an exponential uptime")
        require(
            failures.when == "busy" or not (queue.setup or (queue.threshold or 1) > 1),
            "breakdowns only while busy, if there is a set-up or a threshold",
        )


def _moments(time: Distribution | None) -> tuple[float, float]:
    return time.moments if time else (0.0, 0.0)


def solve(scenario: Scenario) -> Solution:
    (queue,), failures = scenario.queues, scenario.breakdowns
    rates = np.array(scenario.traffic.rates)
    service, service_square = np.array([_moments(each.service) for each in queue.populations]).T
    failure_rate = 1 / failures.uptime.expectation if failures else 0.0
    repair, repair_square = _moments(failures.repair if failures else None)
    stretch = 1 + failure_rate * repair
    loads = rates * service * stretch
    up_to, above, idle = loads.cumsum(), loads.cumsum() - loads, 1 - loads.sum()

    of_repairs = rates * service * failure_rate * repair_square / 2
    of_services = rates * service_square * stretch**2 / 2
    is_preemptive = queue.priority == "preemptive"
    under_way = of_repairs.sum() + (of_services.cumsum() if is_preemptive else of_services.sum())

    rate, needed, (setup, setup_square) = rates.sum(), queue.threshold or 1, _moments(queue.setup)
    at_start = needed + rate * setup  # the mean number present when a busy period begins
    pairs = needed * (needed - 1) + 2 * needed * rate * setup + rate**2 * setup_square
    until_start = pairs / (2 * rate * at_start)
    fails_when_idle = failures is not None and failures.when == "always"
    if fails_when_idle:
        until_start = failure_rate * repair_square / (2 * stretch)

    waits = (under_way + idle * until_start) / ((1 - above) * (1 - up_to))
    sojourns = waits + service * stretch / (1 - above if is_preemptive else 1)
    classes = [
        Answer(
            {"wait_mean": wait, "sojourn_mean": sojourn, "utilization": busy} if busy_rate else {}
        )
        for wait, sojourn, busy, busy_rate in zip(
            waits.tolist(), sojourns.tolist(), (rates * service).tolist(), rates, strict=True
        )
    ]
    whole, overall = Answer() if queue.classes else classes.pop(), Answer()
    if queue.setup:
        whole.measures["setup_rate"] = float(rate * idle / at_start)
    if failures:
        down = float(failure_rate * repair * (rates @ service))
        overall.measures["availability"] = 1 / stretch if fails_when_idle else 1 - down
    return Solution([whole], overall, exact=True, classes=classes)
