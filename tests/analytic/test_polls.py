"""The method `polls`, against closed forms, the full Markov chain and the simulator."""

import pytest
from referees import assert_simulation_agrees
from systems import (
    bernoulli,
    closed,
    continuous,
    exponential,
    geometric,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
    values,
)

import pollsim
from pollsim.analytic.polls import collocation

NEAR_ITS_LIMIT = continuous(
    *(
        queue(poisson(rate), exponential(mean), "gated-limited", limit=limit, switchover=0.318)
        for rate, mean, limit in [(0.1565, 1.82, 2), (0.173, 1.45, 2), (0.2437, 1.44, 3)]
    )
)
THREE = [
    one_limited(poisson(0.7 * k / 6), exponential(1), switchover=exponential(0.1))
    for k in (1, 2, 3)
]
BUFFERS = one_limited(bernoulli(0.002), geometric(10), count=3, switchover=2, waiting_room=8)


@pytest.mark.parametrize(
    ("scenario", "measure", "expected", "share"),
    [
        (continuous(*THREE), "wait_mean", [2.0163, 3.2818, 5.7967], 1e-3),  # by power series
        (NEAR_ITS_LIMIT, "wait_mean", [34.9, 82.5, 37.7], 5e-3),  # by a long simulation
        # Mack's formula for a patrolling repairer:
        (
            system(one_limited(closed(geometric(800)), 100, count=8, switchover=10)),
            "wait_mean",
            [194.550454] * 8,
            1e-7,
        ),
        (system(BUFFERS), "loss", [3.4535e-15] * 3, 1e-3),  # by the full chain
        (
            system(queue(bernoulli(0.055), 1, "fixed-time", limit=5, switchover=1, count=12)),
            "wait_mean",
            [51.139] * 12,
            1e-5,
        ),
    ],
)
def test_known_values(scenario, measure, expected, share):
    result = pollsim.solve(scenario, "polls")
    assert result.details["polls"]["settled"]
    assert values(result, measure) == pytest.approx(expected, rel=share, abs=0)


@pytest.mark.parametrize("time", ["continuous", "slotted"])
def test_branching_queues_with_batches_and_a_table_agree_with_exact(time):
    batches = poisson(0.02) | {"batch": geometric(2)}
    service = {"type": "lognormal", "mean": 5, "cv": 1}
    queues = [queue(batches, service, "gated", switchover=2), queue(poisson(0.05), 4, switchover=1)]
    scenario = system(
        *queues, queue(poisson(0.03), service, switchover=3), time=time, order=[1, 2, 1, 3]
    )
    expected = values(pollsim.solve(scenario, "exact", means_only=True))
    assert values(pollsim.solve(scenario, "polls")) == pytest.approx(expected, rel=1e-3)


RULES = [
    ("limited", {"limit": 2}),
    ("gated-limited", {"limit": 2}),
    ("bernoulli", {"probability": 0.6}),
]
RULES += [("gated", {}), ("exhaustive", {})]


@pytest.mark.parametrize(("discipline", "keys"), RULES)
@pytest.mark.parametrize("ties", ["arrival-first", "server-first", None])
def test_finite_buffers_agree_with_the_full_chain(discipline, keys, ties):
    time = geometric if ties else exponential
    bursts = (
        {"type": "mmbp", "rate": 0.1, "scv": 3} if ties else renewal("erlang", mean=9, phases=2)
    )
    third = poisson(0.1) if ties == "server-first" else closed(time(20), 2)
    scenario = system(
        queue(poisson(0.1), time(3), discipline, capacity=3, switchover=time(2), **keys),
        queue(bursts, time(2), discipline, waiting_room=2, **keys),
        queue(third, time(2), discipline, capacity=2, switchover=time(1), **keys),
        **({"ties": ties} if ties else {"time": "continuous"}),
    )
    ours, chain = (pollsim.solve(scenario, method) for method in ("polls", "markov"))
    for measure in ("wait_mean", "loss", "throughput"):
        assert values(ours, measure) == pytest.approx(values(chain, measure), rel=1e-3)


@pytest.mark.parametrize(("discipline", "keys"), RULES[:3])
@pytest.mark.parametrize(("time", "away"), [(exponential, 0), (geometric, 0), (geometric, 1)])
def test_two_unlimited_queues_agree_with_the_full_chain(discipline, keys, time, away):
    first = queue(poisson(0.08), time(3), discipline, switchover=away, **keys)
    second = one_limited(poisson(0.1) if time is exponential else bernoulli(0.1), time(2))
    scenario = system(first, second, time="continuous" if time is exponential else "slotted")
    expected = values(pollsim.solve(scenario, "markov"))
    assert values(pollsim.solve(scenario, "polls")) == pytest.approx(expected, rel=2e-3)


UNIFORM = {"type": "uniform", "low": 1, "high": 4}


@pytest.mark.parametrize(
    ("service", "keys", "top"),
    [
        (2, {"must_fit": True}, {"time": "continuous"}),
        (UNIFORM, {"must_fit": True}, {"time": "continuous"}),
        (exponential(2), {}, {"time": "continuous"}),
        (UNIFORM, {}, {"ties": "server-first"}),
        (UNIFORM, {"must_fit": True}, {"time": "slotted", "order": [1, 2, 1]}),
    ],
)
def test_fixed_cycles_agree_with_the_simulator(service, keys, top):
    lanes = queue(poisson(0.07), service, "fixed-time", limit=9, switchover=2, count=2, **keys)
    asked = ["length_left", "wait_over_12"]
    result = pollsim.compare(system(lanes, **top), "polls", measure=asked, duration=66_000, jobs=1)
    assert {row.measure for row in result.rows if row.source == "polls"} >= {*asked, "wait_p95"}
    assert_simulation_agrees(result, "polls")


def test_an_answer_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setitem(collocation._SIZES, 4, (8, 11))
    result = pollsim.solve(pollsim.with_values(NEAR_ITS_LIMIT, {"load": 0.85}), "polls")
    assert result.details["polls"]["error_estimate"] > 0.005
    assert not result.details["polls"]["settled"]
    assert any("before the answer settled" in warning for warning in result.warnings)


def test_a_default_solve_shows_a_settled_answer_once():
    result = pollsim.solve(NEAR_ITS_LIMIT)
    assert result.row("wait_mean", 2).source == "polls"
    assert result.value("wait_mean", 2, "refined") == result.value("wait_mean", 2)
    assert "refined" not in str(result)


def test_a_settled_answer_is_a_reference():
    result = pollsim.validate(continuous(*THREE), "load=0.6,0.7", "boxma-meister", jobs=1)
    assert set(result.frame.reference) == {"polls"}


def test_solve_points_to_simulate_where_no_error_is_known():
    bursty = continuous(
        queue(renewal("gamma", mean=9, cv=3), 1, "limited", limit=2, count=3, switchover=1)
    )
    assert any("`simulate` gives every wait" in each for each in pollsim.solve(bursty).warnings)
    assert not any("`simulate`" in each for each in pollsim.solve(NEAR_ITS_LIMIT).warnings)


def test_polls_keeps_to_the_memory_that_it_is_allowed(monkeypatch):
    monkeypatch.setattr("pollsim.analytic.polls.method.MOST_MEMORY", 100)
    own = queue(poisson(0.137), exponential(1), "limited", limit=2, count=3, switchover=0.3)
    with pytest.raises(pollsim.NoAnswerError, match="GB of memory"):
        pollsim.solve(continuous(own), "polls")
