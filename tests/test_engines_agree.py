import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios

from pollsim.scenarios.reading import load_scenario
from pollsim.sim import tally
from pollsim.sim.compiled.engine import FastReplication
from pollsim.sim.plan import Plan
from pollsim.sim.reference import SimpyReplication


def assert_same(one, other):
    for name in tally.COUNTS:
        assert one.counts[name].tolist() == other.counts[name].tolist(), name
    for kind, (a, b) in enumerate(zip(one.histograms, other.histograms, strict=True)):
        assert np.array_equal(a.counts, b.counts), kind
        assert np.array_equal(a.coarse, b.coarse), kind
    assert one.present.tolist() == other.present.tolist()


@pytest.fixture(scope="module", autouse=True)
def frequent_silences():
    """Short tables make a modulated source's long silences, which are events of their own, common."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pollsim.sim.plan._MAP_SILENCE", 0.5)
        yield


@settings(max_examples=400)
@given(scenarios(), st.integers(0, 2**32), st.integers(0, 50), st.booleans())
def test_both_engines_give_the_same_numbers_and_lose_no_customer(data, seed, warmup, vacations):
    plan = Plan(load_scenario(data))
    fast, slow = (kind(plan, seed, 0, vacations) for kind in (FastReplication, SimpyReplication))
    fast.skip(warmup)
    slow.skip(warmup)
    before = fast.lengths()
    result = fast.run(137) + fast.run(1) + fast.run(662)
    assert_same(result, slow.run(800))
    counts = result.counts
    assert (
        before + counts["arrivals"] == counts["departures"] + counts["losses"] + result.present
    ).all()


def test_the_engines_agree_on_values_too_large_for_a_bin_of_their_own():
    queue = {"arrivals": {"type": "poisson", "rate": 1e-5}, "service": 9000, "switchover": 5000}
    plan = Plan(load_scenario({"queue": [{**queue, "discipline": "gated", "count": 2}]}))
    result = FastReplication(plan, 1, 0).run(10**7)
    assert_same(result, SimpyReplication(plan, 1, 0).run(10**7))
    count, total, _ = result.histograms[tally.SOJOURN].sums()
    assert (total / count > 9000).all()
