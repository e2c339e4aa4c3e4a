"""The heavy-traffic limit of the mean waits, for exhaustive or gated service and renewal input.

Queue i has the rate lambda_i, the service time B_i with the mean b_i, the share r_i of the load rho,
and gaps with the squared CV c_i^2. S is the sum of the switchovers. As rho tends to 1,

    (1 - rho) W_i  ->  H_i = (f_i / 2) (sigma^2 / sum_j r_j f_j + E[S]),
    sigma^2 = sum_j (lambda_j / rho) (Var B_j + c_j^2 b_j^2),

where f_i is 1 - r_i if all queues are exhaustive, and 1 + r_i if all are gated. The method gives
H_i / (1 - rho) at any load.
"""

import numpy as np

from pollsim.analytic.baselines.symbols import (
    Symbols,
    require_finite_variances,
    solution_of,
    symbols_of,
)
from pollsim.analytic.method import Method, Options, Solution, require
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import SWITCHOVERS, TIMING, Coverage, Feature, listed
from pollsim.scenarios.model import Scenario

NEEDS = "renewal arrivals, a cyclic order, and exhaustive or gated service, in continuous time"


def is_exhaustive(scenario: Scenario) -> bool:
    return scenario.queues[0].discipline == "exhaustive"


def conditions(scenario: Scenario) -> None:
    require_finite_variances(scenario)
    disciplines = {queue.discipline for queue in scenario.queues}
    require(len(disciplines) == 1, "all queues to be exhaustive, or all to be gated")
    loaded = sum(queue.load > 0 for queue in scenario.queues)
    require(loaded > 1 or not is_exhaustive(scenario), "work at two exhaustive queues or more")


def limits(s: Symbols, exhaustive: bool) -> Floats:
    """H_i."""
    rho = s.loads.sum()
    r = s.loads / rho
    f = 1 - r if exhaustive else 1 + r
    sigma_squared = s.rates / rho @ (s.service_variances + s.gap_scvs * s.service_means**2)
    return np.asarray(f / 2 * (sigma_squared / (r @ f) + s.switchover_means.sum()))


def solve(scenario: Scenario, _: Options) -> Solution:
    h = limits(symbols_of(scenario), is_exhaustive(scenario))
    return solution_of(scenario, h / (1 - scenario.load))


_FEATURES = listed(TIMING, SWITCHOVERS, Feature.POISSON, Feature.RENEWAL, Feature.GATE)
METHOD = Method("heavy-traffic", Coverage(NEEDS, _FEATURES), conditions, solve, only_by_name=True)
