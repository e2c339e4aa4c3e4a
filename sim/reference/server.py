"""A server's round: it polls a queue, visits it, perhaps waits, and moves on."""

from collections.abc import Generator

import numpy as np
import simpy

from pollsim.sim import draws, tally
from pollsim.sim.reference.clock import Process
from pollsim.sim.reference.customers import System
from pollsim.sim.reference.station import Station
from pollsim.sim.reference.visit import Stay
from pollsim.sim.rules import MOST_POLLS_IN_ONE_SLOT, endless_slot, no_such_queue


class Server:
    """Each follows the order on its own, with a cycle and a global gate of its own."""

    def __init__(self, system: System, number: int, vacations: bool) -> None:
        self.system, self.scenario, self.clock = system, system.scenario, system.clock
        self.number, self.records_vacations = number, vacations
        self.entry = self.scenario.first_entry(number)
        self.global_gate = 0
        self.last_poll: dict[int, int] = {}  # by entry
        self.clock.env.process(self._round())

    def _round(self) -> Process:
        clock, stops = self.clock, self.scenario.idle == "stop"
        polls_now, slot = 0, 0
        yield from clock.decision(0, self.number)
        if not stops:
            yield from self._wait_for_lack_of_switchovers()
        while True:
            yield from self._visit()
            if not stops:
                yield from self._wait_for_lack_of_switchovers()
            elif (yield from self._stop()) and self._station(self.entry).is_available:
                continue
            yield from clock.decision(clock.slot + self._move_on(), self.number)
            polls_now, slot = (polls_now + 1 if clock.slot == slot else 0), clock.slot
            if polls_now > MOST_POLLS_IN_ONE_SLOT and self.scenario.has_python_code:
                raise endless_slot()

    def _station(self, entry: int) -> Station:
        return self.system.stations[self.scenario.order[entry]]

    def _finds_work(self) -> bool:
        return any(station.is_available for station in self.system.stations)

    def _visit(self) -> Process:
        """A queue that has all the servers that it admits is polled, and passed."""
        if self.entry == 0:
            self.global_gate = self.system.tickets
        station, log = self._poll(self.entry), self.system.log
        self.stay = stay = Stay(self.system, self.entry, self.global_gate)
        station.recorder.counts["found"] += stay.found * self.scenario.has_polls
        log.polled(self.number, self.scenario.order[self.entry], self.clock.slot, stay.found)
        if station.admits_server:
            station.recorder.change(self.clock.slot, visiting=1)
            yield from stay.carry_out(self.number)
            station.recorder.change(self.clock.slot, visiting=-1)
            self._note_leaving(station, stay.served > 0)
            if station.is_available or station.spec.rule.stays:
                self.clock.announce()
        log.left(self.number, self.clock.slot, stay.served)

    def _stop(self) -> Generator[simpy.Event, None, bool]:
        """Stay here while there is no work anywhere. Returns whether it had to."""
        has_stopped = False
        while not self._finds_work():
            has_stopped = True
            yield from self.clock.change(self.number)
        return has_stopped

    def _wait_for_lack_of_switchovers(self) -> Process:
        """Without them, a server that finds neither work nor a fixed-time visit would spin in no time."""
        stations = self.system.stations
        while self.scenario.total_switchover == 0 and not (
            self._finds_work() or any(s.spec.rule.stays and s.admits_server for s in stations)
        ):
            if self.scenario.counts_looks:  # at every entry, in every slot
                for entry in range(len(self.scenario.entries)):
                    self._note_leaving(self._poll(entry), served=False)
                yield from self.clock.decision(self.clock.slot + 1, self.number)
            else:
                yield from self.clock.change(self.number)

    def _move_on(self) -> int:
        """Choose the next entry. Returns the switchover time to it."""
        origin = self.entry
        if rule := self.scenario.routing_rule:
            self.entry, count = rule(self.stay.view(draws.ROUTING)), len(self.system.stations)
            is_index = isinstance(self.entry, int | np.integer) and not isinstance(self.entry, bool)
            if not (is_index and 0 <= self.entry < count):
                raise no_such_queue(rule, self.entry, count)
        elif self.scenario.picks_longest:
            self.entry = self._longest()
        else:
            self.entry = self._following(origin)
            while (
                self.scenario.skip_empty
                and not self._station(self.entry).is_available
                and self._finds_work()
            ):
                if self.entry == 0:
                    self.global_gate = self.system.tickets
                self.entry = self._following(self.entry)
        order = self.scenario.order
        sampler = self.system.plan.switchover(order[origin], order[self.entry])
        time = self._draw(sampler, origin, draws.SWITCHOVER)
        self.system.log.took(self.number, "switchover", order[self.entry], self.clock.slot, time)
        return time

    def _following(self, entry: int) -> int:
        leg = self._draw(self.system.plan.choices[entry], entry, draws.ROUTING)
        return self.scenario.entries[entry].legs[leg].to

    def _longest(self) -> int:
        """Of equally long queues, and in an empty system, the next in turn."""
        stations = self.system.stations
        in_turn = [(self.entry + step) % len(stations) for step in range(1, len(stations) + 1)]
        return max(in_turn, key=lambda q: stations[q].length if stations[q].admits_server else 0)

    def _draw(self, sampler: int, entry: int, role: int) -> int:
        plan = self.system.plan
        if (constant := plan.constant(sampler)) is not None:
            return constant
        return int(plan.draws(sampler, self._station(entry).streams, role, 1)[0])

    def _poll(self, entry: int) -> Station:
        station, now = self._station(entry), self.clock.slot
        station.recorder.counts["polls"] += self.scenario.has_polls
        if entry in self.last_poll and self.scenario.empty_cycle > 0:
            station.recorder.record(tally.CYCLE, now - self.last_poll[entry])
        self.last_poll[entry] = now
        if station.vacation:
            kind, left = station.vacation
            station.recorder.record(kind, now - left)
        return station

    def _note_leaving(self, station: Station, served: bool) -> None:
        if self.records_vacations:
            kind = tally.VACATION_AFTER_SERVICE if served else tally.VACATION_AFTER_NONE
            station.vacation = kind, self.clock.slot
