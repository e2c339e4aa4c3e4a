"""Prepare a scenario for sampling, once for all its replications."""

import math
from collections.abc import Callable

import numpy as np

from pollsim.scenarios import arrivals
from pollsim.scenarios.chains import Floats, Ints
from pollsim.scenarios.distributions import Distribution, Geometric
from pollsim.scenarios.model import Scenario
from pollsim.sim import draws
from pollsim.sim.draws import Tables
from pollsim.sim.jit import Records

_LONGEST_TABULATED_MEAN = 100
"""A geometric law's table beats a logarithm as long as it stays in the cache."""
_MAP_ENTRIES = 2**17
_MAP_SILENCE = 2.0**-10


class Plan:
    """A scenario with its sampling tables. Laws are referred to by their index in the tables."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        table = _TableBuilder()
        self.service = [table.distribution(queue.service) for queue in scenario.queues]
        self.legs = [[table.distribution(leg.time) for leg in p.legs] for p in scenario.places]
        self.choices = [
            table.choice(tuple(leg.chance for leg in place.legs)) for place in scenario.places
        ]
        self._sources = np.zeros(len(scenario.queues), draws.SOURCE)
        self._drawn: dict[int, tuple[str, int]] = {}  # a field of a source that starts at random
        for index, queue in enumerate(scenario.queues):
            self._describe(index, queue.arrivals, table)
        self.tables = table.finished()

    def _describe(self, index: int, source: arrivals.Arrivals, table: "_TableBuilder") -> None:
        """Set a source just before its first event. One that brings nobody draws the first gap."""
        kind, time, brings = draws.SPACED, 0, 0
        match source:
            case arrivals.Bernoulli():
                law, time = table.distribution(Geometric(mean=1 / source.rate)), -1
            case arrivals.Poisson():
                kind, law = draws.POISSON, table.add(kind=draws.GEOMETRIC, scale=1 / source.rate)
            case arrivals.Renewal():
                law = table.distribution(source.interarrival)
                if source.first is not None:
                    self._drawn[index], brings = ("time", table.distribution(source.first)), 1
            case arrivals.Modulated():
                kind, law, time = draws.MODULATED, table.modulated(source), -1
                self._drawn[index] = "phase", table.choice(tuple(source.stationary_phase()))
            case arrivals.Trace():
                gaps = np.diff(source.times, append=source.times[0] + source.length)
                kind, law = draws.TRACE, table.tabulated(gaps, np.ones(len(gaps)))
                time, brings = source.times[0], 1
            case arrivals.Closed():
                kind, law, brings = draws.CLOSED, table.distribution(source.think), 1
        self._sources[index] = (time, brings, kind, law, draws.NEVER, 0, 0, 0.0, 0)

    def draws(self, law: int, streams: Records, role: int, count: int) -> Ints:
        """The next `count` draws from a law, on one of a queue's streams."""
        out = np.empty(count, np.int64)
        draws.fill_draws(self.tables, law, streams, role, out)
        return out

    def start_sources(self, streams: Records) -> Records:
        """Every open source at its first event."""
        sources = self._sources.copy()
        for index, (field, law) in self._drawn.items():
            sources[field][index] = self.draws(law, streams[index], draws.ARRIVALS, 1)[0]
        draws.prime_sources(self.tables, sources, streams)
        return sources


class _TableBuilder:
    def __init__(self) -> None:
        self._laws: list[tuple[float, ...]] = []
        self._entries = [np.zeros(0, draws.ENTRY)]
        self._guides = [np.zeros(0, np.uint32)]
        self._entry_count = self._guide_count = 0
        self._known: dict[object, int] = {}

    def finished(self) -> Tables:
        laws = np.array(self._laws, draws.LAW)
        return Tables(laws, np.concatenate(self._entries), np.concatenate(self._guides))

    def add(self, **fields: float) -> int:
        self._laws.append(tuple(fields.get(name, 0) for name in draws.LAW.names or ()))
        return len(self._laws) - 1

    def _once(self, key: object, build: Callable[[], int]) -> int:
        if key not in self._known:
            self._known[key] = build()
        return self._known[key]

    def distribution(self, law: Distribution) -> int:
        def build() -> int:
            if law.constant is not None:
                return self.add(kind=draws.CONSTANT, value=law.constant)
            if isinstance(law, Geometric) and law.mean > _LONGEST_TABULATED_MEAN:
                return self.add(kind=draws.GEOMETRIC, scale=-1 / math.log1p(-1 / law.mean))
            return self.tabulated(*law.atoms())

        return self._once(law, build)

    def choice(self, chances: tuple[float, ...]) -> int:
        """The law of an index into `chances`."""
        if len(chances) == 1:
            return self._once(chances, lambda: self.add(kind=draws.CONSTANT, value=0))
        return self._once(
            chances, lambda: self.tabulated(np.arange(len(chances)), np.array(chances))
        )

    def tabulated(self, values: Ints, masses: Floats) -> int:
        """Inversion with a guide table (Chen and Asau), on tail sums so that tails stay exact."""
        entries = np.zeros(len(values), draws.ENTRY)
        entries["value"] = values
        entries["beyond"][:-1] = np.cumsum(masses[:0:-1])[::-1] / masses.sum()
        cells = 1 << max(min(16 * len(values), 4096), len(values) // 4).bit_length()
        guide = np.searchsorted(-entries["beyond"], -np.arange(1, cells + 2) / cells, side="right")
        first, start = self._entry_count, self._guide_count
        self._entries.append(entries)
        self._guides.append((guide + first).astype(np.uint32))
        self._entry_count += len(entries)
        self._guide_count += len(guide)
        last = self._entry_count - 1
        return self.add(kind=draws.TABULATED, first=first, last=last, guide=start, cells=cells)

    def modulated(self, source: arrivals.Modulated) -> int:
        """For each phase, the joint law of the gap to the next arrival and the phase after it.

        Gaps are tabulated up to a horizon; a longer silence is an event that brings nobody.
        """

        def build() -> int:
            d0, d1 = source.matrices()
            size = len(d0)
            ending, silent = d1[None], d0
            while silent.sum(axis=1).max() > _MAP_SILENCE and ending.size < _MAP_ENTRIES:
                ending, silent = np.concatenate([ending, silent @ ending]), silent @ silent
            gaps = np.arange(1, len(ending) + 1)[:, None] << draws.PHASE_BITS
            phases = np.arange(size) << 1
            outcomes = np.concatenate([(gaps + phases + 1).ravel(), gaps[-1] + phases])
            order = np.argsort(outcomes)
            laws = []
            for phase in range(size):
                masses = np.concatenate([ending[:, phase].ravel(), silent[phase]])[order]
                laws.append(self.tabulated(outcomes[order][masses > 0], masses[masses > 0]))
            return laws[0]

        return self._once(source, build)
