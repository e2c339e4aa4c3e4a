"""The distributions with a density, the Markovian sources, and heavy tails."""

import numba
import numpy as np
import pandas as pd
import pytest
from known import CASES
from scipy import special, stats
from systems import closed, continuous, exponential, poisson, queue, renewal, system

import pollsim
from pollsim.scenarios.sources import dispersion
from pollsim.sim import draws
from pollsim.sim.plan import Plan

each_case = pytest.mark.parametrize(("keys", "theirs"), CASES.values(), ids=CASES)


def with_service(service, **clock):
    return pollsim.load_scenario(system(queue(poisson(0.01), service), **clock))


def drawn(scenario, count):
    plan = Plan(scenario)
    streams = draws.streams_for(1, 0, [0])[0]
    return plan.draws(plan.service[0], streams, draws.SERVICE, count) * plan.steps.length


@each_case
def test_in_continuous_time_each_is_the_one_that_scipy_knows(keys, theirs):
    scenario = with_service(keys, time="continuous")
    law = scenario.queues[0].service
    assert (law.expectation, law.variance) == pytest.approx(theirs.stats("mv"), rel=1e-9)
    # The draws invert the stream's uniforms, so each can be checked by itself.
    uniforms = np.empty(20_000)
    draws.fill_uniforms(draws.streams_for(1, 0, [0])[0], draws.SERVICE, uniforms)
    times, tick = drawn(scenario, len(uniforms)), Plan(scenario).steps.length
    assert (theirs.sf(times + tick) < uniforms + 2e-7).all()
    assert (theirs.sf(times - tick) > uniforms - 2e-7).all()


@each_case
def test_in_slotted_time_each_is_rounded_to_the_nearest_slot(keys, theirs):
    scenario = with_service(keys, slot=0.5)
    law, slots = scenario.queues[0].service, np.arange(200_000)
    pmf = -np.diff(theirs.sf(0.5 * (slots + 0.5)), prepend=1)
    assert law.pmf()[:15] == pytest.approx(pmf[:15], abs=1e-12)
    assert law.moments == pytest.approx((slots @ pmf / 2, slots**2 @ pmf / 4), rel=1e-7)
    seen = np.bincount(np.round(2 * drawn(scenario, 100_000)).astype(int), minlength=len(pmf))
    assert np.abs(np.cumsum(seen / seen.sum() - pmf)).max() < 3 / np.sqrt(seen.sum())


@numba.njit
def chance_of_lasting(tables, sampler, least):
    return draws.survival(tables, tables.samplers[sampler], least)


@each_case
def test_splitting_knows_the_tail_of_each(keys, theirs):
    plan = Plan(with_service(keys, time="continuous"))
    for tail in (0.7, 1e-3, 1e-10):
        least = round(theirs.isf(tail) / plan.steps.length)
        expected = theirs.sf((least - 0.5) * plan.steps.length)
        found = chance_of_lasting(plan.tables, plan.service[0], least)
        assert found == pytest.approx(expected, rel=2e-3)


def test_a_long_tail_is_rounded_without_a_table():
    # Pareto from 1 with shape 2.5: the mean is 1 + the sum of (k + 1/2)^-2.5 from k = 1.
    law = with_service({"type": "pareto", "mean": 5 / 3, "shape": 2.5}).queues[0].service
    expected = 1 + special.zeta(2.5, 1.5), 1 + 2 * special.zeta(1.5, 1.5)
    assert law.moments == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", ["two-moment", "gamma", "lognormal"])
def test_no_support_limits_a_simulation(kind):
    times = drawn(with_service({"type": kind, "mean": 2e9, "cv": 1.5}), 100_000)
    assert times.mean() == pytest.approx(2e9, rel=0.03)


@pytest.mark.parametrize(
    ("given", "mean"),
    [
        (np.array([0.5, 0.5, 2.0]), 1),
        (pd.Series([0.5, 0.5, 2.0]), 1),
        (stats.poisson(3), 3),
        (stats.binom(10, 0.25, loc=1), 3.5),
        (stats.rv_discrete(values=([1, 5], [0.75, 0.25])), 2),
        (stats.gamma(a=2, scale=0.3), 0.6),
        (stats.norm(10, 1), 10),
    ],
)
def test_python_objects_are_distributions_that_a_result_can_hold(tmp_path, given, mean):
    result = pollsim.simulate(with_service(given, time="continuous"), duration=1e4, warmup=0)
    assert result.scenario.queues[0].service.expectation == pytest.approx(mean, rel=1e-12)
    result.save(tmp_path / "r.json")
    assert pollsim.simulate(tmp_path / "r.json", **result.settings).rows == result.rows


