"""The lengths of a run, between the scenario's unit and the engines' whole steps."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Trace
from pollsim.scenarios.derived import scales
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import period_of
from pollsim.scenarios.time.clock import Clock, nearest, tidy
from pollsim.sim.plan import Plan
from pollsim.validation.settings import Settings

_FEW_PERIODS, _FEW_EVENTS = 4, 100_000
"""Different periods are combined if their least common multiple is at most this many times the
longest, or holds at most this many events.
"""
_DIGITS = 12
"""A length in ticks keeps this many digits, so that its reported time converts back exactly."""


@dataclass(frozen=True)
class RunClock:
    """`step` is the length of a slot or a tick, in the scenario's unit.

    With traces or a fixed cycle, the lengths that are chosen are multiples of `period` steps.
    """

    clock: Clock
    step: float
    period: int | None = None

    @property
    def longest(self) -> int:
        """The most steps in a warm-up, and in the measurement after it."""
        return limits.RUN_TICKS // 2 if self.clock.is_continuous else limits.RUN_SLOTS

    def given(self, settings: Settings) -> tuple[int | None, int | None]:
        """The warm-up and the measured length in steps, as far as the settings fix them."""
        if settings.slots is not None and self.clock.is_continuous:
            raise InputError(
                "--slots counts slots, and continuous time has none; give --duration, in "
                f"{self.clock.label}"
            )
        warmup = self._steps("warmup", settings.warmup, least=0)
        return warmup, settings.slots or self._steps("duration", settings.duration, least=1)

    def recorded(self, settings: Settings, warmup: int, steps: int) -> Settings:
        """Settings that repeat a run of these lengths."""
        settings = replace(settings, warmup=self.time(warmup))
        if self.clock.is_continuous or settings.duration is not None:
            return replace(settings, duration=self.time(steps))
        return replace(settings, slots=steps)

    def time(self, steps: float) -> float:
        return steps if self.step == 1 else tidy(steps * self.step)

    def text(self, steps: float) -> str:
        return self.clock.text(steps * self.step)

    def rounded(self, steps: int) -> int:
        """A length that was chosen is rounded up to whole periods, or in ticks to three digits."""
        if self.period:
            return -(-steps // self.period) * self.period
        if not self.clock.is_continuous:
            return steps
        unit: int = 10 ** max(len(str(steps)) - 3, 0)
        return -(-steps // unit) * unit

    def in_unit(self, name: str, value: float | str) -> float:
        """A setting that may be a text such as "5 min"."""
        try:
            return self.clock.read_time(value) if isinstance(value, str) else value
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None

    def _steps(self, name: str, value: float | str | None, least: int) -> int | None:
        if value is None:
            return None
        time = self.in_unit(name, value)
        if self.clock.needs_whole_slots and time != int(time):
            raise InputError(f"{name} must be a whole number of slots; got {shown(value)}")
        steps = min(time / self.step, 2.0 * self.longest)
        count = (
            round(Decimal(f"{steps:.{_DIGITS}g}")) if self.clock.is_continuous else nearest(steps)
        )
        if self.clock.is_continuous and self.period:
            whole = round(steps / self.period) * self.period
            count = whole if abs(whole - steps) <= 10**-_DIGITS * steps else count
        if not least <= count <= self.longest:
            raise InputError(
                f"{name} must be from {self.text(least)} to {self.longest * self.step:.3g} for "
                f"this scenario; got {shown(value)}"
            )
        return count


def clock_of(scenario: Scenario, plan: Plan) -> RunClock:
    _refuse_endless_polling(plan.scenario)
    return RunClock(scenario.clock, plan.steps.length, common_period(plan.scenario))


def traces_of(scenario: Scenario) -> dict[str, Trace]:
    sources = {flow.name: flow.customers.arrivals for flow in scenario.flows}
    return {name: source for name, source in sources.items() if isinstance(source, Trace)}


def periods_of(scenario: Scenario) -> list[int]:
    """In steps: those of the sources, such as traces, and a fixed cycle."""
    periods = [nearest(period) for period in map(period_of, scenario.sources) if period]
    return periods + ([nearest(scenario.fixed_cycle)] if scenario.fixed_cycle else [])


def common_period(scenario: Scenario) -> int | None:
    """The least common multiple of all periods or, if that is too long, the longest period."""
    periods = periods_of(scenario)
    if not periods:
        return None
    together = math.lcm(*periods)
    soon = (
        together <= _FEW_PERIODS * max(periods)
        or together * scales.event_rate(scenario) <= _FEW_EVENTS
    )
    return together if soon else max(periods)


def _refuse_endless_polling(scenario: Scenario) -> None:
    """In continuous time, the server may poll so often that no customer comes in a whole run."""
    polls = scales.poll_rate(scenario) / sum(scales.arrival_rates(scenario))
    if scenario.is_continuous and polls > limits.EVENTS_PER_STEP:
        raise InputError(
            f"time all but stands still: the server makes {polls:.2g} polls for each customer, and "
            f"the limit is {limits.EVENTS_PER_STEP:,}. Set switchovers that are too short to matter "
            "to 0, or make them constants in a fixed order"
        )
