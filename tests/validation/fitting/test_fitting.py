"""`fit` finds again what the data were drawn from, and says when nothing will do."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from commands import run_cli
from known import CASES, lindley, quiet_busy_quiet
from scipy import stats
from systems import continuous, exponential, queue

import pollsim


def generator():
    return np.random.default_rng(7)


NAMED = {
    name: CASES[name] for name in CASES if name not in ("hyperexponential", "phase-type", "scipy")
}
NAMED |= {
    "exponential": (exponential(4), stats.expon(scale=4)),
    "uniform": ({"type": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
    "geometric": ({"type": "geometric", "mean": 5}, stats.geom(0.2)),
    "negative-binomial": ({"type": "negative-binomial", "mean": 2, "cv": 1}, stats.nbinom(2, 0.5)),
}


@pytest.mark.parametrize(("table", "theirs"), NAMED.values(), ids=NAMED)
def test_each_named_distribution_is_recovered(table, theirs):
    fit = pollsim.fit(theirs.rvs(50_000, random_state=generator()))
    assert fit.best == {
        k: v if k == "type" else pytest.approx(v, rel=0.04) for k, v in table.items()
    }
    assert not fit.warnings


def test_a_hyperexponential_is_recovered():
    draws = generator()
    best = pollsim.fit(draws.exponential(np.where(draws.random(50_000) < 0.8, 1, 8))).best
    assert [*best["means"], *best["weights"]] == pytest.approx([1, 8, 0.8, 0.2], rel=0.06)


def test_rounding_does_not_hide_the_distribution():
    best = pollsim.fit(generator().exponential(2, 50_000).round(), unit="s").best
    assert best == {"type": "exponential", "mean": pytest.approx(2, rel=0.02)}


def test_where_none_fits_the_samples_are_recommended(tmp_path):
    sizes = pd.Series(generator().choice([64, 576, 1500], 2000), name="bytes")
    sizes.to_csv(tmp_path / "sizes.csv")
    fit = pollsim.fit(tmp_path / "sizes.csv")
    assert fit.best == {"type": "histogram", "file": str(tmp_path / "sizes.csv"), "column": "bytes"}
    assert "The samples themselves are better" in fit.warnings[0]
    assert not any(candidate["fits"] for candidate in fit.candidates)


def test_correlated_durations_draw_a_warning():
    durations = np.repeat(generator().exponential(size=500), 2)
    assert any(
        "correlated (0.5" in w or "correlated (0.4" in w for w in pollsim.fit(durations).warnings
    )


@pytest.mark.parametrize(("arrivals", "kind"), [(False, "histogram"), (True, "trace")])
def test_too_few_values_are_left_as_they_are(tmp_path, arrivals, kind):
    fit = pollsim.fit([1.5, 2.5], arrivals=arrivals, out=tmp_path)
    assert (fit.best["type"], fit.candidates) == (kind, [])
    assert "best used as they are" in str(fit)


def mmpp_arrivals(count, rates, stays):
    draws = generator()
    lengths = draws.exponential(np.tile(stays, count // 20))
    numbers = draws.poisson(lengths * np.tile(rates, count // 20))
    starts, spans = (
        np.repeat(each, numbers)[:count] for each in (np.cumsum(lengths) - lengths, lengths)
    )
    return np.sort(starts + spans * draws.random(count))


@pytest.mark.slow
def test_the_source_fitted_to_an_mmpp_gives_the_traces_wait():
    times = mmpp_arrivals(200_000, (2, 0.5), (50, 100))
    fit = pollsim.fit(times, arrivals=True)
    assert fit.best["type"] == "mmpp"
    assert sorted(fit.best["rates"]) == pytest.approx([0.5, 2], rel=0.1)
    for service in (0.45, 0.75):  # at loads that the fit has not seen
        result = pollsim.simulate(continuous(queue(fit.best, service)), precision=0.02)
        expected = lindley(times, [service] * len(times)).mean()
        assert result.value("wait_mean") == pytest.approx(expected, rel=0.15)
    assert not next(c for c in fit.candidates if c["name"] == "renewal")["fits"]


def test_on_slots_an_mmbp_is_recovered():
    draws = generator()
    busy = np.cumsum(draws.random(300_000) < 0.02) % 2
    slots = np.flatnonzero(draws.random(len(busy)) < np.where(busy, 0.6, 0.05))
    best = pollsim.fit(slots, arrivals=True).best
    found = 1 - best["p"], 1 - best["q"], best["alpha"], best["beta"]
    assert found == pytest.approx((0.02, 0.02, 0.6, 0.05), rel=0.2)


def thinned(rate):
    draws = generator()
    times = np.sort(draws.random(40_000)) * 20_000
    return times[2 * draws.random(len(times)) < rate(times)]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (thinned(lambda t: 1 + t / 20_000), "drifts over the recording"),
        (thinned(lambda t: 1 + 0.5 * np.sin(2 * np.pi * t / 1000)), "in a cycle of about 1,000"),
        (quiet_busy_quiet(5000), "drifts over the recording"),
    ],
)
def test_a_drifting_rate_gets_no_stationary_source(times, words):
    fit = pollsim.fit(times, arrivals=True)
    assert words in fit.warnings[0]
    assert fit.best["type"] == "trace"


def test_a_drifting_rate_is_offered_a_profile():
    times = thinned(lambda t: np.where(t % 1000 < 250, 1.8, 0.6))
    fit = pollsim.fit(times, arrivals=True)
    first = fit.candidates[0]
    assert (first["name"], first["fits"]) == ("profile", True)
    rates, interval = first["table"]["rates"], first["table"]["interval"]
    assert len(rates) * interval == pytest.approx(1000, rel=0.002)
    assert rates[len(rates) // 8] == pytest.approx(1.8, rel=0.1)
    assert rates[len(rates) // 2] == pytest.approx(0.6, rel=0.1)
    assert '# arrivals = { type = "profile", rates = [' in str(fit)


def test_from_a_log_to_lines_that_a_scenario_takes(tmp_path):
    draws = generator()
    log = pd.DataFrame(
        {
            "time": pd.Timestamp("2024-03-05")
            + pd.to_timedelta(np.cumsum(draws.exponential(0.2, 9000)), "s"),
            "port": draws.choice([80, 22], 9000),
            "took_ms": draws.lognormal(3, 0.5, 9000),
        }
    )
    log.to_csv(tmp_path / "log.csv.gz")
    flags = "--arrivals", "--where", "port=80", "--out", "fit"
    source = run_cli("fit", "log.csv.gz", *flags, cwd=tmp_path).stdout
    data = tomllib.loads(source[source.index('time = "continuous"') :])
    done = run_cli(
        "fit", "log.csv.gz", "--column", "4", "--unit", "s", "--format", "json", cwd=tmp_path
    )
    data["queue"][0] |= {"service": json.loads(done.stdout)["best"], "discipline": "gated"}
    (only,) = pollsim.load_scenario(data).queues
    assert (data["unit"], only.arrivals.type, only.service.type) == ("s", "poisson", "lognormal")
    assert only.load == pytest.approx(2.5 * np.exp(3.125) / 1000, rel=0.06)
    assert (
        json.loads((tmp_path / "fit/fit.json").read_text())["best"] == data["queue"][0]["arrivals"]
    )
    assert (tmp_path / "fit/figures/fit.png").stat().st_size > 10_000
