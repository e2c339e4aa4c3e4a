"""Put a scenario's recordings on the run's clock, so that those made together stay together."""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from pollsim.scenarios.arrivals import latest_start, slots_between_replays
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.recordings import Recording
from pollsim.scenarios.data.times import DAY
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock


class Taped(NamedTuple):
    """A recording with the keys of its trace. `period` is the key as it was given."""

    recording: Recording
    keys: DataKeys
    period: float | None


def aligned(traces: Mapping[str, Taped], origin: Origin) -> dict[str, dict[str, Any]]:
    """The `times` and `period` of each trace, by the name that messages give its queue."""
    _refuse_doubtful_clocks({name: t for name, t in traces.items() if t.keys.align})
    groups: dict[Hashable, dict[str, Taped]] = {}
    for name, trace in traces.items():
        groups.setdefault(_clock_of(name, traces, origin.clock), {})[name] = trace
    starts = {key: min(t.recording.start for t in group.values()) for key, group in groups.items()}
    # Files that count from about 0 may share that 0, so they keep their distance from each other.
    from_zero = [key for key in groups if isinstance(key, tuple) and key[0] == "from 0"]
    starts |= dict.fromkeys(from_zero, min((starts[key] for key in from_zero), default=Fraction(0)))
    if any(isinstance(key, tuple) and key[0] == "slots" for key in groups):
        starts |= {
            key: min(starts[key], Fraction(0))
            for key in groups
            if isinstance(key, tuple) and key[0] in ("slots", "from 0")
        }
    tables = {}
    for key, group in groups.items():
        period = _common_period(group, starts[key], origin) if len(group) > 1 else None
        for name, (recording, _, own) in group.items():
            if (closes := recording.closes or recording.idle) and not own and len(group) == 1:
                own = _whole_if_needed(
                    float(recording.end - recording.start) + closes, origin.clock
                )
            tables[name] = {
                "type": "trace",
                "times": recording.since(starts[key]),
                "period": own or period,
            }
    return tables


def _clock_of(name: str, traces: Mapping[str, Taped], clock: Clock) -> Hashable:
    """Equal for the traces that were recorded on one clock."""
    recording, keys, _ = traces[name]
    if not keys.align or recording.closes:
        return name
    if recording.times.epoch != "own":
        return recording.times.epoch, keys.scale
    if _counts_slots(traces[name], clock):
        return "slots", name
    file = keys.file or name
    together = [t.recording for other, t in traces.items() if (t.keys.file or other) == file]
    start, end = min(r.start for r in together), max(r.end for r in together)
    return ("counter", keys.scale) if start > end - start else ("from 0", file)


def _counts_slots(trace: Taped, clock: Clock) -> bool:
    """Whole slots from about 0, with no key that picks or converts them, are the run's own."""
    recording, keys, period = trace
    plain = keys.model_fields_set <= {"file"} and recording.times.size == 1 and recording.start >= 0
    if not (plain and clock.needs_whole_slots and recording.times.counts.dtype.kind == "i"):
        return False
    usual = slots_between_replays(recording.end - recording.start, len(recording))
    return recording.start <= latest_start(period or usual, 1)


def _common_period(group: Mapping[str, Taped], start: Fraction, origin: Origin) -> float | None:
    """The one that was given, or else the whole recording and one mean gap."""
    recordings = [trace.recording for trace in group.values()]
    span = float(max(each.end for each in recordings) - start)
    gap = span / (sum(len(each) for each in recordings) - 1)
    given = {trace.period for trace in group.values() if trace.period}
    period = max(given) if given else _whole_if_needed(span + float(f"{gap:.3g}"), origin.clock)
    for name, (recording, _, own) in group.items():
        share = float(recording.end - recording.start) / span if span else 1
        if not own and share * (1 + 6 / len(recording)) < 0.5:
            origin.notes.append(
                f"{name}: its arrivals fill {share:.0%} of the time that the aligned traces span, "
                "and it is silent for the rest; align = false replays it by itself"
            )
    return period or None


def _whole_if_needed(period: float, clock: Clock) -> float:
    return math.ceil(period) if clock.needs_whole_slots else period


def _refuse_doubtful_clocks(traces: Mapping[str, Taped]) -> None:
    def first(epoch: str) -> str | None:
        return next((name for name, t in traces.items() if t.recording.times.epoch == epoch), None)

    if first("UTC") and (local := first("wall clock")):
        raise ValueError(
            f"{local}: its times have no zone and those of {first('UTC')} do, so they cannot be "
            'aligned; give it a key such as timezone = "Europe/Paris", or align = false'
        )
    dated: Sequence[Taped] = [
        t for t in traces.values() if t.recording.times.epoch in ("UTC", "wall clock")
    ]
    for name, trace in traces.items():
        doubt = trace.recording.times.doubt
        apart = max((abs(_day_of(t) - _day_of(trace)) for t in dated), default=0)
        others_are_surer = any(t.recording.times.doubt != "open" for t in dated)
        if (doubt == "open" and (apart or others_are_surer)) or (doubt == "slight" and apart > 27):
            raise ValueError(
                f"{name}: its date may have the day, the month or the year first, which decides how it "
                'is aligned with the other traces; give dates = "day-first", dates = "month-first" or '
                'dates = "year-first"'
            )


def _day_of(trace: Taped) -> int:
    times = trace.recording.times
    return int(Fraction(times.counts[0].item()) * times.nanoseconds // DAY)
