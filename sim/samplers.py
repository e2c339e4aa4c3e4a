"""Turn distributions and sources into the tables that `draws.py` samples from.

A distribution with a formula for its quantiles needs only its parameters. A discrete one is
tabulated as its values x with P(X > x), and gets a guide table (Chen and Asau 1974). Any other
density is tabulated at knots, between which its survival function is taken to be linear.

A modulated source on slots has the matrices D0 and D1, of the shape [phase, phase], for a slot
without and with an arrival. Each phase i gets a table of

    P(the next arrival is k slots away, and leads to phase j) = (D0^(k - 1) D1)[i, j]

so that one draw replaces a draw in every slot. A Markovian source in continuous time draws an
exponential time in its phase, and then which transition ends it.
"""

import math
from collections.abc import Callable

import numpy as np

from pollsim.scenarios import arrivals, distributions, limits
from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.sources import Markovian, Modulated
from pollsim.scenarios.time.clock import nearest
from pollsim.sim import draws
from pollsim.sim.draws import Tables

_LONGEST_TABULATED_MEAN = 100
"""A geometric distribution is tabulated up to this mean. While the table fits in the processor's
cache, it is faster than a logarithm.
"""
_MAP_ENTRIES = 2**17
"""A modulated source's tables stop doubling once they have this many entries in all."""
_MAP_SILENCE = 2.0**-10
"""They also stop once a longer gap has no more than this probability, from every phase."""
_INVERSION_ERROR = 1e-7
"""The tolerance of `Density.knots`, for a density that is inverted numerically."""
_FEW_STEPS = 16


