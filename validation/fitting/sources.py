"""Fit sources to a trace of arrivals, and judge each by the waits that it causes in a queue.

Two million arrivals are drawn from each fitted source. They and the trace are each fed to one
server with the constant service time b = load / rate, by Lindley's recursion. At each of three
loads,

    error = (W_source - W_trace) / (W_trace + 0.02 b)

for the mean waits W. A source fits if every error is within 15%, or is explained by chance. The
simplest source that is about as good as the best one is recommended. Arrival times are ascending
one-dimensional arrays, and waits and errors have an entry for each load. This way of judging is the
project's own.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import InputError, PollsimError
from pollsim.scenarios.files.reading import load_scenario
from pollsim.scenarios.time.clock import Clock
from pollsim.sim import draws
from pollsim.sim.plan import Plan
from pollsim.sim.profiles import fill_profile_arrivals
from pollsim.validation.fitting import counts, modulated
from pollsim.validation.fitting.candidates import Candidate, Evidence, Fitted, Table, rounded
from pollsim.validation.fitting.durations import ranked_distributions
from pollsim.validation.fitting.grouped import Grouped
from pollsim.validation.fitting.profiles import fit_profile
from pollsim.validation.fitting.waits import NEGLIGIBLE_WAIT, lindley
from pollsim.validation.parallel.progress import Progress

PROFILE = "profile"
LOADS = (0.3, 0.6, 0.8)
FEWEST = 200
FITS_WITHIN = 0.15
_AS_GOOD = 0.03
"""A simpler source is preferred if its error is larger by no more than this."""
_WAIT_NOISE = 11.0
"""Over n arrivals, two standard errors of the M/D/1 mean wait at load 0.8 are about this share of
it, divided by sqrt(n).
"""
_DRAWN = 2_000_000
_STRETCHES = 100
_GAP_VALUES = 200
_SHOWN = 3


def fit_sources(times: Floats, clock: Clock, themselves: Table, progress: Progress) -> Fitted:
    """`themselves` is the trace's table, which is recommended if no source will do."""
    if times[-1] == times[0]:
        raise InputError("all the arrivals come at one time, so they have no rate")
    if len(times) < FEWEST:
        return Fitted.of_too_few(clock, themselves, len(times), FEWEST)
    times, notes = _spread(times, clock)
    span, slot = times[-1] - times[0], clock.slot_length
    rate = (len(times) - 1) / span
    seen = counts.counts_in(times, counts.windows_for(times, slot), slot)
    waits = np.array([lindley(times, load / rate).mean() for load in LOADS])
    found, evidence = [], {}
    drift = counts.drift(times, seen)
    profile = [(PROFILE, fit_profile(times, drift.cycle, slot))] if drift else []
    progress.begin("Fitting", 5)
    for name, table in chain(_sources(times, rate, seen, clock), profile):
        progress.advance()
        try:
            drawn = _drawn(table, clock)
        except PollsimError as error:
            notes.append(f"{name} is left out: {error}")
            continue
        found.append(_judged(name, table, drawn, len(times), waits, rate))
        evidence[name] = _evidence(drawn, counts.counts_in(drawn, seen.windows, slot))
    ranked = _ranked(found, len(times))
    ranked.sort(key=lambda each: not (each.name == PROFILE and each.fits))
    shown = {"data": _evidence(times, seen)} | {c.name: evidence[c.name] for c in ranked[:_SHOWN]}
    details = {
        "loads": list(LOADS),
        "trace_waits": waits.tolist(),
    }
    fitted = Fitted(
        clock, ranked[0].table, ranked, f"{ranked[0].name} fits best.", shown, tuple(notes), details
    )
    if objection := _objection(drift, ranked[0], clock):
        verdict = f"{objection} Replay the trace itself, or fit a part of it."
        if ranked[0].name == PROFILE and ranked[0].fits:
            verdict = (
                f"{objection} Replay the trace itself, or use the profile, which follows the drift "
                "and draws fresh arrivals in each replication."
            )
        return replace(fitted, best=themselves, verdict=verdict, warnings=(*notes, verdict))
    return fitted


def _sources(
    times: Floats, rate: float, seen: counts.Counts, clock: Clock
) -> Iterator[tuple[str, Table]]:
    """Yield each candidate's name and fitted table, the simplest first."""
    slot, gaps = clock.slot_length, np.diff(times)
    one_a_slot = slot and gaps.min() > slot / 2 and rate * slot < 1
    if one_a_slot:
        yield "bernoulli", {"type": "bernoulli", "rate": rounded(float(rate))}
    yield "poisson", {"type": "poisson", "rate": rounded(float(rate))}
    yield "renewal", {"type": "renewal", "interarrival": _gap_distribution(gaps, clock)}
    if one_a_slot:
        yield "mmbp", modulated.fit_mmbp(times, seen, slot)
    for parts in (1, 2):
        yield f"mmpp-{2**parts}", modulated.fit_mmpp(times, seen, parts)


