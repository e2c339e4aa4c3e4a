"""The keys of the mechanisms: what they mean, what is refused, and who understands them."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from systems import about, assert_covers, closed, continuous, exponential, poisson, queue, system

import pollsim
from pollsim.analytic.methods import METHODS

ONE = queue(poisson(0.2), exponential(1))
CLASSES = {"class": [{"arrivals": poisson(0.1), "service": exponential(1)}] * 2}
FAILURES = {"uptime": exponential(20), "repair": exponential(2)}
PEAK = {"type": "profile", "rates": [0.1, 0.3], "interval": 50}
LANE = queue(poisson(0.2), 1, "fixed-time", limit=5, switchover=5)


@pytest.mark.parametrize(
    ("data", "answering"),
    [
        (continuous(ONE | {"setup": exponential(1)}), {"exact", "markov"}),
        (continuous(ONE | {"setup": exponential(1), "count": 2}), {"markov"}),
        (continuous(ONE | {"setup": 1, "keep_setup": True}), set()),
        (continuous(ONE | {"threshold": 3}), {"exact", "markov"}),
        (continuous(ONE | {"threshold": 3}, servers=2), set()),
        (continuous(ONE, breakdowns=FAILURES), {"exact"}),
        (continuous(ONE, breakdowns=FAILURES | {"uptime": 20}), set()),
        (continuous(ONE | {"switchover": 1}, breakdowns=FAILURES), set()),
        (continuous(CLASSES | {"discipline": "exhaustive", "priority": "preemptive"}), {"exact"}),
        (continuous(ONE | {"gap": 1, "switchover": 1}), set()),
        (continuous(ONE | {"min_visit": 1, "switchover": 1}), set()),
        (continuous(ONE | {"discipline": "deficit", "limit": 2, "switchover": 1}), set()),
        (continuous(ONE | {"arrivals": PEAK, "switchover": 1}), set()),
        (system(LANE | {"pass_through": True}), {"polls"}),
        (system(LANE | {"setup": 1}), set()),
        (system(LANE | {"threshold": 1}), set()),
    ],
)
def test_only_the_methods_that_know_a_mechanism_answer(data, answering):
    answered = set()
    for name in METHODS:
        with contextlib.suppress(pollsim.NotApplicableError):
            answered.add(pollsim.solve(data, name) and name)
    assert answered == answering


@pytest.mark.parametrize(
    "data", [continuous(ONE, breakdowns=FAILURES), system(LANE | {"pass_through": True})]
)
def test_no_sojourn_is_derived_from_a_users_wait_where_it_is_not_wait_plus_service(data):
    rows = pollsim.solve(data, lambda scenario: {"wait_mean": 1.0}).rows
    assert "sojourn_mean" not in {row.measure for row in rows}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keep_setup": True}, "'keep_setup' has no meaning without 'setup'"),
        ({"discipline": "gated", "gap": 1}, "'gap' has no meaning for discipline 'gated'"),
        ({"pass_through": True}, "'pass_through' has no meaning"),
        ({"priority": "preemptive"}, "no meaning without classes"),
        ({"threshold": 4, "capacity": 3}, "4 customers never wait there"),
        ({"threshold": 3, "arrivals": closed(exponential(1), 2)}, "3 customers never wait there"),
        ({"service": "1500 B"}, "link_rate"),
        ({"arrivals": PEAK | {"interval": 0}}, "'interval': must be above 0"),
    ],
)
def test_a_combination_without_a_meaning_is_refused_by_name(keys, message):
    with pytest.raises(pollsim.InputError, match=message):
        pollsim.load_scenario(continuous(ONE | keys))


@pytest.mark.parametrize(
    "data",
    [
        continuous(queue(poisson(0.85), 1), breakdowns={"uptime": 8, "repair": 2}),
        continuous(queue(poisson(0.4), 1, "limited", limit=1, setup=2)),
        continuous(queue(poisson(0.3), 1, "deficit", limit=1, switchover=3)),
    ],
)
def test_the_time_that_a_mechanism_takes_counts_against_stability(data):
    with pytest.raises(pollsim.UnstableError):
        pollsim.simulate(data)


def test_a_size_is_a_time_on_the_link():
    port = queue(poisson(0.01), "1500 B", "deficit", limit="2 KiB")
    scenario = pollsim.load_scenario(continuous(port, unit="us", link_rate="1 Gbit/s"))
    assert (scenario.queues[0].service.expectation, scenario.queues[0].limit) == (12, 16.384)
    slower = pollsim.with_values(scenario, {"link_rate": "400 Mbps"})
    assert slower.queues[0].service.expectation == 30


def test_a_normal_time_is_cut_at_0_and_says_so_if_that_moves_its_mean():
    for mean, kinds in ((10, []), (2, ["adjusted"])):
        service = {"type": "normal", "mean": mean, "sd": 2}
        result = pollsim.simulate(continuous(queue(poisson(0.05), service)))
        cut = stats.truncnorm(-mean / 2, np.inf, mean, 2)
        wait = 0.05 * cut.moment(2) / (2 * (1 - 0.05 * cut.mean()))
        assert_covers(result.row("sojourn_mean"), wait + cut.mean())
        assert [warning.kind for warning in result.warnings] == kinds


def test_every_key_of_a_mechanism_can_be_varied():
    green = {"limit": 9, "gap": 1, "min_visit": 1, "setup": 1, "arrivals": PEAK}
    data = continuous(ONE | green | {"discipline": "time-limited"}, breakdowns=FAILURES)
    values = {"gap": 2, "min_visit": 3, "setup": 4, "keep_setup": True, "threshold": 2}
    values |= {"pass_through": True, "breakdowns.repair.mean": 1, "breakdowns.when": "busy"}
    values |= {"arrivals.interval": 25}
    vary = [f"{path}={str(value).lower()}" for path, value in values.items()]
    swept = pollsim.sweep(data, vary, duration=500, warmup=50, jobs=1)
    changed = pollsim.with_values(pollsim.load_scenario(data), values)
    (only,) = changed.queues
    assert [each.expectation for each in (only.gap, only.min_visit, only.setup)] == [2, 3, 4]
    assert (only.keep_setup, only.threshold, only.pass_through) == (True, 2, True)
    assert (changed.breakdowns.share_up, changed.breakdowns.when) == (20 / 21, "busy")
    assert_covers(pollsim.simulate(changed).row("availability"), 1, slack=0.02)
    assert 0.98 < swept.frame.query("measure == 'availability'")["value"].item() < 1


COUNTS = pd.DataFrame(
    {"start": pd.date_range("2024-03-05 07:00", periods=4, freq="15min"), "north": [90, 180, 45, 0]}
)


def profile(folder, table, index=False, **keys):
    table.to_csv(folder / "counts.csv", index=index)
    source = {"type": "profile", "file": str(folder / "counts.csv"), **keys}
    return pollsim.load_scenario(continuous(queue(source, 2), unit="s")).queues[0].arrivals


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (COUNTS, {}),
        (COUNTS, {"index": True}),
        (COUNTS[::-1], {"interval": "15 min"}),
        (COUNTS.assign(east=[1, 5, 2, 2]), {"count_column": "north"}),
        (COUNTS.assign(east=[1, 5, 2, 2]), {"column": "north"}),
        (COUNTS.assign(start=["07:00", "07:15", "07:30", "07:45"]), {"unit": "h"}),
        (COUNTS.assign(start=["07:00:00", "07:15:00", "07:30:00", "07:45:00"]), {}),
        (COUNTS.assign(start=[0, 15, 30, 45]).rename(columns={"start": "time (min)"}), {}),
        (COUNTS[["north"]], {"interval": "15 min"}),
        (pd.DataFrame({"start": COUNTS["start"], "veh/h": [360, 720, 180, 0]}), {"scale": 0.25}),
        (pd.concat([COUNTS.assign(lane="a"), COUNTS.assign(lane="b")]), {"where": {"lane": "a"}}),
    ],
)
def test_a_profile_is_read_from_counts(tmp_path, table, keys):
    source = profile(tmp_path, table, **keys)
    assert (list(source.rates), source.interval) == ([0.1, 0.2, 0.05, 0], 900)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (COUNTS.assign(east=[1, 5, 2, 2]), {}, 'count_column = "north" or count_column = "east"'),
        (COUNTS[["north"]], {}, "give the key 'interval'"),
        (COUNTS, {"interval": "1 h"}, "are 900 s apart"),
        (COUNTS.drop(index=2), {}, "line 4: .* a row for every interval"),
        (pd.concat([COUNTS, COUNTS]), {}, "the time of another row too"),
        (COUNTS.rename(columns={"north": "flow (veh/h)"}), {}, "may hold rates"),
        (COUNTS[["north"]].assign(lane=list("abab")), {"interval": 900}, "several sources"),
        (COUNTS, {"rates": [1]}, "either 'file' or 'rates'"),
    ],
)
def test_counts_that_could_mean_something_else_are_refused(tmp_path, table, keys, message):
    with pytest.raises(pollsim.InputError, match=message):
        profile(tmp_path, table, **keys)


def test_profiles_that_begin_at_different_times_draw_a_warning(tmp_path):
    COUNTS.to_csv(tmp_path / "a.csv", index=False)
    for shift, count in (("1D", 0), ("15min", 1)):
        later = COUNTS.assign(start=COUNTS["start"] + pd.Timedelta(shift))
        later.to_csv(tmp_path / "b.csv", index=False)
        sources = ({"type": "profile", "file": str(tmp_path / f"{name}.csv")} for name in "ab")
        result = pollsim.simulate(continuous(*map(queue, sources), unit="s"), replications=2)
        assert sum("begin at another time" in warning for warning in result.warnings) == count
        assert about(result, "replay")
