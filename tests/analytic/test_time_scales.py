"""Exact answers for systems whose time scales lie far apart, against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import integrate, optimize, stats
from systems import bernoulli, continuous, exponential, poisson, queue, system

import pollsim
from pollsim.analytic.branching import tails


def two_scales(ratio, rare_load=0.1):
    """M/H2/1 with short services of mean 1 at the load 0.3, and long ones at the `rare_load`.

    Its wait has a rational transform, so P(W > t) is a sum of two exponentials.
    """
    rates, means = np.array([0.3, rare_load / ratio]), np.array([1, ratio])
    loads = rates * means
    first, second = (Polynomial([1, mean]) for mean in means)
    below = first * second - loads[0] * second - loads[1] * first
    large = below.roots().min()
    roots = [large, below.coef[0] / below.coef[2] / large]  # the small one, without cancellation
    weights = [-(1 - loads.sum()) * (first * second)(r) / (r * below.deriv()(r)) for r in roots]
    service = {"type": "hyperexponential", "means": means.tolist(), "weights": rates.tolist()}
    return queue(poisson(rates.sum()), service), lambda t: np.exp(np.multiply(roots, t)) @ weights


def assert_within_its_error(result, measure, true, share=1e-3):
    row, error = result.row(measure), result.details["exact"]["tail_errors"]["all"][measure]
    assert row.status == "ok"
    assert abs(row.value - true) <= error <= share * true, (row, true, error)


def quantile(beyond, level):
    return np.exp(optimize.brentq(lambda x: beyond(np.exp(x)) - 1 + level, -12, 25, xtol=1e-13))


@pytest.mark.parametrize("ratio", [10, 1e3, 1e6])
@pytest.mark.parametrize("rare_load", [0.1, 0.001])
def test_quantiles_and_chances_on_every_scale(ratio, rare_load):
    keys, beyond = two_scales(ratio, rare_load)
    times, levels = [0.01, 1, ratio**0.5, ratio, 2 * ratio], [75, 95, 99, 99.95]
    asked = [f"wait_over_{t:.15g}" for t in times] + [f"wait_p{level}" for level in levels]
    result = pollsim.solve(continuous(keys), "exact", measure=asked)
    true = [*map(beyond, times), *(quantile(beyond, level / 100) for level in levels)]
    for measure, value in zip(asked, true, strict=True):
        assert_within_its_error(result, measure, value, 3e-3)


@pytest.mark.parametrize("ratio", [1e3, 1e6])
def test_the_same_with_a_short_vacation(ratio):
    """The wait is then that of M/G/1, plus a time that is uniform within the vacation."""
    keys, plain = two_scales(ratio)

    def beyond(t):
        return integrate.quad(lambda u: plain(t - u), 0, min(t, 1))[0] + max(1 - t, 0)

    result = pollsim.solve(continuous(keys | {"switchover": 1}), measure="wait_over_2")
    assert_within_its_error(result, "wait_p50", quantile(beyond, 0.5))
    assert_within_its_error(result, "wait_p95", quantile(beyond, 0.95))
    assert_within_its_error(result, "wait_over_2", beyond(2))
    listed = result.distribution("wait")
    assert listed[listed.index < 2].sum() == pytest.approx(1 - beyond(2), abs=0.01)
    assert listed.index @ listed == pytest.approx(result.value("wait_mean"), rel=1e-3)


@pytest.mark.parametrize(("ratio", "rare_load"), [(1e3, 0.1), (1e6, 0.1), (1e6, 1e-5)])
def test_the_cv_of_the_wait_is_that_of_takacs(ratio, rare_load):
    keys, _ = two_scales(ratio, rare_load)
    spare = 0.7 - rare_load
    mean = (0.3 + rare_load * ratio) / spare
    variance = mean**2 + 2 * (0.3 + rare_load * ratio**2) / spare + 1 / 12
    found = pollsim.solve(continuous(keys | {"switchover": 1}), "exact").value("wait_cv")
    assert found == pytest.approx(variance**0.5 / (mean + 0.5), rel=1e-5)


def test_a_sojourn_that_is_a_long_constant_and_a_short_wait():
    """At the load 0.1, nine in ten find the server on its vacation, and wait for the rest of that."""
    data = continuous(queue(poisson(1e-7), 1e6, switchover=1))
    result = pollsim.solve(data, "exact", measure="sojourn_over_1000000.5")
    assert_within_its_error(result, "sojourn_over_1000000.5", 1 - 0.9 * 0.5)


def test_slots_with_rare_long_services():
    """In Geo/G/1, P(W = 0) = (1 - load) / (1 - rate), and the first slots follow from the balance."""
    rate, chance, long = 0.2, 5e-7, 10**6
    service = {"type": "histogram", "values": [2, long], "weights": [1 - chance, chance]}
    load = rate * (2 * (1 - chance) + long * chance)
    result = pollsim.solve(system(queue(bernoulli(rate), service)), "exact", measure="wait_over_1")
    at_zero = (1 - load) / (1 - rate)
    assert_within_its_error(result, "wait_over_1", 1 - at_zero / (1 - rate))
    assert result.value("wait_p50") == 0


def test_optimize_accepts_a_design_that_meets_a_bound_on_the_median():
    """Two independent simulators give a median of 0.75 for this system."""
    queues = [queue(poisson(r), exponential(m), switchover=0.5) for r, m in ((0.3, 1), (3e-4, 300))]
    assert pollsim.solve(continuous(*queues)).value("wait_p50") == pytest.approx(0.75, abs=0.01)
    found = pollsim.optimize(
        continuous(*queues),
        "switchover=0.5,5",
        minimize="wait_mean",
        require="all.wait_p50<=1",
        duration=2000,
        jobs=1,
    )
    assert found.details["choice"] == {"switchover": 0.5}


def test_a_chance_that_the_series_cannot_resolve_is_not_passed_off_as_exact():
    """Nobody waits to speak of, so the sojourn is the service: a step too steep for any series."""
    service = {"type": "erlang", "mean": 1000, "phases": 200}
    narrow = {"type": "uniform", "low": 1000, "high": 1000.1}
    data = continuous(queue(poisson(1e-9), narrow, switchover=0.001))
    result = pollsim.solve(data, "exact", measure="sojourn_over_1000.02")
    assert result.row("sojourn_over_1000.02").status == "unresolved"
    assert any(warning.kind == "resolution" for warning in result.warnings)
    smooth = pollsim.with_values(data, {"service": service})
    result = pollsim.solve(smooth, "exact", measure="sojourn_over_1100")
    assert result.value("sojourn_over_1100") == pytest.approx(stats.gamma.sf(220, 200), rel=1e-3)


def rare_outage(length, chance):
    service = {"type": "hyperexponential", "means": [1, length], "weights": [1 - chance, chance]}
    square = 2 * (1 - chance + chance * length**2)
    return queue(poisson(0.5), service), 0.5 * square / (2 - (1 - chance + chance * length))


@pytest.mark.parametrize(("length", "chance"), [(200, 1e-7), (1000, 5e-9)])
def test_markov_follows_a_rare_long_service(length, chance):
    keys, wait = rare_outage(length, chance)
    found = pollsim.solve(continuous(keys), "markov")
    assert wait > 1.003
    assert found.value("wait_mean") == pytest.approx(wait, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {
            "arrivals": {
                "type": "renewal",
                "interarrival": {"type": "erlang", "mean": 2, "phases": 2},
            }
        },
        {"service": exponential(1), "switchover": rare_outage(3e6, 1e-14)[0]["service"]},
        {
            "service": exponential(1),
            "arrivals": {
                "type": "mmpp",
                "rates": [0.5, 2],
                "generator": [[-1e-14, 1e-14], [1e-7, -1e-7]],
            },
        },
    ],
    ids=["service", "without-a-conservation-law", "switchover", "source"],
)
def test_markov_gives_no_answer_if_the_outage_is_too_long_for_its_chain(change):
    with pytest.raises(pollsim.TooLargeError, match="Rare long services"):
        pollsim.solve(continuous(rare_outage(3e6, 1e-14)[0] | change), "markov")


def test_times_that_the_budget_did_not_reach_are_not_given_a_small_error(monkeypatch):
    """Half of the customers find the server idle, and the others hardly ever wait less than 50.

    So P(sojourn > t) is 1/2 + P(service > t) / 2, less a remainder that is below 0.005.
    """
    monkeypatch.setattr(tails._Curves, "improve", lambda *_, **__: False)
    long = queue(poisson(0.499 / 5000), 5000)
    for mean in np.geomspace(10, 40, 40):
        short = queue(poisson(0.001 / mean), {"type": "erlang", "mean": mean, "phases": 3})
        result = pollsim.solve(continuous(short, long), "exact", measure="sojourn_over_5")
        true = 0.5 + stats.gamma.sf(5, 3, scale=mean / 3) / 2
        error = result.details["exact"]["tail_errors"]["1"]["sojourn_over_5"]
        assert abs(result.value("sojourn_over_5", 1) - true) <= error + 0.005
