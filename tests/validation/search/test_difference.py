"""Paired differences between designs, by themselves and in `optimize`."""

import math

import pytest
from scipy import stats
from systems import assert_covers, continuous, exponential, poisson, queue

import pollsim


def ring(discipline, **keys):
    return continuous(
        queue(poisson(0.25), exponential(1), discipline, count=3, switchover=0.5, **keys)
    )


GATED_LESS_EXHAUSTIVE = 1.5 * 0.25 / (1 - 0.75)
"""By Takagi's formulas, the total switchover times one queue's load, over 1 - rho."""


def test_pairing_gives_a_narrower_interval_that_covers_the_exact_difference():
    runs, covered, ratios = 60, 0, []
    for seed in range(runs):
        keys = {"duration": 1500, "warmup": 300, "replications": 10, "seed": seed, "jobs": 1}
        result = pollsim.difference(ring("exhaustive"), ring("gated"), **keys)
        row = result.row("wait_mean", source="difference")
        covered += abs(row.value - GATED_LESS_EXHAUSTIVE) <= row.half_width
        own = result.frame.query(
            "queue == 'all' and measure == 'wait_mean' and source == 'simulation'"
        )
        ratios.append(row.half_width / math.hypot(*own.half_width))
    assert stats.binom.cdf(covered, runs, 0.95) > 0.001
    assert sum(ratios) / runs < 0.5


def test_a_design_does_not_differ_from_itself():
    asked = ["wait_p95", "=2 * wait_mean"]
    result = pollsim.difference(ring("gated"), ring("gated"), measure=asked, duration=500, jobs=1)
    for measure in asked:
        assert result.row(measure, source="difference")[3:5] == pytest.approx((0, 0), abs=1e-12)
    assert "no clear difference" in " ".join(str(result).split())


def test_a_saved_difference_repeats_and_reaches_its_precision(tmp_path):
    others = {"gated": ring("gated")}
    first = pollsim.difference(ring("exhaustive"), others, precision=0.01, jobs=1, out=tmp_path)
    row = first.row("wait_mean", source="difference")
    assert row.half_width <= 0.01 * row.value
    assert_covers(row, GATED_LESS_EXHAUSTIVE)
    saved = pollsim.load_result(tmp_path)
    assert pollsim.difference(saved.scenario, **saved.settings, jobs=1).rows == first.rows
    assert (tmp_path / "figures/wait_mean.png").exists()


def test_designs_in_different_units_are_refused():
    with pytest.raises(pollsim.InputError, match="same key 'unit'"):
        pollsim.difference(ring("gated") | {"unit": "s"}, ring("gated") | {"unit": "ms"})


def test_optimize_shows_its_weights_and_the_runners_up():
    """Without `markov`, which takes no constant in continuous time, these designs are simulated."""
    start = ring("gated", capacity=400, weight=2)
    result = pollsim.optimize(start, "discipline=gated,exhaustive", minimize="wait_mean", jobs=1)
    best, second = result.details["ranking"]
    assert (best["design"], second["design"]) == ("discipline=exhaustive", "discipline=gated")
    for value, width in [
        (second["distance"], second["distance_half_width"]),
        (result.details["gain"], result.details["gain_half_width"]),
    ]:
        assert abs(value - GATED_LESS_EXHAUSTIVE) <= 1.5 * width < 0.1
    assert "with the weights 0.333 for queue 1" in " ".join(str(result).split())


def test_a_measure_that_a_design_lacks_is_refused():
    without = continuous(queue(poisson(0.25), exponential(1), count=3))
    with pytest.raises(pollsim.InputError, match="B: this system has no cycle_mean"):
        pollsim.difference(ring("gated"), without, measure="cycle_mean", duration=100, jobs=1)


def test_a_doubtful_difference_is_not_stated_as_a_fact():
    """A run this short draws none of the services that make up most of the wait."""
    rare = {"type": "histogram", "values": [1, 1000], "weights": [1 - 1e-5, 1e-5]}
    designs = (continuous(queue(poisson(0.1), rare, count=2, switchover=s)) for s in (1, 2))
    result = pollsim.difference(*designs, duration=2000, warmup=100, jobs=1)
    assert result.row("wait_mean", source="difference").status == "unresolved"
    assert "rare long" in result.details["summary"][0]


def test_the_page_describes_every_design(tmp_path):
    pollsim.difference(ring("gated"), ring("limited", limit=7), duration=100, jobs=1, out=tmp_path)
    page = (tmp_path / "index.html").read_text("utf-8")
    assert "The discipline is gated" in page
    assert "The discipline is limited, with a limit of 7" in page
