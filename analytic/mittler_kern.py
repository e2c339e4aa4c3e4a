"""Mittler and Kern's approximation of machine interference with a patrolling operator.

It gives the distributions of the wait, the cycle and the intervisit time. It is exact but for one
assumption: the times spent at the stations are independent. The chances p_j that a poll finds
machine j stopped then give the distribution of the intervisit time of machine i
(`independent_visits`). With R its renewal density, and A the time for which the machine runs,

    1 / p_i = P(A = 0) + sum_k R(k) P(A > k).

The array p[kind of machine] is iterated to a fixed point. Distributions are arrays of probabilities
over slots. docs/methods/mittler-kern.md gives the source, whose equation numbers these are.
"""

import numpy as np

from pollsim.analytic import support_lengths
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.independent_visits import IndependentVisits
from pollsim.analytic.method import (
    Answer,
    Gives,
    Method,
    Options,
    Solution,
    classes,
    require_each,
    require_switchovers,
)
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.iteration import anderson_fixed_point
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.derived.features import BUFFERS, SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

_QUICK_SLOTS = 600_000
COVERAGE = Coverage(
    "closed arrivals with a population of 1, limited service with limit 1 and cyclic polling",
    SWITCHOVERS | BUFFERS | {Feature.CLOSED, Feature.GATE, Feature.QUOTA, Feature.SERVER_FIRST},
)


def conditions(scenario: Scenario) -> None:
    require_each(
        scenario,
        lambda queue: isinstance(queue.arrivals, Closed) and queue.arrivals.population == 1,
        "closed arrivals with a population of 1",
    )
    require_each(scenario, lambda queue: queue.serves_one, "limited service with limit 1")
    require_switchovers(scenario)


def too_slow(scenario: Scenario) -> str | None:
    slots = support_lengths.longest_input(scenario)
    if slots * len(classes(scenario)[0]) > _QUICK_SLOTS:
        return f"its distributions reach over {slots:,.0f} slots"
    return None


def running_time(queue: Queue, lag: int, algebra: pmf.Algebra) -> Floats:
    """Slots from the end of a repair until the operator can see the next failure."""
    assert isinstance(queue.arrivals, Closed)
    return pmf.shifted(algebra.of(queue.arrivals.think), lag)


def occupancy(running: Floats, intervisit: Floats) -> float:
    """The chance that a poll finds the machine stopped (eqs. 5 and 10).

        1 / P(stopped) = a(0) + sum_k R(k) P(A > k),

    where A is the running time, and R the renewal density of the intervisit time. The product in eq. 5
    telescopes to this sum, which needs no cut in l. The paper has no mass at 0; such a machine is
    found at the first poll.
    """
    polls = pmf.renewal_density(intervisit, len(running))
    return float(min(1.0, 1 / (running[0] + polls @ pmf.beyond(running))))


def waiting_time(running: Floats, intervisit: Floats) -> Floats:
    """The intervisit time V less the residual running time (eqs. 17 to 21).

    w(k) is proportional to sum_m r(m) v(m + k), with r(0) = a(0) and r(m) = sum_s R(s) a(s + m).
    """
    residual = pmf.correlate(pmf.renewal_density(intervisit, len(running)), running)
    residual[0] = running[0]
    wait = pmf.correlate(residual[: len(intervisit)], intervisit)
    return np.asarray(wait / wait.sum())


def solve(scenario: Scenario, _: Options) -> Solution:
    """The iteration of section 3.4. Eq. 12 as printed counts station i twice; here it does not."""
    visits, inputs = IndependentVisits(scenario), pmf.Algebra()
    running = [running_time(queue, scenario.lag, inputs) for queue in visits.kinds]

    def update(busy: Floats) -> Floats:
        return np.array(list(map(occupancy, running, visits.intervisits(busy))))

    busy, iterations = anderson_fixed_point(update, np.full(len(running), 0.5), 1e-9)
    intervisits = visits.intervisits(busy)
    cycle = visits.cycle(busy, intervisits)
    answers = []
    for chance, runs, intervisit in zip(busy, running, intervisits, strict=True):
        wait = pmf.shifted(visits.algebra.trimmed(waiting_time(runs, intervisit)), scenario.lag)
        distributions = {"wait": wait, "cycle": cycle, "intervisit": intervisit}
        answers.append(Answer({"throughput": chance / pmf.mean(cycle)}, distributions))
    details: MethodDetails = {
        "iterations": iterations,
        "mass_cut": visits.algebra.mass_cut + inputs.mass_cut,
    }
    return Solution([answers[kind] for kind in visits.member], details=details)


METHOD = Method(
    "mittler-kern",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    gives=(Gives.MEANS, Gives.CYCLE, Gives.CYCLE_CV, Gives.WAITS),
)
