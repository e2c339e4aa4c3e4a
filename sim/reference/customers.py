"""The lives of customers: they arrive, join a queue or are lost, are served, and move on or leave."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.arrivals import Closed, OpenArrivals
from pollsim.sim import draws, tally
from pollsim.sim.jit import Records
from pollsim.sim.plan import LEAVES, Plan
from pollsim.sim.reference.clock import Clock, Process
from pollsim.sim.reference.log import Log
from pollsim.sim.reference.recorder import Recorder
from pollsim.sim.reference.station import Customer, Service, Station
from pollsim.sim.replication import too_many_customers

_BATCH = 256


class System:
    """The queues and their customers: all but the servers."""

    def __init__(self, plan: Plan, seed: int, number: int, log: Log) -> None:
        self.plan, self.scenario, self.clock = plan, plan.scenario, Clock(plan.scenario)
        self.tickets, self.log = 0, log
        streams = plan.streams(seed, number, draws.ALL_ROLES)
        sources, first = plan.start_sources(streams), self.scenario.traffic.first_flows
        self.stations = [
            Station(spec, self.scenario.places_for_servers(index), streams[first[index]])
            for index, spec in enumerate(self.scenario.queues)
        ]
        self.flows = [Flow(self, i, streams[i], sources[i : i + 1]) for i in range(len(streams))]

    def recorders(self) -> list[Recorder]:
        """Those of the queues, and then those of the classes."""
        classes = [recorder for flow in self.flows for recorder in flow.recorders[1:]]
        return [station.recorder for station in self.stations] + classes

    def lengths(self) -> Ints:
        lengths = np.array([station.length for station in self.stations], np.int64)
        lengths.flags.writeable = False
        return lengths

    def begin(self, customers: list[Customer]) -> Service:
        for customer in customers:
            self.flows[customer.flow].record(tally.WAIT, self.clock.slot - customer.arrived)
            self.log.started(customer.ticket, self.clock.slot)
        return Service(customers, customers[0].work)

    def work_on(self, service: Service, at_most: int | None, server: int) -> Process:
        """A service that is cut waits to be resumed, before all others of its queue."""
        flow = self.flows[service.customers[0].flow]
        slots = service.work_left if at_most is None else min(service.work_left, at_most)
        flow.change(busy=1)
        self.log.took(server, "service", flow.index, self.clock.slot, slots)
        yield from self.clock.end_of_service(self.clock.slot + slots, server)
        flow.change(busy=-1)
        service.work_left -= slots
        if service.work_left:
            flow.station.cut.append(service)
        else:
            for customer in service.customers:
                self.flows[customer.flow].depart(customer)


class Flow:
    """The customers of one class, or of a queue without classes."""

    def __init__(self, system: System, index: int, streams: Records, source: Records) -> None:
        self.system, self.clock, self.index, self.streams = system, system.clock, index, streams
        plan, spec = system.plan, system.scenario.flows[index]
        self.station = system.stations[spec.queue]
        self.line = self.station.lines[index - system.scenario.traffic.first_flows[spec.queue]]
        self.recorders = [self.station.recorder] + (
            [Recorder()] if self.station.spec.classes else []
        )
        self.service_times = self._draws(plan.service[index], draws.SERVICE)
        self.ways_onward = self._draws(plan.onward[index], draws.ONWARD)
        self.rows = None
        if spec.customers.has_traced_service:
            self.rows = cycle(plan.listed(plan.service[index]).tolist())
        for _ in range(spec.customers.initial):
            self._join(Customer(index, 0), next(self.service_times))
        self.think_times = None
        if isinstance(arrivals := spec.customers.arrivals, Closed):
            self.think_times = self._draws(int(source["sampler"][0]), draws.ARRIVALS)
            for _ in range(arrivals.population - spec.customers.initial):
                self._think()
        elif isinstance(arrivals, OpenArrivals):
            self.clock.env.process(self._open_source(source))

    def _draws(self, sampler: int, role: int) -> Iterator[int]:
        while True:
            yield from self.system.plan.draws(sampler, self.streams, role, _BATCH).tolist()

    def _open_source(self, source: Records) -> Process:
        plan, slots = self.system.plan, np.empty(_BATCH, np.int64)
        batches = self._draws(plan.batch[self.index], draws.BATCH)
        while True:
            draws.fill_arrivals(plan.tables, source, self.streams, slots)
            for slot in slots.tolist():
                yield from self.clock.arrival(slot, self.index)
                for _ in range(next(batches)):
                    self._enter()

    def _think(self) -> None:
        """A closed customer who has left the system, served or lost, comes back after a think time."""
        if self.think_times:
            self.clock.on_arrival(self.clock.slot + next(self.think_times), self.index, self._enter)

    def _enter(self) -> None:
        self._offer(Customer(self.index, self.clock.slot))

    def _offer(self, customer: Customer) -> None:
        """Its service time is drawn as it joins, so that the server may choose by it."""
        self._count("arrivals")
        traced = next(self.rows) if self.rows else None
        if not self.station.has_room:
            self._count("losses")
            self.system.log.lost(self.index, self.clock.slot)
            self.system.flows[customer.origin]._think()
            return
        self._join(customer, next(self.service_times) if traced is None else traced)

    def _join(self, customer: Customer, work: int) -> None:
        if self.station.recorder.present >= limits.CUSTOMERS_PRESENT:
            raise too_many_customers(self.station.spec.name, limits.CUSTOMERS_PRESENT)
        customer.flow, customer.arrived, customer.work = self.index, self.clock.slot, work
        customer.ticket = self.system.tickets
        self.system.tickets += 1
        self.line.append(customer)
        self.system.log.joined(customer.ticket, self.index, self.clock.slot)
        self.change(present=1)

    def depart(self, customer: Customer) -> None:
        self.record(tally.SOJOURN, self.clock.slot - customer.arrived)
        self._count("departures")
        self.system.log.departed(customer.ticket, self.clock.slot)
        self.change(present=-1)
        if (onward := next(self.ways_onward)) != LEAVES:
            self.system.flows[onward]._count("routed")
            self.system.flows[onward]._offer(customer)
            return
        origin = self.system.flows[customer.origin]
        if self.system.scenario.traffic.is_routed:
            origin.record(tally.JOURNEY, self.clock.slot - customer.entered)
        origin._think()

    def change(self, present: int = 0, busy: int = 0) -> None:
        for recorder in self.recorders:
            recorder.change(self.clock.slot, present, busy)
        self.clock.announce()

    def record(self, kind: int, value: int) -> None:
        for recorder in self.recorders:
            recorder.record(kind, value)

    def _count(self, name: str) -> None:
        for recorder in self.recorders:
            recorder.counts[name] += 1
