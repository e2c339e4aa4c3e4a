"""The published closed forms, against an independent prototype's values and their exact properties."""

import numpy as np
import pytest
from systems import continuous, exponential, one_limited, poisson, queue, renewal, values

import pollsim


def gamma(mean, cv):
    return {"type": "gamma", "mean": mean, "cv": cv}


def three(load, discipline, gap_cv=None, **more):
    queues = []
    for share, mean, cv, away in [(0.5, 1, 1, 0.5), (0.2, 0.5, 0.5, 1), (0.3, 2, 1, 0.25)]:
        rate = load * share / mean
        source = renewal("gamma", mean=1 / rate, cv=gap_cv) if gap_cv else poisson(rate)
        queues.append(
            queue(source, gamma(mean, cv), discipline, switchover=gamma(away, cv), **more)
        )
    return continuous(*queues)


def waits(scenario, method):
    return np.array(values(pollsim.solve(scenario, method, means_only=True)))


@pytest.mark.parametrize(
    ("method", "scenario", "expected"),
    [
        ("heavy-traffic", three(0.9, "exhaustive"), [13.75, 22, 19.25]),
        ("boon", three(0.6, "exhaustive"), [3.2536, 4.1354, 3.7979]),
        ("boon", three(0.6, "gated"), [4.8595, 4.2201, 4.3897]),
        ("boon", three(0.6, "exhaustive", 0.5), [2.6457, 3.5776, 3.0031]),
        ("boxma-meister", three(0.3, "limited", limit=1), [3.4274, 2.7362, 2.2433]),
    ],
)
def test_the_check_values(method, scenario, expected):
    assert waits(scenario, method) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("order", [[1, 2, 3], [3, 2, 1]])
def test_boon_is_exact_at_both_ends_and_keeps_the_conservation_law(discipline, order):
    def gaps(load, method="boon"):
        scenario = three(load, discipline) | {"order": order}
        return waits(scenario, method) - waits(scenario, "exact")

    assert gaps(0.002) / gaps(0.001) == pytest.approx(
        4, rel=0.02
    )  # so its error is of the order rho^2
    for method in ("boon", "heavy-traffic"):
        assert np.abs(gaps(0.9999, method)).max() * (1 - 0.9999) < 1e-3
    assert gaps(0.6) @ [0.5, 0.2, 0.3] == pytest.approx(0, abs=1e-9)


def test_boxma_meister_is_exact_for_equal_queues():
    ring = continuous(
        one_limited(poisson(1), exponential(0.1), count=3, switchover=exponential(0.2))
    )
    assert waits(ring, "boxma-meister") == pytest.approx(4.3)  # Takagi's formula


def test_webster_by_hand():
    """C = 60, g = 30, 600 cars an hour and a headway of 2 give x = 2/3, and 11.25 + 4 - 1.355."""
    lane = queue(poisson(1 / 6), 2, "fixed-time", limit=30, switchover=30)
    assert waits(continuous(lane), "webster") == pytest.approx(13.895, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        ("boon", pollsim.with_values(three(0.5, "gated"), {"queue.2.discipline": "exhaustive"})),
        ("heavy-traffic", three(0.5, "gated", capacity=3)),
        ("boxma-meister", three(0.3, "limited", limit=2)),
        ("boxma-meister", three(0.3, "limited", 0.5, limit=1)),
        ("webster", three(0.3, "time-limited", limit=5)),
    ],
)
def test_they_refuse_other_systems(method, scenario):
    with pytest.raises(pollsim.NotApplicableError):
        pollsim.solve(scenario, method)


def test_they_run_only_by_name_and_a_users_function_may_share_it():
    def boon(scenario):
        return {"wait_mean": 7}

    assert "boon" not in pollsim.solve(three(0.5, "gated"), means_only=True).sources
    assert waits(three(0.5, "gated"), boon) == pytest.approx(7)


def test_exact_knows_that_exponential_gaps_are_poisson_input():
    assert waits(three(0.5, "gated", 1), "exact") == pytest.approx(
        waits(three(0.5, "gated"), "exact")
    )


def test_refined_does_not_approximate_where_exponential_gaps_allow_an_exact_answer():
    assert pollsim.solve(three(0.5, "gated", 1), "refined").details["refined"]["by"] == "exact"


@pytest.mark.parametrize("method", ["boon", "heavy-traffic"])
def test_a_switchover_to_one_queue_must_have_a_finite_variance(method):
    heavy = {"type": "pareto", "mean": 1, "shape": 1.5}
    first = queue(poisson(0.2), exponential(1), "gated", switchover_to={"2": heavy})
    second = queue(poisson(0.2), exponential(1), "gated", switchover=1)
    with pytest.raises(pollsim.NoAnswerError, match="finite variance"):
        pollsim.solve(continuous(first, second), method)


def test_markov_is_not_missed_where_exponential_gaps_give_an_exact_answer():
    result = pollsim.solve("test-bed", means_only=True)
    assert "exact" in result.sources
    assert [warning for warning in result.warnings if warning.kind == "left-out"] == []
