import numpy as np
import pytest
from scipy import stats
from systems import (
    SINGLE_QUEUE,
    assert_covers,
    bernoulli,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
)

import pollsim
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.counting import ArrivalCounts
from pollsim.analytic.numerics.iteration import anderson_fixed_point
from pollsim.scenarios.papers import gated_limited, tran_gia


def test_round_off_leaves_no_probability_where_there_is_none():
    even = np.zeros(4001)
    even[::2] = stats.binom(2000, 0.3).pmf(range(2001))
    total = pmf.convolve(even, even)
    assert total.min() == 0
    assert not total[1::2].any()
    assert total[::2] == pytest.approx(stats.binom(4000, 0.3).pmf(range(4001)), abs=1e-14)


def test_arrivals_in_an_interval_are_binomial_for_a_bernoulli_source():
    table = ArrivalCounts(pollsim.load_scenario(system(queue(bernoulli(0.02)))).queues[0]).given(
        900
    )
    expected = stats.binom(np.arange(900)[:, None], 0.02).pmf(np.arange(table.shape[1]))
    assert np.abs(table - expected).max() < 1e-12


def test_an_iteration_that_does_not_settle_is_an_error():
    with pytest.raises(pollsim.ConvergenceError, match="within 50 iterations"):
        anderson_fixed_point(lambda x: (x < 0.5) * 1.0, np.zeros(1), 1e-9, most=50)


@pytest.mark.parametrize(
    ("as_printed", "loss", "wait"), [(False, 0.1241, 12.824), (True, 0.0755, 11.203)]
)
def test_tran_gia_on_one_queue(as_printed, loss, wait):
    result = pollsim.solve(SINGLE_QUEUE, "tran-gia", as_printed=as_printed)
    assert (round(result.value("loss"), 4), round(result.value("wait_mean"), 3)) == (loss, wait)


@pytest.mark.parametrize("source", [poisson(0.08), bernoulli(0.08)])
def test_tran_gia_is_exact_for_one_queue_under_the_other_tie_rule(source):
    data = system(SINGLE_QUEUE["queue"][0] | {"arrivals": source})
    result = pollsim.compare(data, "tran-gia")
    for name in ("wait_mean", "loss", "cycle_cv"):
        assert_covers(result.row(name, 1, "simulation"), result.value(name, 1, "tran-gia"))


def spread(mean, cv):
    return {"type": "negative-binomial", "mean": mean, "cv": cv}


UNEQUAL = system(
    one_limited(poisson(0.012), 4, switchover=20, waiting_room=2),
    one_limited(renewal("geometric", mean=90), spread(8, 1), switchover=15, waiting_room=4),
    one_limited(bernoulli(0.02), spread(3, 1), switchover=spread(10, 0.5), waiting_room=1, count=2),
    ties="server-first",
)


def test_tran_gia_follows_the_simulation_of_unequal_queues():
    frame = pollsim.compare(UNEQUAL, "tran-gia", slots=5e6).frame.query("source == 'tran-gia'")
    assert frame.query("measure == 'wait_mean'").relative_error.abs().max() < 0.02
    assert frame.query("measure == 'loss'").relative_error.abs().max() < 0.1


@pytest.mark.parametrize("data", [UNEQUAL, tran_gia.case(50, 1.5, 1.5), tran_gia.case(125, 0, 0.5)])
def test_tran_gia_keeps_flow_balance(data):
    result = pollsim.solve(data, "tran-gia")
    for each in result.scenario.queues:
        served = 1 - result.distribution("waiting_at_poll", each.name).get(0, 0)
        accepted = each.rate * result.value("cycle_mean") * (1 - result.value("loss", each.name))
        assert served == pytest.approx(accepted, rel=1e-9)
    assert 0 < result.details["tran-gia"]["mass_cut"] < 1e-11


@pytest.mark.parametrize(
    ("source", "limit", "expected"),
    [
        ("Poisson", 1, (66.9, 16.7, 71.8)),
        ("Poisson", 4, (86.0, 5.88, 21.4)),
        ("Poisson", 10, (89.2, 6.05, 23.9)),
        ("Erlang-4", 4, (75.5, 5.12, 15.4)),
        ("H2", 4, (89.3, 6.15, 23.5)),
    ],
)
def test_gated_limited_meets_an_independent_implementation(source, limit, expected):
    result = pollsim.solve(
        gated_limited.case(limit, source), "gated-limited", correlation_weight=0.12
    )
    square = result.value("cycle_mean") ** 2 * (1 + result.value("cycle_cv") ** 2)
    found = square, result.value("wait_mean"), result.value("wait_p99")
    assert found == pytest.approx(expected, rel=0.01)
    assert result.value("cycle_mean") == pytest.approx(2 / (1 - result.scenario.load), rel=1e-9)
    assert not (result.distribution("cycle").index % 1).any()


def gated(source, service, limit, **more):
    return queue(source, service, "gated-limited", limit=limit, **more)


@pytest.mark.parametrize("ties", ["arrival-first", "server-first"])
def test_gated_limited_follows_the_simulation_of_unequal_queues(ties):
    data = system(
        gated(poisson(0.03), 4, 5, switchover=12),
        gated(poisson(0.01), spread(8, 0.5), 3, switchover=spread(10, 0.5)),
        gated(poisson(0.02), 2, 4, switchover=8, count=2),
        ties=ties,
    )
    result = pollsim.compare(data, "gated-limited")
    errors = result.frame.query(
        "source == 'gated-limited' and measure == 'wait_mean'"
    ).relative_error
    assert len(errors) == 5
    assert errors.abs().max() < 0.05
    assert result.value("cycle_mean", source="gated-limited") == pytest.approx(38 / 0.72, rel=1e-9)


def test_an_unstable_input_gets_no_number():
    with pytest.raises(pollsim.UnstableError, match="serves at most 1"):
        pollsim.solve(gated_limited.case(1, load=0.85), "gated-limited")
