"""The counts and histograms of a run on the SimPy engine."""

from collections import Counter

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim import tally
from pollsim.sim.reference.hooks import Observer
from pollsim.sim.reference.station import Customer, Service
from pollsim.sim.reference.system import System
from pollsim.sim.reference.visit import ServerVisit
from pollsim.sim.tally import Histograms, Tally


class _Column:
    """The statistics of one queue or class.

    It follows the numbers of customers `present`, of servers `busy` and `visiting`, and of customers
    `riding` in a batch that another heads.
    """

    def __init__(self) -> None:
        self.present = self.busy = self.visiting = self.riding = self._changed = 0
        self.clear()

    def clear(self) -> None:
        self.counts: Counter[str] = Counter()
        self.bins: list[Counter[int]] = [Counter() for _ in range(tally.KINDS)]
        self.coarse = np.zeros((tally.KINDS, 2), object)

    def change(
        self, now: int, present: int = 0, busy: int = 0, visiting: int = 0, riding: int = 0
    ) -> None:
        """Count the time since the last change, and add these to the numbers."""
        if steps := now - self._changed:
            self.record(tally.LENGTH, self.present, steps)
            self.counts["busy"] += steps * self.busy
            self.counts["visiting"] += steps * self.visiting
            self.counts["riding"] += steps * self.riding
            self._changed = now
        self.present += present
        self.busy += busy
        self.visiting += visiting
        self.riding += riding

    def record(self, kind: int, value: int, times: int = 1) -> None:
        self.bins[kind][tally.bin_of(value)] += times
        if value >= tally.EXACT:
            self.coarse[kind, 0] += value * times
            self.coarse[kind, 1] += value * value * times


