"""A server polls a queue, visits it, moves on to the next, and so on for ever."""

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
        self.number, self.disciplines = number, disciplines
        self.entry = system.scenario.first_entry(number)
        self.conditions = [mechanism.may_begin for mechanism in system.mechanisms]
        self.process = self.calendar.env.process(self._run())

    def _run(self) -> Process:
        yield self._turn_after(0)
        yield from self._wait_if_there_are_no_switchovers()
        while True:
            visit = self._poll()
            if visit.is_admitted:  # a server passes a queue that already has its `max_servers`
                yield from self._carry_out(visit)
            self.observer.visit_ended(visit)
            if not (yield from self._polls_again(visit)):
                yield from self._wait_if_there_are_no_switchovers()
                yield self._turn_after(self._move_on(visit))

    def _turn_after(self, delay: int) -> simpy.Event:
        return self.calendar.event(Event.DECISION, self.calendar.now + delay, self.number)

    def _poll(self) -> ServerVisit:
        system = self.system
        system.pass_entry(self.number, self.entry)
        station, gate = system.station_at(self.entry), system.global_gates[self.number]
        visit = ServerVisit(
            self.number, self.entry, station, self.calendar, system.inputs, gate, self.conditions
        )
        self.observer.polled(visit)
        return visit

    def _carry_out(self, visit: ServerVisit) -> Process:
        """Serve or wait as the queue's discipline says, until it has no more to say."""
        station = visit.station
        station.servers += 1
        for action in self.disciplines[station.index](visit):
            if isinstance(action, Serve):
                yield from self._serve(visit, action.at_most)
                yield self._turn_after(0)
            else:
                latest = None if action.at_most is None else self.calendar.now + action.at_most
                yield from self.calendar.wait_for_change(self.number, latest)
        station.servers -= 1
        if station.is_available or station.queue.rule.stays:  # another server may want its place
            self.calendar.announce_change()

    def _next_service(self, visit: ServerVisit) -> Service:
        """An interrupted service is resumed first, by any server and despite any gate."""
        if visit.station.interrupted:
            return visit.station.interrupted.popleft()
        customer = visit.take_next(self.conditions)
        assert customer, "a discipline serves only when the visit is ready"
        service = Service([customer], customer.service_time)
        for mechanism in self.system.mechanisms:
            mechanism.before_service(visit, service)
        return service

    def _serve(self, visit: ServerVisit, at_most: int | None) -> Process:
        """Work on a service until it ends, or is interrupted after the time `at_most`.

        A service that ends exactly then is complete. One that takes no time ends within this decision.
        """
        calendar, service, began = self.calendar, self._next_service(visit), self.calendar.now
        visit.services += 1
        visit.customers_left -= len(service.customers)
        self.observer.service_started(visit, service, at_most)
        calendar.announce_change()
        if at_most is not None and at_most < service.work_left:
            calendar.call(Event.SERVICE_END, began + at_most, self.number, self.process.interrupt)
        if service.work_left > 0:
            with suppress(simpy.Interrupt):
                yield calendar.event(Event.SERVICE_END, began + service.work_left, self.number)
        service.work_left -= calendar.now - began
        self.observer.service_stopped(visit, service)
        calendar.announce_change()
        if service.work_left > 0:
            service.was_interrupted = True
            visit.station.interrupted.append(service)
        else:
            for customer in service.customers:
                self.system.depart(customer)

    def _polls_again(self, visit: ServerVisit) -> Generator[simpy.Event, None, bool]:
        """By default a server keeps moving, even when nobody waits anywhere."""
        for mechanism in self.system.mechanisms:
            if not self.system.has_available_queue and (yield from mechanism.when_idle(visit)):
                return True
        return False

    def _wait_if_there_are_no_switchovers(self) -> Process:
        """If every switchover is 0, a server with nothing to do would go round for ever in no time.

        So it waits where it is, until a queue is available or a fixed-time queue (one whose rule
        `stays`) can admit it. Then it moves on to the next entry; at time 0, it polls its own.
        """
        system = self.system
        if system.scenario.total_switchover > 0 or system.scenario.idle == "stop":
            return
        while not system.has_available_queue and not any(
            station.queue.rule.stays and station.admits_server for station in system.stations
        ):
            self.observer.waiting_started()
            yield from self.calendar.wait_for_change(self.number)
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
