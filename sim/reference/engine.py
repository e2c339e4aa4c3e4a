"""Put one replication together from the core, the mechanisms that it needs, and the observers."""

from collections.abc import Callable, Sequence

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    PYTHON_CODE,
    SWITCHOVERS,
    TIMING,
    TRACES,
    Coverage,
    Feature,
    features_of,
    listed,
)
from pollsim.sim.observers.guards import MemoryGuard, StandstillGuard
from pollsim.sim.observers.log import Log
from pollsim.sim.observers.own_code import OwnCode
from pollsim.sim.observers.statistics import Statistician
from pollsim.sim.plan import Plan
from pollsim.sim.random_inputs import RandomInputs
from pollsim.sim.reference.disciplines import BUILT_IN
from pollsim.sim.reference.hooks import Mechanism, Observer
from pollsim.sim.reference.mechanisms.batch_service import BatchService
from pollsim.sim.reference.mechanisms.breakdowns import Breakdowns
from pollsim.sim.reference.mechanisms.deficit import Deficit
from pollsim.sim.reference.mechanisms.lingering import Lingering
from pollsim.sim.reference.mechanisms.longest_queue import GoingToLongest
from pollsim.sim.reference.mechanisms.must_fit import MustFit
from pollsim.sim.reference.mechanisms.onward import SendingOnward
from pollsim.sim.reference.mechanisms.pass_through import PassThrough
from pollsim.sim.reference.mechanisms.patience import Patience
from pollsim.sim.reference.mechanisms.preemption import Preemption
from pollsim.sim.reference.mechanisms.setup import Setup
from pollsim.sim.reference.mechanisms.skipping import Skipping
from pollsim.sim.reference.mechanisms.stopping import Stopping
from pollsim.sim.reference.mechanisms.threshold import Threshold
from pollsim.sim.reference.server import Server
from pollsim.sim.reference.system import System
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally

MECHANISMS: dict[Feature, Callable[[System], Mechanism]] = {
    Feature.STOPPING: Stopping,
    Feature.LONGEST_QUEUE: GoingToLongest,
    Feature.SKIPPING: Skipping,
    Feature.CUSTOMER_ROUTING: SendingOnward,
    Feature.BATCH_SERVICE: BatchService,
    Feature.MUST_FIT: MustFit,
    Feature.PATIENCE: Patience,
    Feature.THRESHOLD: Threshold,
    Feature.SETUP: Setup,
    Feature.LINGERING: Lingering,
    Feature.DEFICIT: Deficit,
    Feature.PASS_THROUGH: PassThrough,
    Feature.PREEMPTIVE_PRIORITY: Preemption,
    Feature.BREAKDOWNS: Breakdowns,
}
"""Where two mechanisms have an answer to the same question, the first in this list decides. A set-up
comes before the other preparations of a visit."""
_IN_THE_CORE = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES, Feature.CLASSES,
    Feature.FIXED_TIME, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.KEPT_SETUP, Feature.PROFILE,
)  # fmt: skip


class SimpyReplication(Replication):
    COVERAGE = Coverage("a model that it defines", _IN_THE_CORE.union(MECHANISMS))

    def __init__(
        self, plan: Plan, seed: int, number: int, vacations: bool = False, logs: bool = False
    ) -> None:
        scenario = plan.scenario
        self.COVERAGE.require(scenario, "the SimPy engine")
        self.system = system = System(scenario, RandomInputs(plan, seed, number))
        used = set(features_of(scenario))
        system.mechanisms = [
            make(system) for feature, make in MECHANISMS.items() if feature in used
        ]
        self._statistician, self.log = Statistician(system, vacations), Log(system)
        observers = [MemoryGuard(system), self._statistician, *([self.log] if logs else [])]
        own_code = OwnCode(system, plan)
        if scenario.has_python_code:
            system.mechanisms.append(own_code)
            observers += [own_code, StandstillGuard()]
        system.observer = _telling_all(observers)
        disciplines = [
            BUILT_IN[queue.discipline] if isinstance(queue.discipline, str) else own_code.discipline
            for queue in scenario.queues
        ]
        system.start()
        self.servers = [Server(system, server, disciplines) for server in range(scenario.servers)]

    def lengths(self) -> Ints:
        return np.array([station.present for station in self.system.stations], np.int64)

    def _advance(self, until: int) -> bool:
        self.system.calendar.env.run(int(until))
        return True

    def _start_measuring(self) -> None:
        self._statistician.clear()

    def _stop_measuring(self, slots: int) -> Tally:
        return self._statistician.tally(slots, self.lengths())


def _telling_all(observers: Sequence[Observer]) -> Observer:
    """One observer that passes each call on to those of these that listen to it."""

    def passing_on(methods: list[Callable[..., None]]) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            for method in methods:
                method(*arguments)

        return methods[0] if len(methods) == 1 else call

    together = Observer()
    for name, default in vars(Observer).items():
        if callable(default):
            listeners = (each for each in observers if getattr(type(each), name) is not default)
            setattr(together, name, passing_on([getattr(each, name) for each in listeners]))
    return together