class Statistician(Observer):
    """A vacation, if they are recorded, lasts from a server's leaving a queue until its next poll."""

    def __init__(self, system: System, records_vacations: bool) -> None:
        self._scenario, self._calendar = system.scenario, system.calendar
        self._columns = [_Column() for _ in self._scenario.columns]
        self._of_flows = [
            [self._columns[column] for column in {flow.queue, flow.column}]
            for flow in self._scenario.flows
        ]
        self._last_polls: dict[tuple[int, int], int] = {}  # by server and entry
        self._records_vacations = records_vacations
        self._vacations: dict[int, tuple[int, int]] = {}  # by queue: its kind and its start
        self._repairs: dict[int, tuple[int, int]] = {}  # by server: its start and its end
        self._waiting_since: int | None = None
        self._present = self._changed = 0

    def joined(self, customer: Customer) -> None:
        for column in self._arrival_of(customer):
            column.change(customer.arrived, present=1)
        self._change_present(1)

    def turned_away(self, customer: Customer) -> None:
        for column in self._arrival_of(customer):
            column.counts["losses"] += 1

    def passed_through(self, customer: Customer) -> None:
        for column in self._arrival_of(customer):
            column.record(tally.WAIT, 0)
            column.record(tally.SOJOURN, 0)
            column.counts["departures"] += 1

    def _arrival_of(self, customer: Customer) -> list[_Column]:
        for column in (columns := self._of_flows[customer.flow]):
            column.counts["arrivals"] += 1
            column.counts["routed"] += customer.was_sent_on
        return columns

    def abandoned(self, customer: Customer) -> None:
        self._stay_ended(customer, tally.TIME_TO_ABANDON, "losses")

    def departed(self, customer: Customer) -> None:
        self._stay_ended(customer, tally.SOJOURN, "departures")

    def _stay_ended(self, customer: Customer, kind: int, count: str) -> None:
        now = self._calendar.now
        for column in self._of_flows[customer.flow]:
            column.record(kind, now - customer.arrived)
            column.counts[count] += 1
            column.change(now, present=-1)
        self._change_present(-1)

    def journey_ended(self, customer: Customer) -> None:
        for column in self._of_flows[customer.origin] if self._scenario.traffic.is_routed else ():
            column.record(tally.JOURNEY, self._calendar.now - customer.entered)

    def setup_started(self, visit: ServerVisit, duration: int) -> None:
        self._columns[visit.station.index].counts["setups"] += 1

    def broke_down(self, server: int, repair: int) -> None:
        self._count_repairs()
        self._repairs[server] = self._calendar.now, self._calendar.now + repair

    def _count_repairs(self) -> None:
        """Count the part of each that has passed, and keep the rest."""
        now = self._calendar.now
        self._columns[0].counts["down"] += sum(min(b, now) - a for a, b in self._repairs.values())
        self._repairs = {
            server: (now, end) for server, (_, end) in self._repairs.items() if end > now
        }

    def service_started(self, visit: ServerVisit, service: Service) -> None:
        now = self._calendar.now
        for customer in () if service.was_interrupted else service.customers:
            for column in self._of_flows[customer.flow]:
                column.record(tally.WAIT, now - customer.arrived)
        self._change_service(service, 1)

    def service_stopped(self, visit: ServerVisit, service: Service) -> None:
        self._change_service(service, -1)

    def _change_service(self, service: Service, change: int) -> None:
        for place, customer in enumerate(service.customers):
            for column in self._of_flows[customer.flow]:
                column.change(
                    self._calendar.now, busy=change * (place == 0), riding=change * (place > 0)
                )

    def _change_present(self, change: int) -> None:
        """Of the whole system."""
        if self._present == 0:
            self._columns[0].counts["all_empty"] += self._calendar.now - self._changed
        self._present, self._changed = self._present + change, self._calendar.now

    def polled(self, visit: ServerVisit) -> None:
        column, now, key = (
            self._columns[visit.station.index],
            visit.polled,
            (visit.server, visit.entry),
        )
        self._count_poll(visit.station.index, now, visit.found)
        if key in self._last_polls and self._scenario.empty_cycle > 0:
            column.record(tally.CYCLE, now - self._last_polls[key])
        self._last_polls[key] = now
        if visit.is_admitted:
            column.change(now, visiting=1)

    def visit_ended(self, visit: ServerVisit) -> None:
        self._columns[visit.station.index].counts["left"] += visit.length * self._scenario.has_polls
        if visit.is_admitted:
            self._columns[visit.station.index].change(self._calendar.now, visiting=-1)
            self._start_vacation(visit.station.index, self._calendar.now, visit.services > 0)

    def _count_poll(self, queue: int, now: int, found: int) -> None:
        column = self._columns[queue]
        if self._scenario.has_polls:
            column.counts["polls"] += 1
            column.counts["found"] += found
        if queue in self._vacations:
            kind, start = self._vacations[queue]
            column.record(kind, now - start)

    def _start_vacation(self, queue: int, now: int, has_served: bool) -> None:
        if self._records_vacations:
            kind = tally.VACATION_AFTER_SERVICE if has_served else tally.VACATION_AFTER_NONE
            self._vacations[queue] = kind, now

    def waiting_started(self) -> None:
        if self._scenario.counts_looks:
            self._waiting_since = self._calendar.now

    def waiting_ended(self) -> None:
        self._count_idle_polls()
        self._waiting_since = None

    def _count_idle_polls(self) -> None:
        """A lone server that waits for lack of switchovers counts as polling every entry in each slot."""
        if self._waiting_since is not None:
            for slot in range(self._waiting_since, self._calendar.now):
                for queue in self._scenario.order:
                    self._count_poll(queue, slot, found=0)
                    self._start_vacation(queue, slot, has_served=False)
            self._waiting_since = self._calendar.now

    def _catch_up(self) -> None:
        self._count_idle_polls()
        self._count_repairs()
        self._change_present(0)
        for column in self._columns:
            column.change(self._calendar.now)

    def clear(self) -> None:
        """Forget all that happened before now."""
        self._catch_up()
        for column in self._columns:
            column.clear()

    def tally(self, steps: int, present: Ints) -> Tally:
        """Of the `steps` since it was cleared."""
        self._catch_up()
        columns, histograms = self._columns, []
        counts = {
            name: np.array([each.counts[name] for each in columns], np.int64)
            for name in (*tally.COUNTS, *tally.FURTHER_COUNTS)
        }
        for kind in range(tally.KINDS):
            found = sorted(
                (index * len(columns) + number, amount)
                for number, column in enumerate(columns)
                for index, amount in column.bins[kind].items()
            )
            cells, amounts = np.array(found, np.int64).reshape(-1, 2).T
            coarse = np.array([each.coarse[kind] for each in columns]).T
            histograms.append(Histograms.of(cells, amounts, coarse))
        return Tally(steps, counts, tuple(histograms), present, self._scenario.servers)
