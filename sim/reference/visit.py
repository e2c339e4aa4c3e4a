"""One stay of a server at a queue: what a discipline sees, and how its actions are carried out."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.time.clock import nearest, tidy
from pollsim.sim import draws
from pollsim.sim.disciplines import BUILT_IN, Serve, Wait
from pollsim.sim.reference.clock import Process
from pollsim.sim.reference.customers import System
from pollsim.sim.rules import Rule, View


class Stay:
    """A `Visit`. The built-in disciplines count time in steps, and a user's in the scenario's unit."""

    def __init__(self, system: System, entry: int, global_gate: int) -> None:
        self._system, self._entry, self._polled = system, entry, system.clock.slot
        self._queue = system.scenario.order[entry]
        self._station = system.stations[self._queue]
        self._spec, self._global_gate = self._station.spec, global_gate
        self._is_built_in = isinstance(self._spec.discipline, str)
        self._step = 1 if self._is_built_in else system.plan.steps.length
        self._gate = self._most = math.inf
        self.probability, self.preemptive = self._spec.probability or 0.0, self._spec.preemptive
        self.gated_globally = 0 if self._is_built_in else self._station.behind(global_gate)
        self.served, self.found = 0, self._station.length
        self._polled_before, self._station.polled = self._station.polled, self._polled

    def carry_out(self, server: int) -> Process:
        system, rule = self._system, self._spec.discipline
        if isinstance(rule, str):
            actions = BUILT_IN[rule](self)
        else:
            actions = self._asking(rule) if system.plan.has_rule[self._queue] else rule(self)
        if not isinstance(actions, Iterator):
            raise InputError(f"queue {self._spec.name}: a discipline must be a generator function")
        for action in actions:
            if isinstance(action, Serve):
                yield from self._serve(action.at_most, server)
                yield from system.clock.decision(system.clock.slot, server)
            elif isinstance(action, Wait):
                latest = None if action.at_most is None else system.clock.slot + action.at_most
                yield from system.clock.change(server, latest)
            else:
                raise InputError(
                    f"queue {self._spec.name}: a discipline must yield visit.serve() or "
                    f"visit.wait(); got {shown(action)}"
                )

    def _asking(self, rule: Rule) -> Iterator[Serve]:
        while self.ready:
            answer = rule(self.view(draws.DISCIPLINE))
            if not isinstance(answer, bool | np.bool_):
                raise InputError(
                    f"queue {self._spec.name}: a discipline must be a generator function, or return "
                    f"True or False; got {shown(answer)}"
                )
            if not answer:
                return
            yield Serve(None)

    def view(self, role: int) -> View:
        """Its draw is from the stream of this role."""
        plan, now = self._system.plan, self._system.clock.slot
        limit = plan.limit_in_unit(self._entry)
        if self._entry in plan.drawn_limits:
            limit = self.limit / (plan.steps_in_unit if self._spec.rule.deadline else 1)
        return View(
            self._queue,
            self.length,
            self._system.lengths(),
            self.found,
            self.served,
            (now - self._polled) / plan.steps_in_unit,
            (now - self._polled_before) / plan.steps_in_unit,
            self._station.uniform(role),
            limit,
            self.probability,
        )

    def _serve(self, at_most: int | None, server: int) -> Process:
        station = self._station
        if station.cut:
            service = station.cut.popleft()
        else:
            service = self._system.begin(station.take(self._gate, self._time_left(), self._most))
        self._most -= len(service.customers)
        self.served += 1
        yield from self._system.work_on(service, at_most, server)

    def _time_left(self) -> float:
        """What a service must fit into."""
        if not self._spec.must_fit:
            return math.inf
        limit = self.limit if self._step == 1 else nearest(self.limit / self._step)
        return self._polled + limit - self._system.clock.slot

    @cached_property
    def limit(self) -> float:
        """One that is random is drawn when it is first needed."""
        plan = self._system.plan
        if (sampler := plan.drawn_limits.get(self._entry)) is None:
            return plan.scenario.entries[self._entry].limit or 0
        return self._in_unit(int(plan.draws(sampler, self._station.streams, draws.LIMIT, 1)[0]))

    @property
    def length(self) -> int:
        return self._station.length

    @property
    def ready(self) -> bool:
        station = self._station
        if self._most <= 0 or not (station.cut or any(station.lines)):
            return False
        return bool(station.cut) or station.has_candidate(self._gate, self._time_left())

    @property
    def elapsed(self) -> float:
        return self._in_unit(self._system.clock.slot - self._polled)

    def random(self) -> float:
        return self._station.uniform(draws.DISCIPLINE)

    def close_gate(self, most: int | None = None, *, globally: bool = False) -> None:
        self._gate = self._global_gate if globally else self._system.tickets
        self._most = math.inf if most is None else most

    def serve(self, at_most: float | None = None) -> Serve:
        if not self._is_built_in and not self.ready:
            raise InputError(
                f"queue {self._spec.name}: the discipline serves an empty queue, or one where nobody "
                "may be served; test visit.ready first"
            )
        return Serve(self._in_steps(at_most))

    def wait(self, at_most: float | None = None) -> Wait:
        return Wait(self._in_steps(at_most))

    def _in_unit(self, steps: int) -> float:
        return steps if self._step == 1 else tidy(steps * self._step)

    def _in_steps(self, time: float | None) -> int | None:
        if time is None or self._is_built_in:
            return None if time is None else int(time)
        steps = time / self._step
        if self._spec.slot_length == 0 and steps > 0:
            return int(max(nearest(steps), 1))
        if not (steps > 0.5 and math.isclose(steps, nearest(steps), rel_tol=1e-9)):
            raise InputError(
                f"queue {self._spec.name}: the discipline must give at_most above 0, and in slotted "
                f"time as a whole number of slots; got {time}"
            )
        return int(nearest(steps))
