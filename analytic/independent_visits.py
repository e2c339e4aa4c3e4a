"""The distributions of the cycle and the intervisit times, if visits are independent and serve one.

Suppose that a poll finds queue j occupied with the chance p_j, whatever the other polls find. With
S the sum of the switchovers and B_j a service time, the intervisit time of queue i is

    V_i = S + sum over j other than i of I_j B_j,     where I_j is 1 with the chance p_j, and else 0.

The cycle is the same sum over all j. p is an array [kind of queue], and each distribution is an
array of probabilities over slots. Both `tran-gia` and `mittler-kern` rest on this assumption of
their papers.
"""

from pollsim.analytic.method import classes
from pollsim.analytic.numerics import pmf
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.model import Scenario


class IndependentVisits:
    """The times of a scenario's cycle. Equal queues are treated once, as one kind."""

    def __init__(self, scenario: Scenario) -> None:
        self.kinds, self.counts, self.member = classes(scenario)
        self.algebra = pmf.Algebra()
        self.total_switchover = self.algebra.total(entry.legs[0].time for entry in scenario.entries)
        self.services = [self.algebra.of(queue.service) for queue in self.kinds]
        self._cut_from_inputs = self.algebra.mass_cut

    def visit(self, kind: int, busy: float) -> Floats:
        """The time spent at a station that is found occupied with probability `busy`."""
        return pmf.mixture([1 - busy, busy], [pmf.unit(), self.services[kind]])

    def intervisits(self, busy: Floats) -> list[Floats]:
        """For each kind, all the switchovers plus a visit to every other station."""
        self.algebra.mass_cut = self._cut_from_inputs
        visits = [self.visit(kind, chance) for kind, chance in enumerate(busy)]
        return self.algebra.all_but_one(self.total_switchover, visits, self.counts)

    def cycle(self, busy: Floats, intervisits: list[Floats]) -> Floats:
        return self.algebra.add(intervisits[0], self.visit(0, busy[0]))
