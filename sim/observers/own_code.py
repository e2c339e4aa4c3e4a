"""Run a user's own discipline or routing on the SimPy engine, and check what it does.

The engine counts time in steps. A user's code sees and gives times in the scenario's unit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.time.clock import nearest, tidy, whole_steps
from pollsim.sim import draws
from pollsim.sim.disciplines import Action, Serve, Wait
from pollsim.sim.plan import Plan
from pollsim.sim.reference.hooks import Mechanism, Observer
from pollsim.sim.reference.station import count_inside
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit
from pollsim.sim.rules import MEMORY, Rule, View, no_such_queue


class OwnCode(Mechanism, Observer):
    """It observes the polls, since a rule's View tells the time since the one before."""

    def __init__(self, system: System, plan: Plan) -> None:
        self._system, self._plan = system, plan
        self._last_polls = [0] * len(system.stations)
        self._polls_before = [0] * system.scenario.servers
        self._memories = np.zeros((len(system.stations), MEMORY))

    def polled(self, visit: ServerVisit) -> None:
        self._polls_before[visit.server] = self._last_polls[visit.station.index]
        self._last_polls[visit.station.index] = visit.polled

    def next_entry(self, visit: ServerVisit) -> int | None:
        if not (rule := self._system.scenario.routing_rule):
            return None
        answer, count = rule(self._view(visit, draws.ROUTING)), len(self._system.stations)
        is_index = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
        if not (is_index and 0 <= answer < count):
            raise no_such_queue(rule, answer, count)
        return int(answer)

    def discipline(self, visit: ServerVisit) -> Iterator[Action]:
        queue = visit.station.queue
        assert callable(queue.discipline)
        if self._plan.has_rule[visit.station.index]:
            yield from self._asking(queue.discipline, visit)
            return
        actions = queue.discipline(_VisitInUnits(visit, self._plan))
        if not isinstance(actions, Iterator):
            raise InputError(f"queue {queue.name}: a discipline must be a generator function")
        for action in actions:
            if not isinstance(action, Serve | Wait):
                raise InputError(
                    f"queue {queue.name}: a discipline must yield visit.serve() or "
                    f"visit.wait(); got {shown(action)}"
                )
            yield action

    def _asking(self, rule: Rule, visit: ServerVisit) -> Iterator[Serve]:
        while visit.ready:
            answer = rule(self._view(visit, draws.DISCIPLINE))
            if not isinstance(answer, bool | np.bool_):
                raise InputError(
                    f"queue {visit.station.queue.name}: a discipline must be a generator function, "
                    f"or return True or False; got {shown(answer)}"
                )
            if not answer:
                return
            yield visit.serve()

    def _view(self, visit: ServerVisit, role: int) -> View:
        """Its draw is from the queue's stream for this role."""
        plan, queue = self._plan, visit.station.queue
        limit = plan.limit_in_unit(visit.entry)
        if visit.entry in plan.drawn_limits and callable(queue.discipline):
            limit = _in_unit(visit.limit, plan)
        elif visit.entry in plan.drawn_limits:
            limit = visit.limit / (plan.steps_in_unit if queue.rule.limit_is_a_time else 1)
        lengths = np.array([station.length for station in self._system.stations], np.int64)
        lengths.flags.writeable = False
        return View(
            queue=visit.station.index,
            length=visit.length,
            lengths=lengths,
            found=visit.found,
            served=visit.services,
            elapsed=visit.elapsed / plan.steps_in_unit,
            since_last_poll=(self._system.calendar.now - self._polls_before[visit.server])
            / plan.steps_in_unit,
            draw=visit.inputs.coin(visit.station.index, role),
            limit=limit,
            probability=visit.probability,
            next_service=self._next_service(visit, role) / plan.steps_in_unit,
            memory=self._memories[visit.station.index],
        )

    def _next_service(self, visit: ServerVisit, role: int) -> float:
        """In steps. When a routing asks, the visit is over, so its gate and limit no longer count."""
        if role == draws.ROUTING:
            visit = replace(visit, gate=math.inf, conditions=())
        for service in visit.station.interrupted:
            if all(mechanism.may_resume(visit, service) for mechanism in self._system.mechanisms):
                return service.work_left
        candidates = visit.candidates
        return math.nan if candidates[1:] else sum(each.service_time for each in candidates)


class _VisitInUnits:
    """The `Visit` that a user's generator function is given."""

    def __init__(self, visit: ServerVisit, plan: Plan) -> None:
        self._visit, self._plan, self._queue = visit, plan, visit.station.queue
        self.probability, self.preemptive = visit.probability, visit.preemptive
        self.random, self.close_gate = visit.random, visit.close_gate
        station, gate = visit.station, visit.global_gate
        interrupted = (each for service in station.interrupted for each in service.customers)
        self.gated_globally = sum(each.ticket < gate for each in interrupted) + sum(
            count_inside(line, gate) for line in station.lines
        )

    @property
    def limit(self) -> float:
        entry = self._visit.entry
        if entry in self._plan.drawn_limits:
            return _in_unit(self._visit.limit, self._plan)
        return self._plan.scenario.entries[entry].limit or 0

    @property
    def length(self) -> int:
        return self._visit.length

    @property
    def ready(self) -> bool:
        return self._visit.ready

    @property
    def services(self) -> int:
        return self._visit.services

    @property
    def elapsed(self) -> float:
        return _in_unit(self._visit.elapsed, self._plan)

    def serve(self, at_most: float | None = None) -> Serve:
        if not self.ready:
            raise InputError(
                f"queue {self._queue.name}: the discipline serves an empty queue, or one where "
                "nobody may be served; test visit.ready first"
            )
        return Serve(self._in_steps(at_most))

    def wait(self, at_most: float | None = None) -> Wait:
        return Wait(self._in_steps(at_most))

    def _in_steps(self, time: float | None) -> int | None:
        if time is None:
            return None
        steps = time / self._plan.steps.length
        if self._queue.slot_length == 0 and steps > 0:
            return whole_steps(steps)
        if not (steps > 0.5 and math.isclose(steps, nearest(steps), rel_tol=1e-9)):
            raise InputError(
                f"queue {self._queue.name}: the discipline must give at_most above 0, and in slotted "
                f"time as a whole number of slots; got {time}"
            )
        return int(nearest(steps))


def _in_unit(steps: float, plan: Plan) -> float:
    return steps if plan.steps.length == 1 else tidy(steps * plan.steps.length)