class Homemade(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (stats.norm(1, 1), "negative time with chance 0.16"),
        (stats.halfcauchy(), "no finite mean"),
        (stats.invweibull(0.7), "no finite mean"),
        (stats.gamma, "must be frozen"),
        (stats.gamma(-1), "does not allow"),
        (Homemade(a=0, b=1, name="gamma")(), "array of its samples"),
        ({"type": "pareto", "mean": 1, "shape": 1}, "must be above 1"),
        (np.array([1.0, np.nan]), "NaN"),
    ],
)
def test_what_is_no_distribution_of_a_time_is_refused(given, words):
    with pytest.raises(pollsim.InputError, match=words):
        with_service(given, time="continuous")


@pytest.mark.parametrize("clock", [{"time": "continuous"}, {"slot": 0.5}])
def test_an_mmpp_has_its_rate_and_burstiness(clock):
    source = {"type": "mmpp", "rates": [5, 0.5], "generator": [[-0.2, 0.2], [0.1, -0.1]]}
    plan = Plan(pollsim.load_scenario(system(queue(source, 0), **clock)))
    streams, steps = draws.streams_for(1, 0, [0]), np.empty(4_000_000, np.int64)
    draws.fill_arrivals(plan.tables, plan.start_sources(streams), streams[0], steps)
    counts = np.bincount((steps * plan.steps.length // 500).astype(int))[:-1]
    # Heffes and Lucantoni's limit of the index of dispersion
    limit = 1 + 2 * 4.5**2 * 0.2 * 0.1 / (0.3**2 * (5 * 0.1 + 0.5 * 0.2))
    assert counts.mean() / 500 == pytest.approx(2, rel=0.01)
    assert counts.var() / counts.mean() == pytest.approx(limit, rel=0.1)
    assert dispersion(plan.scenario.queues[0].arrivals) == pytest.approx(limit)


def pareto(shape):
    return {"type": "pareto", "mean": 1, "shape": shape}


MEANS = {"wait_mean", "sojourn_mean", "length_mean"}
LIGHT = queue(poisson(0.1), exponential(1), switchover=1)


@pytest.mark.parametrize(
    ("first", "of_first", "of_second"),
    [
        (queue(poisson(0.1), pareto(1.5)), *[MEANS | {"wait_cv", "cycle_cv"}] * 2),
        (queue(poisson(0.1), stats.lomax(2)), *[MEANS | {"wait_cv", "cycle_cv"}] * 2),
        (queue(poisson(0.1), pareto(2.5)), {"wait_cv"}, {"wait_cv"}),
        (queue(poisson(0.1), pareto(3.5)), set(), set()),
        (
            queue(poisson(0.1), pareto(1.5), capacity=4),
            {"wait_cv", "cycle_cv"},
            MEANS | {"wait_cv", "cycle_cv"},
        ),
        (queue(poisson(0.1), pareto(1.5), "time-limited", limit=2), MEANS | {"wait_cv"}, set()),
        (queue(renewal("pareto", mean=10, shape=1.5), 1), set(), set()),
        (queue(closed(pareto(1.5)), 1), set(), set()),
    ],
)
def test_an_infinite_measure_gets_no_estimate(first, of_first, of_second):
    result = pollsim.compare(continuous(first, LIGHT), duration=3000, warmup=100)
    for name, expected in (("1", of_first), ("2", of_second), ("all", of_first | of_second)):
        rows = [row for row in result.rows if row.queue == name and row.measure in expected]
        assert {(row.value, row.half_width, row.status) for row in rows} <= {
            (None, None, "infinite")
        }
        found = result.frame.query("queue == @name and status == 'infinite'").measure
        assert set(found) == expected
    assert result.value("wait_p95", source="simulation") > 0
    assert any("averages settle slowly" in warning for warning in result.warnings)
    assert ("infinite" in str(result)) == bool(of_first)


def test_an_infinite_mean_is_exact_and_cannot_be_made_precise():
    data = continuous(queue(poisson(0.1), pareto(2), switchover=1))
    result = pollsim.solve(data, "exact")
    assert result.value("cycle_mean") == pytest.approx(1 / 0.9)
    with pytest.raises(
        pollsim.NoAnswerError, match="'service' of queue 1 has an infinite variance"
    ):
        result.value("wait_mean")
    with pytest.raises(pollsim.NoAnswerError, match="wait_mean is infinite"):
        pollsim.simulate(data, precision=0.01)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy is too old to have them")
def test_the_random_variables_of_scipy_are_distributions():
    for variable, mean, variance in [
        (2 * stats.Uniform(a=1, b=2) + 1, 4, 1 / 3),
        (stats.make_distribution(stats.gamma)(a=3) / 2, 1.5, 0.75),
        (stats.exp(stats.Normal(mu=0, sigma=0.5)), np.exp(0.125), np.exp(0.25) * np.expm1(0.25)),
    ]:
        service = pollsim.load_scenario(continuous(queue(poisson(0.1), variable))).queues[0].service
        assert (service.expectation, service.variance) == pytest.approx((mean, variance))
    with pytest.raises(pollsim.InputError, match="give samples"):
        pollsim.load_scenario(system(queue(poisson(0.1), stats.Uniform(a=1, b=2) ** 3)))
