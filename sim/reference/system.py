"""The queues and their customers, who arrive, join a queue or are lost, and leave."""

from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import OpenArrivals
from pollsim.sim.random_inputs import RandomInputs
from pollsim.sim.reference.calendar import Calendar, Process
from pollsim.sim.reference.clock import ServerClock
from pollsim.sim.reference.events import Event
from pollsim.sim.reference.hooks import Mechanism, Observer
from pollsim.sim.reference.station import Customer, Station
from pollsim.sim.reference.visit import ServerVisit


class System:
    def __init__(self, scenario: Scenario, inputs: RandomInputs) -> None:
        self.scenario, self.inputs, self.calendar = scenario, inputs, Calendar(scenario)
        self.mechanisms: list[Mechanism] = []
        self.observer = Observer()
        self.stations = [
            Station(index, queue, scenario.places_for_servers(index))
            for index, queue in enumerate(scenario.queues)
        ]
        self.lines = [line for station in self.stations for line in station.lines]  # by flow
        self.tickets = 0
        self.global_gates = [0] * scenario.servers
        self.clocks = [ServerClock(self.calendar, server) for server in range(scenario.servers)]
        self.visits: dict[int, ServerVisit] = {}  # those that are under way, by server

    def station_of(self, customer: Customer) -> Station:
        return self.stations[self.scenario.flows[customer.flow].queue]

    def station_at(self, entry: int) -> Station:
        """An entry is a place in the polling order, which may name a queue more than once."""
        return self.stations[self.scenario.order[entry]]

    @property
    def has_available_queue(self) -> bool:
        return any(station.is_available for station in self.stations)

    def pass_entry(self, server: int, entry: int) -> None:
        """At the first entry of the order, a server closes its own global gate on all queues.

        Until a server has passed there once, its global gate lets nobody in.
        """
        if entry == 0:
            self.global_gates[server] = self.tickets

    def start(self) -> None:
        """At time 0, only the `initial` customers are there. The other closed ones start to think."""
        for index, flow in enumerate(self.scenario.flows):
            source, initial = flow.customers.arrivals, flow.customers.initial
            for _ in range(initial):
                self._join(Customer(index, arrived=0, origin=index, entered=0))
            if isinstance(source, Closed):
                for _ in range(source.population - initial):
                    self.return_to_source(index)
            elif isinstance(source, OpenArrivals):
                self.calendar.env.process(self._open_source(index))

    def _open_source(self, flow: int) -> Process:
        """Of those who arrive together, as many join as there is room for."""
        for time in self.inputs.arrival_times(flow):
            yield self.calendar.event(Event.ARRIVAL, time, flow)
            for _ in range(self.inputs.batch_size(flow)):
                self._enter(flow)

    def return_to_source(self, flow: int) -> None:
        """A closed customer who has left the system, served or not, comes back after a think time."""
        if isinstance(self.scenario.flows[flow].customers.arrivals, Closed):
            back = self.calendar.now + self.inputs.think_time(flow)
            self.calendar.call(Event.ARRIVAL, back, flow, lambda: self._enter(flow))

    def _enter(self, flow: int) -> None:
        self.offer(Customer(flow, self.calendar.now, origin=flow, entered=self.calendar.now))

    def offer(self, customer: Customer) -> None:
        """A customer who finds no room is lost."""
        if any(mechanism.lets_pass(customer) for mechanism in self.mechanisms):
            self.inputs.skip_traced_service_time(customer.flow)
            self.station_of(customer).admitted += 1
            self.observer.passed_through(customer)
            self.calendar.announce_change()
            self._go_on(customer)
        elif self.station_of(customer).has_room:
            self._join(customer)
        else:
            self.inputs.skip_traced_service_time(customer.flow)
            self.observer.turned_away(customer)
            self.return_to_source(customer.origin)

    def _join(self, customer: Customer) -> None:
        """Its service time is drawn now, so that the order of service may depend on it."""
        station = self.station_of(customer)
        customer.service_time = self.inputs.service_time(customer.flow)
        customer.ticket = station.last_ticket = self.tickets
        self.tickets += 1
        self.lines[customer.flow].append(customer)
        station.present += 1
        station.admitted += 1
        self.observer.joined(customer)
        for mechanism in self.mechanisms:
            mechanism.when_joining(customer)
        self.calendar.announce_change()

    def depart(self, customer: Customer) -> None:
        self.station_of(customer).present -= 1
        self.observer.departed(customer)
        self._go_on(customer)

    def _go_on(self, customer: Customer) -> None:
        """A customer has been served. It leaves the system, unless a mechanism sends it on."""
        if not any(mechanism.after_service(customer) for mechanism in self.mechanisms):
            self.observer.journey_ended(customer)
            self.return_to_source(customer.origin)
