"""A server polls a queue, visits it, moves on to the next, and so on for ever."""

import math
from collections.abc import Generator, Sequence
from contextlib import suppress

import simpy

from pollsim.sim.disciplines import Serve
from pollsim.sim.reference.calendar import Process
from pollsim.sim.reference.disciplines import VisitRule
from pollsim.sim.reference.events import Event
from pollsim.sim.reference.station import Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit


class Server:
    """The servers start evenly spread over the polling order, and may overtake each other."""

    def __init__(self, system: System, number: int, disciplines: Sequence[VisitRule]) -> None:
        self.system, self.calendar, self.observer = system, system.calendar, system.observer
        self.number, self.disciplines, self.clock = number, disciplines, system.clocks[number]
        self.entry = system.scenario.first_entry(number)
        self.conditions = [mechanism.may_begin for mechanism in system.mechanisms]
        self.process = self.calendar.env.process(self._run())

    def _run(self) -> Process:
        yield from self.clock.wait(0)
        yield from self._wait_if_there_are_no_switchovers()
        while True:
            visit = self._poll()
            if visit.is_admitted:
                yield from self._carry_out(visit)
            self.observer.visit_ended(visit)
            if not (yield from self._polls_again(visit)):
                yield from self._wait_if_there_are_no_switchovers()
                yield from self.clock.wait(self._move_on(visit))

    def _poll(self) -> ServerVisit:
        system = self.system
        system.pass_entry(self.number, self.entry)
        station, gate = system.station_at(self.entry), system.global_gates[self.number]
        visit = ServerVisit(
            *(self.number, self.entry, station, self.calendar.now, self.clock, self.process),
            *(system.inputs, gate, self.conditions),
        )
        self.observer.polled(visit)
        return visit

    def _carry_out(self, visit: ServerVisit) -> Process:
        """Serve or wait as the queue's discipline says, until it has no more to say."""
        system, station = self.system, visit.station
        station.servers += 1
        system.visits[self.number] = visit
        for mechanism in system.mechanisms:
            yield from mechanism.before_visit(visit)
        while True:
            for action in self.disciplines[station.index](visit):
                step = self._serve if isinstance(action, Serve) else self._wait
                yield from step(visit, action.at_most)
            if not (stay := sum(each.time_to_stay(visit) for each in system.mechanisms)):
                break
            yield from self._wait(visit, stay)
        del system.visits[self.number]
        station.servers -= 1
        if station.is_available or station.queue.holds_server:  # another server may want its place
            self.calendar.announce_change()

    def _wait(self, visit: ServerVisit, at_most: int | None) -> Process:
        visit.is_waiting = True
        yield from self.clock.wait_for_change(at_most)
        visit.is_waiting = False

    def _serve(self, visit: ServerVisit, at_most: int | None) -> Process:
        """Work until one service is complete, or until the time `at_most` has passed.

        A service that ends exactly then is complete. One that takes no time ends within this decision.
        If a mechanism interrupts the service, the server sets it aside and takes whoever is next.
        """
        visit.services += 1
        end = math.inf if at_most is None else self.clock.now + at_most
        while True:
            service = self._next_service(visit)
            visit.customers_left -= len(service.customers)
            yield from self._work_on(visit, service, end)
            if is_unfinished := service.work_left > 0:
                visit.station.interrupted.append(service)
            else:
                for customer in service.customers:
                    self.system.depart(customer)
            yield from self.clock.wait(0)
            if not is_unfinished or self.clock.now >= end or not visit.ready:
                return

    def _next_service(self, visit: ServerVisit) -> Service:
        """An interrupted service is resumed first, by any server and despite any gate."""
        for service in visit.station.interrupted:
            if all(mechanism.may_resume(visit, service) for mechanism in self.system.mechanisms):
                visit.station.interrupted.remove(service)
                return service
        customer = visit.take_next(self.conditions)
        assert customer, "a discipline serves only when the visit is ready"
        service = Service([customer], customer.service_time)
        for mechanism in self.system.mechanisms:
            mechanism.before_service(visit, service)
        return service

    def _work_on(self, visit: ServerVisit, service: Service, end: float) -> Process:
        """Until it is complete or interrupted, or the server's clock shows `end`.

        If the server breaks down, it keeps the service, and goes on after the repair.
        """
        calendar, mechanisms = self.calendar, self.system.mechanisms
        while True:
            began, visit.service = calendar.now, service
            self.observer.service_started(visit, service)
            for mechanism in mechanisms:
                mechanism.when_working(visit, service)
            calendar.announce_change()
            if duration := int(min(service.work_left, end - self.clock.now)):
                with suppress(simpy.Interrupt):
                    yield calendar.event(Event.SERVICE_END, began + duration, self.number)
            service.work_left -= calendar.now - began
            service.was_interrupted, visit.service = service.work_left > 0, None
            self.observer.service_stopped(visit, service)
            for mechanism in mechanisms:
                mechanism.after_work(visit, service)
            calendar.announce_change()
            if not self.clock.restart:
                return
            yield self.clock.restart

    def _polls_again(self, visit: ServerVisit) -> Generator[simpy.Event, None, bool]:
        """By default a server keeps moving, even when nobody waits anywhere."""
        for mechanism in self.system.mechanisms:
            if not self.system.has_available_queue and (yield from mechanism.when_idle(visit)):
                return True
        return False

    def _wait_if_there_are_no_switchovers(self) -> Process:
        """If every switchover is 0, a server with nothing to do would go round for ever in no time.

        So it waits where it is, until a queue is available or a queue that is visited even when
        it is empty can admit it. Then it moves on to the next entry; at time 0, it polls its own.
        """
        system = self.system
        if system.scenario.total_switchover > 0 or system.scenario.idle == "stop":
            return
        while not system.has_available_queue and not any(
            station.queue.is_visited_when_empty and station.admits_server
            for station in system.stations
        ):
            self.observer.waiting_started()
            yield from self.clock.wait_for_change()
            self.observer.waiting_ended()

    def _move_on(self, visit: ServerVisit) -> int:
        """Choose the next entry, and return the switchover time to it."""
        system = self.system
        choices = (mechanism.next_entry(visit) for mechanism in system.mechanisms)
        chosen = next((entry for entry in choices if entry is not None), None)
        self.entry = system.inputs.entry_after(visit.entry) if chosen is None else chosen
        to_queue = system.scenario.order[self.entry]
        duration = system.inputs.switchover(visit.station.index, to_queue)
        self.observer.switchover_started(self.number, to_queue, duration)
        return duration
