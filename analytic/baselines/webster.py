"""Webster's mean delay at a lane of a fixed-cycle traffic signal, with Poisson input.

With the cycle C, the lane's green g, its rate lambda, the headway b of a moving queue, and the degree of
saturation x = lambda b C / g, the delay is

    C (1 - g/C)^2 / (2 (1 - x g/C)) + x^2 / (2 lambda (1 - x)) - 0.65 (C / lambda^2)^(1/3) x^(2 + 5 g/C).

The first term is the delay of a steady flow, the second that of random arrivals, and the third a
correction that Webster fitted to simulations. The delay is given as the mean wait.
"""

from pollsim.analytic.baselines.symbols import solution_of
from pollsim.analytic.method import Method, Options, Solution, require, require_each
from pollsim.scenarios.derived.features import SWITCHOVERS, TIMING, Coverage, Feature, listed
from pollsim.scenarios.model import Scenario


def conditions(scenario: Scenario) -> None:
    require(scenario.is_continuous, "continuous time")
    require(scenario.fixed_cycle, "a fixed cycle, of fixed-time visits and constant switchovers")
    require_each(scenario, lambda queue: queue.load > 0, "some load")


def delay(cycle: float, green: float, rate: float, headway: float) -> float:
    share = green / cycle
    x = rate * headway / share
    steady = cycle * (1 - share) ** 2 / (2 * (1 - x * share))
    correction: float = 0.65 * (cycle / rate**2) ** (1 / 3) * x ** (2 + 5 * share)
    return steady + x**2 / (2 * rate * (1 - x)) - correction


def solve(scenario: Scenario, _: Options) -> Solution:
    cycle, waits = scenario.fixed_cycle or 0.0, []
    for index, green, _legs in scenario.entries:
        assert isinstance(green, int | float)
        queue = scenario.queues[index]
        waits.append(delay(cycle, green, queue.rate, queue.service.expectation))
    return solution_of(scenario, waits)


COVERAGE = Coverage(
    "Poisson arrivals and a fixed cycle, in continuous time",
    listed(
        TIMING, SWITCHOVERS, Feature.POISSON, Feature.DEADLINE, Feature.FIXED_TIME, Feature.MUST_FIT
    ),
)
METHOD = Method("webster", COVERAGE, conditions, solve, only_by_name=True)
