"""Set-ups, thresholds, breakdowns, preemption, lingering and profiles, against textbook formulas."""

import math

import numpy as np
import pytest
from scipy import integrate
from systems import assert_covers, continuous, exponential, poisson, queue, system

import pollsim

RATE, SERVICE, SQUARE = 0.5, {"type": "uniform", "low": 0.5, "high": 1.5}, 13 / 12
POLLACZEK_KHINCHINE = RATE * SQUARE / (2 * (1 - RATE))
FAILURES = {"uptime": exponential(10), "repair": 2}


def m_g_1(breakdowns=None, **keys):
    top = {"breakdowns": breakdowns} if breakdowns else {}
    return continuous(queue(poisson(RATE), SERVICE, **keys), **top)


def classes(priority, **keys):
    high = {"name": "high", "arrivals": poisson(0.2), "service": 1.5}
    low = {"name": "low", "arrivals": poisson(0.1), "service": exponential(3)}
    return {"class": [high, low], "discipline": "exhaustive", "priority": priority, **keys}


# With breakdowns, a service has the completion time C, with E[C] = 1.2 and E[C^2] = 1.44 * 13/12 + 0.4.
WITH_BREAKDOWNS = RATE * (1.44 * SQUARE + 0.4) / (2 * (1 - 0.6))
TEXTBOOK = {
    "a set-up (Welch, 1964)": (
        m_g_1(setup=3),
        {"wait_mean": POLLACZEK_KHINCHINE + (2 * 3 + RATE * 9) / (2 * (1 + RATE * 3))}
        | {"setup_rate": (1 - RATE) / (1 / RATE + 3)},
    ),
    "an N-policy (Yadin and Naor, 1963)": (
        m_g_1(threshold=4),
        {"wait_mean": POLLACZEK_KHINCHINE + (4 - 1) / (2 * RATE)},
    ),
    "breakdowns while busy (Gaver, 1962)": (
        m_g_1(FAILURES | {"when": "busy"}),
        {"wait_mean": WITH_BREAKDOWNS, "sojourn_mean": WITH_BREAKDOWNS + 1.2}
        | {"availability": 1 - RATE * 0.2, "utilization": RATE},
    ),
    "breakdowns at any time (Avi-Itzhak and Naor, 1963)": (
        m_g_1(
            FAILURES
        ),  # an idle server is down for a sixth of the time, with 1 of its repair left
        {"wait_mean": WITH_BREAKDOWNS + 1 / 6, "availability": 10 / 12},
    ),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_m_g_1_with(name):
    data, expected = TEXTBOOK[name]
    result = pollsim.compare(data, "exact")
    for measure, value in expected.items():
        row = result.row(measure, source="simulation")
        assert_covers(row, value)
        assert row.half_width < 0.02 * value
        assert result.value(measure, source="exact") == pytest.approx(value, rel=1e-12)
    assert all(check.holds for check in result.checks)


def test_preemptive_resume_priorities():
    """Kleinrock's T = (b (1 - s) + R) / ((1 - s) (1 - s')), where R counts no lower class."""
    result = pollsim.compare(continuous(classes("preemptive")), "exact")
    high = 1.5 + 0.2 * 1.5**2 / 2 / (1 - 0.3)
    low = (3 * (1 - 0.6) + (0.2 * 1.5**2 + 0.1 * 18) / 2) / ((1 - 0.3) * (1 - 0.6))
    for name, sojourn in (("1/high", high), ("1/low", low)):
        assert_covers(result.row("sojourn_mean", name, "simulation"), sojourn)
        assert result.value("sojourn_mean", name, "exact") == pytest.approx(sojourn, rel=1e-12)


@pytest.mark.parametrize("priority", ["preemptive", "non-preemptive"])
@pytest.mark.parametrize(
    ("keys", "when"), [({"setup": exponential(2), "threshold": 3}, "busy"), ({}, "always")]
)
def test_exact_and_the_simulation_agree_on_all_of_them_together(priority, keys, when):
    data = continuous(classes(priority, **keys), breakdowns=FAILURES | {"when": when})
    result = pollsim.compare(data, "exact", measure="waiting_mean")
    rows = [row for row in result.rows if row.source == "exact" and row.measure != "loss"]
    assert {"wait_mean", "sojourn_mean", "waiting_mean", "availability"} <= {
        r.measure for r in rows
    }
    for row in rows:
        assert_covers(result.row(row.measure, row.queue, "simulation"), row.value)


@pytest.mark.parametrize("keys", [{"setup": exponential(3)}, {"threshold": 9}])
def test_markov_solves_an_unlimited_m_m_1_queue_with_a_set_up_or_a_threshold(keys):
    """An exponential set-up adds its mean to the wait of 1, and a threshold of 9 adds 8 / (2 * 0.5)."""
    result = pollsim.solve(continuous(queue(poisson(0.5), exponential(1), **keys)), "markov")
    assert result.value("wait_mean") == pytest.approx(4 if "setup" in keys else 9, rel=1e-4)


def test_a_server_that_waits_a_while_before_its_vacation():
    """By Fuhrmann and Cooper, the wait grows by the remainder of a vacation, times the share of the
    idle time that is spent on vacations. A wait of 2 at most is followed by one with the chance q.
    """
    q = math.exp(-RATE * 2)
    on_vacation = q * 6 / (q * 6 + (1 - q) / RATE)
    row = pollsim.simulate(m_g_1(gap=2, switchover=6)).row("wait_mean")
    assert_covers(row, POLLACZEK_KHINCHINE + on_vacation * 6 / 2)
    assert row.half_width < 0.04


def test_a_time_varying_m_m_1_queue_follows_its_differential_equations():
    rates, interval, size = [0.4, 1.5, 0.0, 0.7], 15, 80
    chances, exact = np.eye(size)[0], []
    for rate in [*rates, *rates[:2]]:
        moves = np.diag([rate] * (size - 1), 1) + np.diag([1.0] * (size - 1), -1)
        moves -= np.diag(moves.sum(axis=1))

        def change(_, state, moves=moves):
            return np.append(state[:-1] @ moves, state[:-1] @ np.arange(size))

        end = integrate.solve_ivp(change, (0, interval), [*chances, 0], rtol=1e-8, atol=1e-10).y[
            :, -1
        ]
        chances, exact = end[:-1], [*exact, end[-1] / interval]
    source = {"type": "profile", "rates": rates, "interval": interval}
    settings = {"transient": 6, "duration": 90, "replications": 1000, "confidence": 0.999}
    frame = pollsim.simulate(continuous(queue(source, exponential(1))), **settings).frame
    lengths = frame.query("queue == 'all' and measure == 'length_mean'")
    assert (abs(lengths["value"] - exact) < lengths["half_width"]).all()
    assert lengths["half_width"].max() < 0.55


@pytest.mark.parametrize("source", ["simulation", "polls"])
def test_the_fixed_cycle_traffic_light_of_van_leeuwaarden(source):
    """Transportation Science 40 (2006): 5 green and 5 red slots, and Poisson arrivals of 0.3."""
    light = system(queue(poisson(0.3), 1, "fixed-time", limit=5, switchover=5, pass_through=True))
    result = pollsim.compare(light, "polls", measure="length_left", slots=2_000_000)
    for measure, published in (("sojourn_mean", 2.7245), ("length_left", 0.1800)):
        row = result.row(measure, source=source)
        assert abs(row.value - published) <= 0.00005 + 3 * (row.half_width or 0)
        assert (row.half_width or 0) < 0.02 * published


@pytest.mark.parametrize(
    ("top", "keys"),
    [
        ({"ties": "server-first"}, {"service": 1}),
        ({}, {"service": {"type": "geometric", "mean": 2}}),
        ({"time": "continuous"}, {"service": 2, "must_fit": True}),
        ({"time": "continuous"}, {"service": exponential(1.5)}),
    ],
)
def test_polls_and_the_simulation_agree_on_who_passes_through(top, keys):
    lane = queue(poisson(0.15), discipline="fixed-time", limit=9, switchover=7, pass_through=True)
    result = pollsim.compare(system(lane | keys, **top), "polls", measure="length_left")
    for measure in ("wait_mean", "wait_cv", "sojourn_mean", "utilization", "length_left"):
        value = result.value(measure, "1", "polls")
        assert_covers(result.row(measure, "1", "simulation"), value, slack=0.003 * value)
