"""Boxma and Meister's mean waits, for Poisson input and one service in a visit.

With the rates lambda_i, the loads rho_i, their sum rho, the services B_i and the total switchover S,

    W_i = (1 - rho + rho_i) / (1 - rho - lambda_i E[S]) * (1 - rho) / ((1 - rho) rho + sum_j rho_j^2) * X,
    X   = rho sum_j lambda_j E[B_j^2] / (2 (1 - rho)) + rho Var S / (2 E[S])
          + E[S] sum_j rho_j (1 + rho_j) / (2 (1 - rho)).

X is the right side of the pseudo-conservation law, so the waits keep that law, and are exact for equal
queues. docs/methods/baselines.md says how the formula was checked.
"""

from pollsim.analytic.baselines.symbols import require_finite_variances, solution_of, symbols_of
from pollsim.analytic.method import Method, Options, Solution, require_each, require_switchovers
from pollsim.scenarios.derived.features import SWITCHOVERS, TIMING, Coverage, Feature, listed
from pollsim.scenarios.model import Scenario


def conditions(scenario: Scenario) -> None:
    require_finite_variances(scenario)
    require_each(scenario, lambda queue: queue.serves_one, "the limit 1")
    require_switchovers(scenario)


def solve(scenario: Scenario, _: Options) -> Solution:
    s, rho = symbols_of(scenario), scenario.load
    total = s.switchover_means.sum()
    x = (
        rho * (s.rates @ s.service_squares) / (2 * (1 - rho))
        + rho * s.switchover_variances.sum() / (2 * total)
        + total * (s.loads @ (1 + s.loads)) / (2 * (1 - rho))
    )
    own = (1 - rho + s.loads) / (1 - rho - s.rates * total)
    return solution_of(scenario, own * (1 - rho) / ((1 - rho) * rho + s.loads @ s.loads) * x)


COVERAGE = Coverage(
    "Poisson arrivals, a cyclic order and the limit 1, in continuous time",
    listed(TIMING, SWITCHOVERS, Feature.POISSON, Feature.GATE, Feature.QUOTA),
)
METHOD = Method("boxma-meister", COVERAGE, conditions, solve, only_by_name=True)
