"""One replication on the SimPy engine."""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.features import EXTENDED_MODEL, PYTHON_CODE, Coverage
from pollsim.sim.plan import Plan
from pollsim.sim.reference.clock import Clock
from pollsim.sim.reference.customers import System
from pollsim.sim.reference.log import Log
from pollsim.sim.reference.recorder import tally_of
from pollsim.sim.reference.server import Server
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally


class SimpyReplication(Replication):
    COVERAGE = Coverage("a model that it defines", EXTENDED_MODEL | PYTHON_CODE)

    def __init__(
        self, plan: Plan, seed: int, number: int, vacations: bool = False, log: Log | None = None
    ) -> None:
        self.COVERAGE.require(plan.scenario, "the SimPy engine")
        self.system = System(plan, seed, number, log or Log())
        self.servers = [Server(self.system, k, vacations) for k in range(plan.scenario.servers)]

    def lengths(self) -> Ints:
        return np.array([station.recorder.present for station in self.system.stations], np.int64)

    def _advance(self, until: int) -> bool:
        self.system.clock.env.run(Clock.STEPS * until)
        return True

    def _start_measuring(self) -> None:
        for recorder in self.system.recorders():
            recorder.change(self.now)
            recorder.clear()

    def _stop_measuring(self, slots: int) -> Tally:
        recorders = self.system.recorders()
        for recorder in recorders:
            recorder.change(self.now)
        return tally_of(recorders, slots, self.lengths(), len(self.servers))
