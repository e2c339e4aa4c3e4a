import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import laws, sources
from systems import queue, system

import pollsim
from pollsim.scenarios.arrivals import Mmbp
from pollsim.scenarios.sources import dispersion
from pollsim.sim import draws
from pollsim.sim.plan import Plan


def law(**keys):
    return (
        pollsim.load_scenario(system(queue({"type": "poisson", "rate": 1}, keys))).queues[0].service
    )


def rounded(continuous):
    return lambda k: continuous(k + 0.5) - np.where(k > 0, continuous(k - 0.5), 0)


def balanced(t):  # mean 10, cv 2
    q = (1 + np.sqrt(3 / 5)) / 2
    return sum(w * stats.expon(scale=5 / w).cdf(t) for w in (q, 1 - q))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"type": "geometric", "mean": 4}, stats.geom(0.25).pmf),
        ({"type": "negative-binomial", "mean": 10, "cv": 1}, stats.nbinom(10 / 9, 0.1).pmf),
        ({"type": "two-moment", "mean": 10, "cv": 0.27}, rounded(stats.expon(7.3, 2.7).cdf)),
        ({"type": "two-moment", "mean": 10, "cv": 2}, rounded(balanced)),
        ({"type": "erlang", "mean": 10, "phases": 4}, rounded(stats.gamma(4, scale=2.5).cdf)),
        ({"type": "uniform", "low": 2, "high": 5}, stats.randint(2, 6).pmf),
        (
            {"type": "histogram", "values": [1, 0, 1], "weights": [1, 2, 5]},
            stats.bernoulli(0.75).pmf,
        ),
        (
            {"type": "phase-type", "initial": [1, 0], "matrix": [[0.7, 0.3], [0, 0.7]]},
            stats.nbinom(2, 0.3, loc=2).pmf,
        ),
    ],
)
def test_each_law_is_the_one_its_name_says(keys, expected):
    k = np.arange(5000)
    ours = np.pad(law(**keys).pmf(), (0, 5000))[:5000]
    assert ours == pytest.approx(expected(k), abs=1e-14)
    assert law(**keys).expectation == pytest.approx(k @ expected(k))
    assert law(**keys).second_moment == pytest.approx(k**2 @ expected(k))


@given(laws(30))
def test_draws_follow_the_law(keys):
    plan = Plan(pollsim.load_scenario(system(queue({"type": "poisson", "rate": 1}, keys))))
    sample = plan.draws(plan.service[0], draws.streams_for(1, 0, [0])[0], draws.SERVICE, 40_000)
    pmf = plan.scenario.queues[0].service.pmf()
    gap = np.cumsum(np.bincount(sample, minlength=len(pmf)) / len(sample) - pmf)
    assert np.abs(gap).max() < 3 / np.sqrt(len(sample))


def arrival_slots(source, count):
    plan = Plan(pollsim.load_scenario(system(queue(source))))
    streams, slots = draws.streams_for(1, 0, [0]), np.empty(count, np.int64)
    draws.fill_arrivals(plan.tables, plan.start_sources(streams), streams[0], slots)
    return plan.scenario.queues[0].arrivals, slots


@given(sources.filter(lambda source: source["type"] != "closed"))
def test_sources_keep_their_rate(keys):
    source, slots = arrival_slots(keys, 200_000)
    noise = np.sqrt(max(dispersion(source), 0.01) / len(slots))
    assert len(slots) / slots[-1] == pytest.approx(source.mean_rate, rel=6 * noise)


def test_poisson_brings_several_in_a_slot():
    counts = np.bincount(arrival_slots({"type": "poisson", "rate": 2}, 400_000)[1])
    shares = np.bincount(counts)[:6] / len(counts)
    assert shares == pytest.approx(stats.poisson(2).pmf(range(6)), abs=0.006)


def test_a_sampled_mmbp_has_the_burstiness_and_correlation_asked_for():
    keys = {"type": "mmbp", "rate": 0.3, "scv": 20, "correlation": 0.3}
    gaps = np.diff(arrival_slots(keys, 4_000_000)[1])
    assert gaps.var() / gaps.mean() ** 2 == pytest.approx(20, rel=0.05)
    assert np.corrcoef(gaps[1:], gaps[:-1])[0, 1] == pytest.approx(0.3, abs=0.02)


@given(*[st.floats(0.01, 0.99)] * 4)
def test_mmbp_formulas_match_their_matrix_forms(p, q, alpha, beta):
    d0, d1 = Mmbp.on_slots(p=p, q=q, alpha=alpha, beta=beta).matrices()
    u = np.linalg.inv(np.eye(2) - d0)
    f = np.array([alpha * (1 - q), beta * (1 - p)])
    f /= f.sum()
    mean = (f @ u).sum()
    variance = 2 * (f @ u @ u).sum() - mean - mean**2
    expected = 1 / mean, variance / mean**2, ((f @ u @ u @ d1 @ u).sum() - mean**2) / variance
    assert pollsim.mmbp_statistics(p, q, alpha, beta) == pytest.approx(expected, abs=1e-9)


@given(st.floats(0.05, 0.95), st.floats(1, 500), st.floats(0, 0.99))
def test_the_inverse_map_inverts(rate, scv, share):
    correlation = share * (scv - 1 + rate) / (2 * scv)
    back = pollsim.mmbp_statistics(*pollsim.mmbp_parameters(rate, scv, correlation))
    assert back == pytest.approx((rate, scv, correlation), abs=1e-7)


@pytest.mark.parametrize(
    ("request_", "words"),
    [((0.5, 1, 0.3), "from 0 to below 0.25"), ((0.1, 0.5, 0), "from 0.72"), ((1, 2, 0), "between")],
)
def test_an_infeasible_source_is_refused_with_the_feasible_range(request_, words):
    with pytest.raises(pollsim.InputError, match=words):
        pollsim.mmbp_parameters(*request_)