def _gap_distribution(gaps: Floats, clock: Clock) -> Table:
    """A named distribution for the gaps if one fits, and otherwise a histogram of them."""
    if np.ptp(gaps) < 1e-9 * gaps.mean():
        return {"type": "constant", "value": rounded(float(gaps.mean()))}
    data = Grouped(gaps, None)
    best = ranked_distributions(data, clock)[0]
    if best.fits and clock.is_continuous and "mean" in best.table:
        return best.table | {"mean": rounded(data.mean)}
    if best.fits:
        return best.table
    values, shares = data.values, data.shares
    if len(values) > _GAP_VALUES:
        # Each bin stands at the mean of its values, and the bins get finer in the tail.
        beyond = 1 - np.cumsum(shares) + shares / 2
        depth = (1 - beyond - np.log(beyond) / np.log(data.count)) / 2
        classes = np.unique(
            (depth * _GAP_VALUES).astype(np.int64) + (values > 0), return_inverse=True
        )[1]
        sums = np.bincount(classes, values * shares)
        shares = np.bincount(classes, shares).astype(float)
        values = sums / shares
    return rounded({"type": "histogram", "values": values.tolist(), "weights": shares.tolist()})


def _spread(times: Floats, clock: Clock) -> tuple[Floats, list[str]]:
    """Round the times to slots or, in continuous time, spread coarse time stamps at random.

    Stamps count as coarse if some repeat and all are multiples of one step. Also returns any note.
    """
    if slot := clock.slot_length:
        return slot * np.floor(times / slot + 0.5), []
    gaps = np.diff(times)
    tick = gaps[gaps > 0].min()
    steps = gaps / tick
    if gaps.min() > 0 or tick < gaps.mean() / 20 or np.abs(steps - steps.round()).max() > 1e-3:
        return times, []
    spread = np.sort(times + tick * np.random.default_rng(0).random(len(times)))
    return spread, [
        f"the stamps are multiples of {clock.text(tick)}, and {np.mean(gaps == 0):.0%} repeat "
        "the one before; each arrival was placed at random within its step. If they "
        "come in batches, give --slot"
    ]


def _judged(
    name: str, table: Table, drawn: Floats, count: int, waits: Floats, rate: float
) -> Candidate:
    """Compare the waits of arrivals `drawn` from a source with the trace's `waits`.

    The source fits at a load if its wait is near the trace's. It also fits if chance explains the
    difference: among stretches of its arrivals as long as the trace, some give a shorter wait than
    the trace and some a longer one.
    """
    services = np.array(LOADS) / rate
    own = np.array([lindley(drawn, service).mean() for service in services])
    errors = (own - waits) / (waits + NEGLIGIBLE_WAIT * services)
    near = np.abs(errors) <= FITS_WITHIN
    stretches = drawn[: min(len(drawn) // count, _STRETCHES) * count].reshape(-1, count)
    if len(stretches) == _STRETCHES:
        gaps = np.ptp(stretches, axis=1, keepdims=True) / (count - 1)  # each at its own rate
        by_chance = np.array([lindley(stretches, load * gaps).mean(axis=1) for load in LOADS])
        near |= (by_chance.min(axis=1) < waits) & (waits < by_chance.max(axis=1))
    scores = {
        "waits": own.tolist(),
        "errors": errors.tolist(),
        "worst_error": float(np.abs(errors).max()),
    }
    return Candidate(name, table, bool(near.all()), scores)


def _drawn(source: Table, clock: Clock) -> Floats:
    queue = {"arrivals": source, "service": 0, "discipline": "exhaustive"}
    plan = Plan(load_scenario({"time": clock.time, "slot": clock.slot, "queue": [queue]}))
    streams, steps = draws.streams_for(1, 0, [0]), np.empty(_DRAWN, np.int64)
    fill = fill_profile_arrivals if source["type"] == PROFILE else draws.fill_arrivals
    fill(plan.tables, plan.start_sources(streams), streams[0], steps)
    return np.asarray(steps * plan.steps.length, float)


def _ranked(found: list[Candidate], count: int) -> list[Candidate]:
    """Sort the candidates by their worst error, with those that fit first.

    The simplest one whose error is within sampling noise of the best is then moved to the front.
    """
    by_error = sorted(
        found, key=lambda candidate: (not candidate.fits, candidate.scores["worst_error"])
    )
    enough = by_error[0].scores["worst_error"] + max(_AS_GOOD, _WAIT_NOISE / np.sqrt(count))
    first = next(
        c for c in found if c.scores["worst_error"] <= enough and c.fits == by_error[0].fits
    )
    return [first, *(candidate for candidate in by_error if candidate is not first)]


def _objection(drift: counts.Drift | None, best: Candidate, clock: Clock) -> str:
    if drift:
        cycle, least, greatest = drift
        how = (
            "over the recording"
            if cycle is None
            else f"in a cycle of about {clock.text(float(f'{cycle:.2g}'))}"
        )
        return (
            f"The rate drifts {how}, from {least:.2g} to {greatest:.2g} times its mean, so no "
            "stationary source will do."
        )
    if not best.fits:
        error = best.scores["worst_error"]
        return f"No source fits: the nearest, {best.name}, misses the wait by {error:.0%}."
    return ""


def _evidence(times: Floats, seen: counts.Counts) -> Evidence:
    gaps = np.sort(np.diff(times))
    beyond = np.unique(
        np.append(np.geomspace(1, len(gaps), 300), np.linspace(1, len(gaps), 200)).astype(np.int64)
    )[::-1]
    return Evidence(gaps[-beyond], (beyond - 0.5) / len(gaps), seen.windows, seen.dispersion)
