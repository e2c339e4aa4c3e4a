"""Prepare a scenario for sampling, once for all its replications."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pollsim.scenarios import arrivals
from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.traffic import Flow
from pollsim.scenarios.distributions import Distribution, Geometric, NegativeBinomial, PhaseType
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import Arrivals, Markovian, Modulated
from pollsim.scenarios.time.clock import nearest, tidy
from pollsim.scenarios.time.ticks import Steps, steps_of
from pollsim.sim import draws
from pollsim.sim.jit import Records
from pollsim.sim.profiles import fill_profile_arrivals
from pollsim.sim.rules import is_rule
from pollsim.sim.samplers import Samplers

T = TypeVar("T")
LEAVES = NO_SAMPLER = -1
_FIRST_SERVER_KEY = 2**20


class Plan:
    """A scenario counted in whole steps, with its samplers. Samplers are referred to by their index.

    `service`, `batch`, `onward`, the sources and the streams are those of the flows. A queue draws on
    the streams of its first flow. `steps` is given only with a scenario that is counted in them already.
    Without histograms, the compiled engine gathers only what the customers' means need.
    """

    def __init__(
        self, scenario: Scenario, steps: Steps | None = None, has_histograms: bool = True
    ) -> None:
        self.has_histograms = has_histograms
        self.steps = steps or steps_of(scenario)
        if steps is None and scenario.is_continuous:
            scenario = scenario.counted_in(self.steps.length)
        self.scenario = scenario = scenario.in_slots
        table = Samplers()
        _require_tables_to_fit(scenario)
        self.service = [table.service(flow.customers.service) for flow in scenario.flows]
        self.legs = [[table.distribution(leg.time) for leg in p.legs] for p in scenario.entries]
        self.choices = [
            table.choice(tuple(leg.chance for leg in entry.legs)) for entry in scenario.entries
        ]
        self._sources = np.zeros(len(scenario.flows), draws.SOURCE)
        self._drawn: dict[int, tuple[str, int]] = {}  # a field of a source that starts at random
        for index, source in enumerate(scenario.sources):
            self._describe(index, source, table)
        self.batch = [
            table.distribution(batch) if batch else table.among((1,), (1,))
            for batch in (getattr(source, "batch", None) for source in scenario.sources)
        ]
        self.onward = [_onward(flow, table) for flow in scenario.flows]
        self.drawn_limits = {
            index: table.distribution(entry.limit)
            for index, entry in enumerate(scenario.entries)
            if isinstance(entry.limit, Distribution)
        }
        self._switchovers = [
            (
                table.distribution(queue.switchover),
                {scenario.columns[to]: table.distribution(t) for to, t in queue.switchover_to},
            )
            for queue in scenario.queues
        ]
        self.patience = [_optional(flow.customers.patience, table) for flow in scenario.flows]
        self.setup, self.min_visit, self.gap = (
            [_optional(getattr(queue, key), table) for queue in scenario.queues]
            for key in ("setup", "min_visit", "gap")
        )
        self.uptime, self.repair = (
            _optional(getattr(scenario.breakdowns, key, None), table)
            for key in ("uptime", "repair")
        )
        self.tables, self.drawn_times = table.finished(), table.times
        self._built: dict[object, object] = {}
        self.spare_statistics: list[Any] = []
        """Histograms that the compiled engine has emptied, for the next replication."""
        self.compiled_rules: dict[tuple[int, type], Any] = {}
        """The machine code of the user's rules, by the rule's id and the type of its answer."""
        self._constants: list[int | None] = [
            value if kind == draws.CONSTANT else None
            for kind, value in self.tables.samplers[["kind", "value"]].tolist()
        ]

    @cached_property
    def has_rule(self) -> list[bool]:
        """For each queue, whether its discipline is a user's plain function."""
        queues = self.scenario.queues
        return [is_rule(queue.discipline, len(queues)) for queue in queues]

    @cached_property
    def has_usual_sources(self) -> bool:
        return bool(np.isin(self._sources["kind"], draws.USUAL_KINDS).all())

    def once(self, build: Callable[["Plan"], T]) -> T:
        """What `build` makes of this plan, which is the same for all replications. Do not change it."""
        if build not in self._built:
            self._built[build] = build(self)
        return cast(T, self._built[build])

    @cached_property
    def steps_in_unit(self) -> float:
        """A rule's times are divided by it, which keeps 3 slots of 0.1 at exactly 0.3."""
        return tidy(1 / self.steps.length)

    def limit_in_unit(self, entry: int) -> float:
        """0 if there is none, or if it is drawn."""
        index, limit, _ = self.scenario.entries[entry]
        if limit is None or entry in self.drawn_limits:
            return 0.0
        return float(
            limit / self.steps_in_unit
            if self.scenario.queues[index].rule.limit_is_a_time
            else limit
        )

    def switchover(self, queue: int, to: int) -> int:
        usual, special = self._switchovers[queue]
        return special.get(to, usual)

    @cached_property
    def switchovers(self) -> NDArray[np.uint32]:
        """The same as a matrix."""
        matrix = np.empty((len(self._switchovers),) * 2, np.uint32)
        for row, (usual, special) in zip(matrix, self._switchovers, strict=True):
            row[:] = usual
            row[list(special)] = list(special.values())
        return matrix

    @cached_property
    def stream_keys(self) -> list[int]:
        """Adding a class of lower priority leaves the draws of a queue's first class as they were."""
        first = self.scenario.traffic.first_flows
        return [
            flow.queue if index == first[flow.queue] else flow.column
            for index, flow in enumerate(self.scenario.flows)
        ]

    def streams(self, seed: int, replication: int, roles: int = draws.ROLES) -> Records:
        return draws.streams_for(seed, replication, self.stream_keys, roles)

    @property
    def server_keys(self) -> list[int]:
        """Those of the servers' streams, which no flow has."""
        return [_FIRST_SERVER_KEY + number for number in range(self.scenario.servers)]

    def server_streams(self, seed: int, replication: int) -> Records:
        return draws.streams_for(seed, replication, self.server_keys, draws.SERVER_ROLES)

    def listed(self, sampler: int) -> Ints:
        """The steps of a traced service, row by row."""
        row = self.tables.samplers[sampler]
        return np.asarray(self.tables.entries["value"][int(row["first"]) : int(row["last"]) + 1])

    def constant(self, sampler: int) -> int | None:
        """The steps that a sampler always takes, if it does."""
        return self._constants[sampler]

    def _describe(self, index: int, source: Arrivals, table: Samplers) -> None:
        """Set a source just before its first event. One that brings nobody draws the first gap."""
        kind, time, brings, since = draws.SPACED, 0, 0, draws.NEVER
        match source:
            case arrivals.Bernoulli():
                sampler, time = table.distribution(Geometric.on_slots(mean=1 / source.rate)), -1
            case arrivals.Poisson():
                kind = draws.POISSON
                sampler = table.add(kind=draws.GEOMETRIC, scale=1 / source.rate)
            case arrivals.Renewal():
                sampler = table.distribution(source.interarrival)
                if source.first is not None:
                    self._drawn[index], brings = ("time", table.distribution(source.first)), 1
            case Modulated():
                kind, sampler, time = draws.MODULATED, table.modulated(source), -1
                self._drawn[index] = "phase", table.choice(tuple(source.stationary_phase()))
            case Markovian():
                kind, sampler = draws.MARKOVIAN, table.markovian(source)
                self._drawn[index] = "phase", table.choice(tuple(source.stationary_phase()))
            case arrivals.Trace():
                kind, sampler = draws.TRACE, table.trace(source)
                time, brings = nearest(source.times[0]), 1
            case arrivals.Profile():
                kind, sampler = draws.PROFILE, table.profile(source)
                brings, since = 1, nearest(source.interval)
            case arrivals.Closed():
                kind, sampler, brings = draws.CLOSED, table.distribution(source.think), 1
            case arrivals.NoArrivals():  # as a closed source without customers
                kind, sampler, time, brings = draws.CLOSED, 0, draws.NEVER, 1
        self._sources[index] = (time, brings, kind, sampler, since, 0, 0, 0.0, 0)

    def draws(self, sampler: int, streams: Records, role: int, count: int) -> Ints:
        """The next `count` draws from a sampler, on one of a queue's streams."""
        out = np.empty(count, np.int64)
        draws.fill_draws(self.tables, sampler, streams, role, out)
        return out

    def start_sources(self, streams: Records) -> Records:
        """Every open source at its first event."""
        sources = self._sources.copy()
        for index, (field, sampler) in self._drawn.items():
            sources[field][index] = self.draws(sampler, streams[index], draws.ARRIVALS, 1)[0]
        prime = draws.prime_usual_sources if self.has_usual_sources else draws.prime_sources
        prime(self.tables, sources, streams)
        for index in np.flatnonzero(sources["kind"] == draws.PROFILE).tolist():
            fill_profile_arrivals(
                self.tables, sources[index:], streams[index], np.empty(1, np.int64)
            )
        return sources

    def first_thinkers(self, sources: Records, streams: Records) -> list[Ints]:
        """For each flow, when its closed customers first come, ascending. Its source is set to that."""
        found = []
        for index, source in enumerate(self.scenario.sources):
            times = np.zeros(0, np.int64)
            if isinstance(source, arrivals.Closed):
                sampler = int(sources["sampler"][index])
                thinking = source.population - self.scenario.flows[index].customers.initial
                times = np.sort(self.draws(sampler, streams[index], draws.ARRIVALS, thinking))
                sources["time"][index] = times[0] if thinking else draws.NEVER
            found.append(times)
        return found


def _optional(time: Distribution | None, table: Samplers) -> int:
    return NO_SAMPLER if time is None else table.distribution(time)


def _onward(flow: Flow, table: Samplers) -> int:
    """The sampler of the flow that a served customer joins, or of LEAVES."""
    ways = [*flow.onward, *([(LEAVES, flow.leaving)] if flow.leaving else [])]
    return table.among(tuple(to for to, _ in ways), tuple(chance for _, chance in ways))


def _require_tables_to_fit(scenario: Scenario) -> None:
    """Two distributions on slots are drawn from a table, whose size has a limit."""
    for queue in scenario.queues:
        for key, time in queue.durations().items():
            try:
                if isinstance(time, NegativeBinomial | PhaseType) and time.constant is None:
                    time.pmf()
            except TooLargeError as error:
                raise TooLargeError(
                    f"queue {queue.name}: key '{key}': {error}", queue=queue.name
                ) from None