class Samplers:
    """Each method returns the index of a sampler. Times must be counted in steps."""

    def __init__(self) -> None:
        self._samplers: list[tuple[float, ...]] = []
        self._entries = [np.zeros(0, draws.ENTRY)]
        self._guides = [np.zeros(0, np.uint32)]
        self._entry_count = self._guide_count = 0
        self._known: dict[object, int] = {}
        self.times: dict[int, distributions.Distribution] = {}
        """The distribution of each sampler that was made from one."""

    def finished(self) -> Tables:
        rows = np.array(self._samplers, draws.SAMPLER)
        return Tables(rows, np.concatenate(self._entries), np.concatenate(self._guides))

    def add(self, **row: float) -> int:
        self._samplers.append(tuple(row.get(name, 0) for name in draws.SAMPLER.names or ()))
        return len(self._samplers) - 1

    def _once(self, key: object, build: Callable[[], int]) -> int:
        if key not in self._known:
            self._known[key] = build()
        return self._known[key]

    def distribution(self, distribution: distributions.Distribution) -> int:
        def build() -> int:
            if distribution.constant is not None:
                return self.add(kind=draws.CONSTANT, value=nearest(distribution.constant))
            if (
                isinstance(distribution, distributions.Geometric)
                and distribution.mean > _LONGEST_TABULATED_MEAN
            ):
                return self.add(kind=draws.GEOMETRIC, scale=-1 / math.log1p(-1 / distribution.mean))
            if isinstance(distribution, distributions.Density) and not _is_drawn_from_slots(
                distribution
            ):
                return self._density(distribution)
            return self.tabulated(*distribution.atoms())

        self.times[sampler := self._once(distribution, build)] = distribution
        return sampler

    def service(self, distribution: distributions.Distribution) -> int:
        if not isinstance(distribution, distributions.TracedService):
            return self.distribution(distribution)
        return self._once(distribution, lambda: self._in_turn(nearest(distribution.times())))

    def trace(self, source: arrivals.Trace) -> int:
        """The gap after each arrival. The last leads to the first of the next replay."""

        def build() -> int:
            stamps = nearest(source.times)
            gaps = np.diff(stamps, append=stamps[0] + nearest(source.length))
            return self._in_turn(np.maximum(gaps, 0))

        return self._once(source, build)

    def profile(self, source: arrivals.Profile) -> int:
        """As `profiles.py` describes it."""
        rates, steps = np.array(source.rates), nearest(source.interval)
        return self._once(
            source,
            lambda: self._in_turn(
                np.zeros(len(rates), np.int64), rates, value=steps, scale=steps * rates.sum()
            ),
        )

    def _in_turn(self, values: Ints, beyond: Floats | float = 0.0, **more: float) -> int:
        """Values that are not drawn, but taken one after the other."""
        entries, first = np.zeros(len(values), draws.ENTRY), self._entry_count
        entries["value"], entries["beyond"] = values, beyond
        self._entries.append(entries)
        self._entry_count += len(entries)
        return self.add(kind=draws.TABULATED, first=first, last=self._entry_count - 1, **more)

    def _density(self, distribution: distributions.Density) -> int:
        """By the formula for its quantiles or, where there is none, by inverting it numerically."""
        match distribution:
            case distributions.ExponentialMixture() if len(distribution.branches()) == 1:
                ((_, shift, scale),) = distribution.branches()
                return self.add(kind=draws.EXPONENTIAL, shift=shift, scale=scale)
            case distributions.Weibull():
                return self.add(
                    kind=draws.WEIBULL, scale=distribution.scale, shape=distribution.shape
                )
            case distributions.Pareto():
                return self.add(
                    kind=draws.PARETO, scale=distribution.least, shape=distribution.shape
                )
            case distributions.Uniform():
                return self.add(
                    kind=draws.UNIFORM,
                    shift=distribution.low,
                    scale=distribution.high - distribution.low,
                )
            case distributions.Triangular():
                width = distribution.high - distribution.low
                peak = (distribution.mode - distribution.low) / width
                return self.add(
                    kind=draws.TRIANGULAR, shift=distribution.low, scale=width, shape=peak
                )
        knots = nearest(distribution.knots(_INVERSION_ERROR))
        # Where knots lie only a few steps apart, both borders of a knot's step count.
        close = knots[np.append(_FEW_STEPS, np.diff(knots)) < _FEW_STEPS]
        values = np.unique(np.concatenate([[-1], knots, close - 1]))
        beyond = np.minimum.accumulate(np.append(1.0, distribution.survival(values[1:] + 0.5)))
        beyond[-1] = 0
        return self._listed(draws.PIECEWISE, values, beyond)

    def choice(self, chances: tuple[float, ...]) -> int:
        """The sampler of an index into `chances`."""
        return self.among(tuple(range(len(chances))), chances)

    def among(self, values: tuple[int, ...], chances: tuple[float, ...]) -> int:
        """One value alone takes no draw."""
        if len(values) == 1:
            return self._once(values, lambda: self.add(kind=draws.CONSTANT, value=values[0]))
        return self._once(
            (values, chances), lambda: self.tabulated(np.array(values, np.int64), np.array(chances))
        )

    def tabulated(self, values: Ints, masses: Floats, **more: float) -> int:
        beyond = np.append(np.cumsum(masses[:0:-1])[::-1] / masses.sum(), 0.0)
        return self._listed(draws.TABULATED, values, beyond, **more)

    def _listed(self, kind: int, values: Ints, beyond: Floats, **more: float) -> int:
        """Inversion with a guide table (Chen and Asau), on tail sums so that tails stay exact."""
        entries = np.zeros(len(values), draws.ENTRY)
        entries["value"], entries["beyond"] = values, beyond
        cells = 1 << max(min(16 * len(values), 4096), len(values) // 4).bit_length()
        guide = np.searchsorted(
            -entries["beyond"], -np.arange(1, cells + 2, dtype=np.int64) / cells, side="right"
        )
        first, start = self._entry_count, self._guide_count
        self._entries.append(entries)
        self._guides.append((guide + first).astype(np.uint32))
        self._entry_count += len(entries)
        self._guide_count += len(guide)
        last = self._entry_count - 1
        return self.add(kind=kind, first=first, last=last, guide=start, cells=cells, **more)

    def modulated(self, source: Modulated) -> int:
        """For each phase, the joint distribution of the gap to the next arrival and the phase after it.

        Gaps are tabulated up to a horizon; a longer silence is an event that brings nobody.
        """

        def build() -> int:
            d0, d1 = source.matrices()
            size = len(d0)
            ending, silent = d1[None], d0
            while silent.sum(axis=1).max() > _MAP_SILENCE and ending.size < _MAP_ENTRIES:
                ending, silent = np.concatenate([ending, silent @ ending]), silent @ silent
            gaps = np.arange(1, len(ending) + 1, dtype=np.int64)[:, None] << draws.PHASE_BITS
            phases = np.arange(size, dtype=np.int64) << 1
            outcomes = np.concatenate([(gaps + phases + 1).ravel(), gaps[-1] + phases])
            order = np.argsort(outcomes)
            rows = []
            for phase in range(size):
                masses = np.concatenate([ending[:, phase].ravel(), silent[phase]])[order]
                rows.append(self.tabulated(outcomes[order][masses > 0], masses[masses > 0]))
            return rows[0]

        return self._once(source, build)

    def markovian(self, source: Markovian) -> int:
        """For each phase, the mean time to its next event and the sampler of what that event does."""

        def build() -> int:
            d0, d1 = source.rate_matrices()
            rows = []
            for phase, leaving in enumerate(-d0.diagonal()):
                rates = np.column_stack([d0[phase], d1[phase]]).ravel()
                outcomes = np.flatnonzero(rates > 0)
                rows.append(self.tabulated(outcomes, rates[outcomes], scale=1 / leaving))
            return rows[0]

        return self._once(source, build)


def _is_drawn_from_slots(distribution: distributions.Density) -> bool:
    """Whether a density is sampled from the table of its probabilities on slots.

    Sampling these any other way would change the numbers that a saved slotted run repeats.
    """
    if distribution.slot_length == 0:
        return False
    fits = (
        isinstance(distribution, distributions.TwoMoment | distributions.Erlang)
        and distribution.support() <= limits.SUPPORT
    )
    return fits or isinstance(distribution, distributions.Uniform)
