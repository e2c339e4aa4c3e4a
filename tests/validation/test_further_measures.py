"""The measures that appear on request, and measures that are formulas."""

import math

import pytest
from known import erlang_b, erlang_c
from scipy import stats
from systems import MM1, assert_covers, continuous, exponential, poisson, queue

import pollsim

OF_MM1 = {"waiting_mean": 0.5, "empty": 0.5, "wait_sd": math.sqrt(3), "sojourn_sd": 2}
GATED = continuous(queue(poisson(0.2), exponential(1), "gated", count=2, switchover=1.5))
"""Its mean cycle is 3 / (1 - 0.4) = 5, so a visit lasts 1 on average, and leaves 0.2 behind."""


def test_they_are_absent_unless_asked_for():
    assert not OF_MM1.keys() & {row.measure for row in pollsim.compare(MM1, duration=200).rows}


@pytest.mark.parametrize(("scenario", "expected"), [(MM1, OF_MM1), (GATED, {"length_left": 0.2})])
def test_both_engines_and_the_methods_give_the_closed_forms(scenario, expected):
    asked = {"measure": list(expected), "jobs": 1}
    result = pollsim.compare(scenario, duration=30_000, **asked)
    for measure, value in expected.items():
        assert_covers(result.row(measure, "1", "simulation"), value)
        assert result.value(measure, "1", "exact") == pytest.approx(value)
    fast, simpy = (
        pollsim.simulate(scenario, duration=100, replications=3, engine=engine, **asked)
        for engine in ("fast", "simpy")
    )
    assert fast.rows == simpy.rows


def test_the_whole_system_is_empty_less_often_than_each_queue():
    two = continuous(queue(poisson(0.3), exponential(1), count=2))
    result = pollsim.simulate(two, measure="empty", duration=30_000, jobs=1)
    assert_covers(result.row("empty"), 0.4)
    assert result.value("empty", "1") > 0.5


def test_those_who_are_served_in_a_batch_do_not_wait():
    bulk = continuous(queue(poisson(2), 1, batch_service=4))
    result = pollsim.simulate(bulk, measure="waiting_mean", duration=20_000, jobs=1)
    little = 2 * result.value("wait_mean")
    assert result.value("waiting_mean") == pytest.approx(little, rel=0.005)


def test_a_tail_chance_takes_a_unit():
    result = pollsim.compare(MM1 | {"unit": "min"}, measure="wait_over_90s", duration=9000, jobs=1)
    assert result.value("wait_over_90s") == pytest.approx(0.5 * math.exp(-0.75), rel=1e-3)
    assert_covers(result.row("wait_over_90s", source="simulation"), 0.5 * math.exp(-0.75))
    with pytest.raises(pollsim.InputError, match="unit"):
        pollsim.solve(MM1, measure="wait_over_90s")


def test_a_formula_has_a_value_from_each_source_that_gives_its_parts():
    scaled, ratio = "=(1 - load) * wait_mean", "=queue.1.throughput / all.throughput"
    result = pollsim.compare(GATED, "exact", measure=[scaled, ratio], duration=30_000, jobs=1)
    wait = 0.4 * 2 / (2 * 0.6) + 3 * (1 + 0.2) / (2 * 0.6)  # Takagi's, for equal gated queues
    for measure, queue_name, value in [(scaled, "2", 0.6 * wait), (ratio, "all", 0.5)]:
        assert result.value(measure, queue_name, "exact") == pytest.approx(value)
        assert_covers(result.row(measure, queue_name, "simulation"), value)


def test_the_interval_of_a_formula_knows_that_its_parts_move_together():
    """The difference is the mean service time, which varies far less than either part."""
    formula, covered, runs = "=sojourn_mean - wait_mean", 0, 60
    busy = continuous(queue(poisson(0.8), exponential(1)))
    for seed in range(runs):
        result = pollsim.simulate(
            busy, measure=formula, duration=2000, warmup=200, seed=seed, jobs=1
        )
        row = result.row(formula)
        covered += abs(row.value - 1) <= row.half_width
        assert row.half_width < result.row("wait_mean").half_width / 5
    assert stats.binom.cdf(covered, runs, 0.95) > 0.001


def test_an_unknown_name_in_a_formula_is_refused():
    with pytest.raises(pollsim.InputError, match=r"unknown name 'wait_mena'.*wait_mean"):
        pollsim.simulate(MM1, measure="=2 * wait_mena")


def test_optimize_finds_the_fewest_servers():
    lines = continuous(queue(poisson(5), exponential(1), waiting_room=0), servers=6)
    result = pollsim.optimize(
        lines, "servers=5:15", minimize="servers", require="loss<=0.01", jobs=1
    )
    fewest = next(count for count in range(5, 16) if erlang_b(count, 5) <= 0.01)
    assert result.details["best"]["servers"] == fewest


def test_optimize_finds_the_least_cost():
    desks = continuous(queue(poisson(4), exponential(1)), servers=5, parameters={"wage": 2})
    result = pollsim.optimize(
        desks, "servers=5:10", minimize="=wage * servers + 30 * waiting_mean", jobs=1
    )
    costs = {c: 2 * c + 30 * erlang_c(c, 4) * 4 / (c - 4) for c in range(5, 11)}
    assert result.details["best"]["servers"] == min(costs, key=costs.get)
