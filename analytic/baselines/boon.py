"""The interpolation of Boon, Winands, Adan and van Wijk, for exhaustive or gated service at any load.

It joins the mean wait's value K0 and slope at the load 0 to its heavy-traffic limit H_i:

    W_i  = (K0 + K1_i rho + (H_i - K0 - K1_i) rho^2) / (1 - rho),          K0 = R(S),
    K1_i = r_i (g_i - 1) R(B_i) + sum_j r_j R(B_j) + r_i (R(S) - e E[S])
           - (1 / E[S]) sum_(j=0..N-1) Var S_(i+j) sum_(k=0..j) r_(i+k).

The symbols are those of `heavy_traffic.py`, and indices wrap round. R(X) = E[X^2] / (2 E[X]) is the mean
residual of X, and e is 1 for exhaustive and 0 for gated service. g_i stands for the mean gap times its
density at 0. It is taken as c_i^4 up to c_i^2 = 1, and as 2 c_i^2 / (c_i^2 + 1) above.

Source: "Closed-form waiting time approximations for polling systems", Performance Evaluation, 2011.
docs/methods/baselines.md says how the formula was checked, since the paper was not at hand.
"""

import numpy as np

from pollsim.analytic.baselines import heavy_traffic
from pollsim.analytic.baselines.symbols import solution_of, symbols_of
from pollsim.analytic.method import Method, Options, Solution, require_switchovers
from pollsim.scenarios.derived.features import SWITCHOVERS, TIMING, Coverage, Feature, listed
from pollsim.scenarios.model import Scenario


def conditions(scenario: Scenario) -> None:
    heavy_traffic.conditions(scenario)
    require_switchovers(scenario)


def solve(scenario: Scenario, _: Options) -> Solution:
    s, rho, e = symbols_of(scenario), scenario.load, heavy_traffic.is_exhaustive(scenario)
    r, total = s.loads / rho, s.switchover_means.sum()
    g = np.where(s.gap_scvs <= 1, s.gap_scvs**2, 2 * s.gap_scvs / (s.gap_scvs + 1))
    residuals = s.rates * s.service_squares / (2 * rho)  # r_i R(B_i)
    k0 = (s.switchover_variances.sum() + total**2) / (2 * total)
    ahead = [np.roll(s.switchover_variances, -i) @ np.roll(r, -i).cumsum() for i in range(len(r))]
    k1 = (g - 1) * residuals + residuals.sum() + r * (k0 - e * total) - np.array(ahead) / total
    h = heavy_traffic.limits(s, e)
    return solution_of(scenario, (k0 + k1 * rho + (h - k0 - k1) * rho**2) / (1 - rho))


_FEATURES = listed(TIMING, SWITCHOVERS, Feature.POISSON, Feature.RENEWAL, Feature.GATE)
METHOD = Method(
    "boon", Coverage(heavy_traffic.NEEDS, _FEATURES), conditions, solve, only_by_name=True
)
