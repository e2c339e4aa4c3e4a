"""Choose the whole steps in which the engines count time: slots, or in continuous time very fine
ticks.

Let g be a common divisor of the scenario's constants, time limits and measured data, or of as many
of them as possible. The tick is g / 10^k, for the least k >= 0 at which it is no longer than

    min(max(shortest / 1e6, longest / 1e10), shortest / 1e4)

where shortest and longest are the extremes of the scenario's mean times. Since the tick divides the
constants, 0.1 + 0.2 ties with 0.3. Since it depends only on the ratios of the times, a change of
unit changes no draw. The scheme is this project's own.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Profile, Trace
from pollsim.scenarios.disciplines import IN_PYTHON
from pollsim.scenarios.distributions import Distribution, Points
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario, durations_of
from pollsim.scenarios.sources import Markovian, OpenArrivals
from pollsim.scenarios.time.clock import tidy

_USUAL_TICKS, _FEWEST_TICKS = 1e6, 1e4
"""The usual and the least number of ticks in the shortest mean time."""
_USUAL_LONGEST, _MOST_LONGEST = 1e10, 1e13
"""The usual and the greatest number of ticks in the longest mean time. A run can last about 1e18."""
_GAPS_IN_A_SCALE = 1000
_ANCHORS = 12
_SAME = 2e-15


class Steps(NamedTuple):
    """`length` is that of a step, in the scenario's unit.

    Every time that can occur is a multiple of `lattice` steps.
    """

    length: float
    lattice: int = 1


def steps_of(scenario: Scenario) -> Steps:
    if not scenario.is_continuous:
        return Steps(scenario.clock.slot_length)
    shortest, longest = _extreme_scales(scenario)
    fixed, data = fixed_times(scenario), list(_data_times(scenario))
    finest = longest / _MOST_LONGEST * 10
    measure, exact = common_measure(fixed, data, finest) or (shortest, False)
    wanted = min(max(shortest / _USUAL_TICKS, longest / _USUAL_LONGEST), shortest / _FEWEST_TICKS)
    ticks = 10 ** max(math.ceil(math.log10(measure / wanted) - 1e-9), 0)
    return Steps(measure / ticks, ticks if exact and _stays_on_points(scenario) else 1)


def _extreme_scales(scenario: Scenario) -> tuple[float, float]:
    scales = [  # each with the place that it comes from
        (time.expectation, f"queue {queue.name}, key '{key}'" if queue else f"key '{key}'")
        for queue, key, time in durations_of(scenario)
        if not key.endswith("arrivals.first")
    ]
    for flow in scenario.flows:
        source = flow.customers.arrivals
        times = [1 / source.mean_rate] if isinstance(source, OpenArrivals) else []
        if isinstance(source, Markovian):
            times += (-1 / source.rate_matrices()[0].diagonal()).tolist()
        elif isinstance(source, Trace):
            times.append(max(source.length / _GAPS_IN_A_SCALE, times[0]))
        elif isinstance(source, Profile):
            times += [1 / max(source.rates), source.interval]
            times.append(max(source.interval * len(source.rates) / _GAPS_IN_A_SCALE, times[0]))
        scales += [(time, f"queue {flow.name}, key 'arrivals'") for time in times]
    longest = max(scales)
    # A limit that is never reached does no harm, however long it is.
    scales += [(t, f"queue {q.name}, key 'limit'") for q in scenario.queues for t in q.time_limits]
    shortest = min((scale for scale in scales if scale[0] > 0), default=(1.0, ""))
    if tidy(longest[0] / shortest[0]) > limits.SCALE_RATIO:
        short, long = (f"{scenario.clock.text(time)} ({at})" for time, at in (shortest, longest))
        raise TooLargeError(
            f"the time scales lie too far apart to simulate: {short} and {long}. The limit is a "
            f"factor of {limits.SCALE_RATIO:.0e}; a time that is too short to matter can be set to 0"
        )
    return shortest[0], max(longest[0], shortest[0])


def fixed_times(scenario: Scenario) -> list[float]:
    """The constants, time limits and periods above 0, ascending."""
    times: set[float | None] = {time.constant for _, _, time in durations_of(scenario)}
    for queue in scenario.queues:
        times |= set(queue.time_limits)
        if queue.rule is IN_PYTHON and not isinstance(queue.limit, tuple | Distribution):
            times.add(queue.limit)
    times |= {source.period for source in scenario.sources if isinstance(source, Trace)}
    times |= {source.interval for source in scenario.sources if isinstance(source, Profile)}
    return sorted(time for time in times if time)


def _data_times(scenario: Scenario) -> Iterator[Floats]:
    """The values of histograms, and the stamps of traces."""
    parts = [
        part
        for queue in scenario.queues
        for part in (*(each.arrivals for each in queue.populations), *queue.durations().values())
    ]
    parts += scenario.breakdowns.durations().values() if scenario.breakdowns else ()
    for part in {id(part): part for part in parts}.values():
        if isinstance(part, Points) and part.constant is None:
            yield part.points()[0]
        elif isinstance(part, Trace):
            yield np.array(part.times, float)
            yield np.array([part.length])


def _stays_on_points(scenario: Scenario) -> bool:
    """Whether no time is drawn from a density, or chosen by a discipline in Python."""
    spaced = all(s.type in ("renewal", "closed", "trace", "none") for s in scenario.sources)
    times = (time for _, _, time in durations_of(scenario))
    on_points = all(isinstance(time, Points) or time.constant is not None for time in times)
    return spaced and on_points and all(queue.rule is not IN_PYTHON for queue in scenario.queues)


def common_measure(
    fixed: Sequence[float], data: Sequence[Floats], finest: float
) -> tuple[float, bool] | None:
    """A length of at least `finest` that divides as many of the times as possible, and whether it
    divides them all.

    The `fixed` times have priority. Each array of `data` is divided as a whole or not at all.
    """
    anchors = [time for time in fixed if time >= finest][:_ANCHORS]
    anchors = anchors or [float(a[a >= finest].min()) for a in data if a.max() >= finest][:1]
    best = None
    for anchor in anchors:
        parts, missed, most = 1, 0, int(anchor / finest)
        needs = [_denominator(time / anchor, most) for time in fixed]
        for need in sorted(needs, key=lambda need: need or math.inf):
            if need and math.lcm(parts, need) <= most:
                parts = math.lcm(parts, need)
            else:
                missed += 1
        if best is None or missed < best[0]:
            best = missed, anchor, parts
        if not missed:
            break
    if best is None:
        return None
    missed, anchor, parts = best
    for times in data:
        finer = _parts_for(times / anchor, parts, int(anchor / finest))
        parts, missed = finer or parts, missed + (finer is None)
    return anchor / parts, not missed


def _denominator(ratio: float, most: int) -> int | None:
    """The denominator, up to `most`, of a simple fraction that equals the ratio within round-off."""
    for digits in range(len(str(most)) + 1):
        fraction = Fraction(ratio).limit_denominator(min(10**digits, most))
        if abs(fraction - Fraction(ratio)) <= _SAME * ratio:
            return fraction.denominator
    return None


def _parts_for(ratios: Floats, parts: int, most: int) -> int | None:
    """The least multiple of `parts` that makes all the ratios whole."""
    while True:
        steps = ratios * parts
        stray = steps[np.abs(steps - np.round(steps)) > _SAME * steps]
        if not len(stray):
            return parts
        need = _denominator(float(stray.min()), most // parts)
        if need is None or need == 1:
            return None
        parts *= need
