from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import continuous, extended, in_slots_with_densities, scenarios, with_mechanisms

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.files.reading import load_scenario
from pollsim.sim import tally
from pollsim.sim.compiled.general.engine import GeneralReplication
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.engines import compiled
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication


def assert_same(one, other):
    assert set(one.counts) >= set(tally.COUNTS)
    for name in one.counts:
        assert one.counts[name].tolist() == other.counts[name].tolist(), name
    for kind, (a, b) in enumerate(zip(one.histograms, other.histograms, strict=True)):
        assert np.array_equal(a.counts, b.counts), kind
        assert np.array_equal(a.moments, b.moments), kind
    assert one.present.tolist() == other.present.tolist()


@pytest.fixture(scope="module", autouse=True)
def frequent_silences():
    """Short tables make a modulated source's long silences, which are events of their own, common."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pollsim.sim.samplers._MAP_SILENCE", 0.5)
        yield


def assert_engines_agree(plan, seed, warmup, stretches, vacations=False, kernel=None):
    kernel = kernel or compiled
    vacations = vacations and FastReplication.COVERAGE.includes(plan.scenario)
    fast, slow = (kind(plan, seed, 0, vacations) for kind in (kernel, SimpyReplication))
    fast.skip(warmup)
    slow.skip(warmup)
    before = fast.lengths()
    first, *others = map(fast.run, stretches)
    result = sum(others, first)
    assert_same(result, slow.run(sum(stretches)))
    assert_accounted_for(plan.scenario, result, before)
    return fast


def assert_accounted_for(scenario, result, before):
    counts = {name: each[: len(before)] for name, each in result.counts.items()}
    gone = counts["departures"] + counts["losses"]
    assert (before + counts["arrivals"] == gone + result.present).all()
    if scenario.traffic.is_routed:
        journeys = result.histograms[tally.JOURNEY].counts[:, : len(before)].sum()
        assert counts["departures"].sum() == counts["routed"].sum() + journeys
    assert counts["busy"].sum() <= counts["visiting"].sum() <= scenario.servers * result.slots


SEEDS = st.integers(0, 2**32)
PAUSES = st.sampled_from([1, 7, 2**22])
"""Few steps between pauses make the compiled engine pause wherever it can."""


@settings(max_examples=300)
@given(scenarios() | in_slots_with_densities(), SEEDS, st.integers(0, 50), st.booleans(), PAUSES)
def test_both_engines_give_the_same_numbers_and_lose_no_customer(
    data, seed, warmup, vacations, steps
):
    with mock.patch("pollsim.sim.compiled.statistics._STEPS_BETWEEN_PAUSES", steps):
        assert_engines_agree(Plan(load_scenario(data)), seed, warmup, [137, 1, 662], vacations)


@settings(max_examples=150)
@given(scenarios() | continuous(), SEEDS, PAUSES)
def test_a_run_without_histograms_has_the_same_sums(data, seed, steps):
    plans = [Plan(load_scenario(data), has_histograms=each) for each in (True, False)]
    times = (5, 13.7, 26.2) if plans[0].scenario.is_continuous else (5, 137, 262)
    warmup, *stretches = (round(time / plans[0].steps.length) for time in times)
    with mock.patch("pollsim.sim.compiled.statistics._STEPS_BETWEEN_PAUSES", steps):
        full, lean = (compiled(plan, seed, 0) for plan in plans)
        full.run(warmup)
        lean.skip(warmup)
        for one, other in zip(map(full.run, stretches), map(lean.run, stretches), strict=True):
            for name in ("arrivals", "losses", "departures", "busy"):
                assert one.counts[name].tolist() == other.counts[name].tolist(), name
            for kind in (tally.WAIT, tally.SOJOURN, tally.LENGTH):
                sums = (each.histograms[kind].moments[:2].tolist() for each in (one, other))
                assert next(sums) == next(sums), kind


@pytest.mark.slow
@settings(max_examples=250)
@given(continuous(), SEEDS, st.sampled_from([0, 0.3, 5]), PAUSES)
def test_the_engines_agree_in_continuous_time(data, seed, warmup, steps):
    plan = Plan(load_scenario(data))
    warmup, *stretches = (round(time / plan.steps.length) for time in (warmup, 13.7, 0.1, 46.2))
    with mock.patch("pollsim.sim.compiled.statistics._STEPS_BETWEEN_PAUSES", steps):
        assert_engines_agree(plan, seed, warmup, stretches)


WHOLE_MODEL = extended(scenarios(most=3)) | extended(continuous())


@pytest.mark.slow
@settings(max_examples=400)
@given(WHOLE_MODEL | with_mechanisms(WHOLE_MODEL), SEEDS, st.sampled_from([0, 5]), PAUSES)
def test_the_engines_agree_on_the_whole_model(data, seed, warmup, steps):
    try:
        plan = Plan(load_scenario(data))
    except InputError as error:  # something would go round for ever in no time, or never be served
        keys = ("must_fit", "patience", "threshold", "pass_through")
        assume(not any(key in str(error) for key in keys))
        raise
    times = (warmup, 13.7, 0.1, 26.2) if plan.scenario.is_continuous else (warmup, 137, 1, 262)
    warmup, *stretches = (round(time / plan.steps.length) for time in times)
    with mock.patch("pollsim.sim.compiled.statistics._STEPS_BETWEEN_PAUSES", steps):
        assert_engines_agree(plan, seed, warmup, stretches, kernel=GeneralReplication)


def test_skipped_cycles_count_in_the_stretch_in_which_they_end():
    each = {"arrivals": {"type": "bernoulli", "rate": 0.002}, "service": 2, "discipline": "gated"}
    plan = Plan(load_scenario({"queue": [each | {"switchover": 1}, each]}))
    for seed in range(20):
        fast = assert_engines_agree(plan, seed, 5, [137, 1, 262], kernel=GeneralReplication)
        assert fast.state.servers["skipped"][0] > 0


@pytest.mark.parametrize("time", ["slotted", "continuous"])
@pytest.mark.parametrize("ties", ["arrival-first", "server-first"])
def test_jumping_over_many_empty_queues_changes_nothing(time, ties):
    each = {"arrivals": {"type": "poisson", "rate": 0.005}, "service": 2, "count": 35}
    queues = [each | {"discipline": "globally-gated"}, each | {"discipline": "limited", "limit": 1}]
    order = [*range(70, 0, -2), *range(1, 70, 2)]
    plan = Plan(load_scenario({"queue": queues, "time": time, "ties": ties, "order": order}))
    assert compiled(plan, 1, 0).state.run["jumps"]
    assert_engines_agree(plan, 1, 0, [round(t / plan.steps.length) for t in (150, 250)])


def test_the_engines_agree_on_values_too_large_for_a_bin_of_their_own():
    queue = {"arrivals": {"type": "poisson", "rate": 1e-5}, "service": 9000, "switchover": 5000}
    plan = Plan(load_scenario({"queue": [{**queue, "discipline": "gated", "count": 2}]}))
    result = FastReplication(plan, 1, 0).run(10**7)
    assert_same(result, SimpyReplication(plan, 1, 0).run(10**7))
    count, total, _ = result.histograms[tally.SOJOURN].sums()
    assert (total / count > 9000).all()
