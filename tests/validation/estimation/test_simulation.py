import logging
import threading

import numpy as np
import pytest
from scipy import stats
from systems import (
    GEOMETRIC,
    MM1,
    SINGLE_QUEUE,
    SMALL_ATM,
    about,
    assert_covers,
    bernoulli,
    continuous,
    exponential,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
)

import pollsim
from pollsim.scenarios import limits
from pollsim.sim import draws, tally
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication

SHORT = {"slots": 3000, "warmup": 100, "replications": 4}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (SINGLE_QUEUE, {"wait_mean": 12.824, "loss": 0.1241}),
        (SMALL_ATM, {"sojourn_mean": 1.98614, "loss": 0.085443}),
        ("time-limited", {"sojourn_mean": 3.0833, "utilization": 0.75, "throughput": 0.6}),
    ],
)
def test_exact_answers_are_met(data, expected):
    result = pollsim.simulate(data, slots=10**6)
    for measure, value in expected.items():
        assert_covers(result.row(measure), value, slack=5e-5)
        assert result.row(measure).half_width < 0.01 * value


def test_the_generator_is_sfc64():
    streams = draws.streams_for(5, 0, [0])[0]
    theirs = np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": np.array(streams[0].tolist(), "u8")}}
    ours = np.empty(100)
    draws.fill_uniforms(streams, 0, ours)
    assert np.array_equal(ours - 2.0**-53, np.random.Generator(theirs).random(100))


def test_the_number_of_jobs_and_the_engine_change_nothing(monkeypatch):
    runs = set()

    def watched(run):
        def watching(replication, *arguments):
            runs.add((type(replication), threading.current_thread() is caller))
            return run(replication, *arguments)

        return watching

    caller = threading.current_thread()
    for engine in (FastReplication, SimpyReplication):
        monkeypatch.setattr(engine, "run", watched(engine.run))
    one = pollsim.simulate("limited-1", jobs=1, **SHORT)
    assert runs == {(FastReplication, True)}
    assert one.rows == pollsim.simulate("limited-1", jobs=3, **SHORT).rows
    assert (FastReplication, False) in runs
    assert one.rows == pollsim.simulate("limited-1", engine="simpy", **SHORT).rows
    assert (SimpyReplication, True) in runs
    assert one.rows != pollsim.simulate("limited-1", seed=2, **SHORT).rows


def test_changing_one_queue_leaves_the_arrivals_of_the_others_alone():
    def arrivals(other):
        plan = Plan(pollsim.load_scenario(system(queue(poisson(0.1)), other)))
        return FastReplication(plan, 1, 0).run(10**5).counts["arrivals"]

    before, after = arrivals(queue(poisson(0.1))), arrivals(queue(bernoulli(0.3), 2, "gated"))
    assert before[0] == after[0] != before[1]


def test_the_interval_of_an_average_is_students():
    scenario = pollsim.load_scenario("limited-1")
    values = []
    for number in range(4):
        replication = FastReplication(Plan(scenario), 1, number)
        replication.skip(100)
        values.append(replication.run(3000).counts["departures"].sum() / 3000)
    row = pollsim.simulate(scenario, confidence=0.9, **SHORT).row("throughput")
    low, high = stats.t.interval(0.9, 3, np.mean(values), stats.sem(values))
    assert (row.value - row.half_width, row.value + row.half_width) == pytest.approx((low, high))


def test_a_handful_of_customers_gets_no_interval():
    row = pollsim.simulate(system(queue(bernoulli(5e-4))), **SHORT).row("sojourn_mean")
    assert (row.value, row.half_width) == (1, None)


def test_a_loss_that_was_never_seen_is_not_called_zero():
    result = pollsim.simulate(system(queue(bernoulli(1), capacity=9)), **SHORT)
    row = result.row("loss")
    assert (row.value, row.half_width, row.note) == (None, None, "none seen in 12,000 arrivals")
    assert "none seen in 12,000 arrivals" in str(result)


@pytest.mark.parametrize(
    ("keys", "stable", "unstable"),
    [  # service 2, walk 6: the mean cycle is 6 / (1 - 2 rate)
        ({"discipline": "exhaustive"}, 0.49, 0.5),
        ({"discipline": "limited", "limit": 1}, 0.124, 0.125),
        ({"discipline": "gated-limited", "limit": 3}, 0.249, 0.25),
        ({"discipline": "time-limited", "limit": 3}, 0.166, 0.167),
        ({"discipline": "time-limited", "limit": 3, "preemptive": False}, 0.199, 0.2),
        ({"discipline": "bernoulli", "probability": 0.5}, 0.199, 0.2),
        ({"discipline": "decrementing"}, 0.166, 0.167),
    ],
)
def test_instability_is_refused_from_its_threshold_on(keys, stable, unstable):
    def data(rate):
        return system(queue(poisson(rate), 2, name="hub", switchover=6, **keys))

    assert pollsim.simulate(data(stable), **SHORT).value("throughput") > 0
    with pytest.raises(pollsim.UnstableError, match="hub"):
        pollsim.simulate(data(unstable), **SHORT)


def test_an_unlimited_buffer_holds_everyone():
    data = system(queue(bernoulli(1), 2))
    result = pollsim.simulate(data, allow_unstable=True, slots=200_000, warmup=0, replications=2)
    assert result.value("wait_mean") == (100_000 - 1) / 2  # the k-th customer waits k slots
    assert result.value("loss") == 0
    assert any("keeps growing" in warning for warning in result.warnings)


def test_a_queue_that_outgrows_memory_says_so(monkeypatch):
    monkeypatch.setattr(limits, "CUSTOMERS_PRESENT", 1024)
    for engine in ("fast", "simpy"):
        with pytest.raises(pollsim.TooLargeError, match="queue 1 keeps growing"):
            pollsim.simulate(system(queue(poisson(2))), allow_unstable=True, engine=engine, **SHORT)


def test_a_discipline_in_python_runs_like_the_built_in_one():
    def two_at_most(visit):
        for _ in range(2):
            if visit.length:
                yield visit.serve()

    own = system(queue(poisson(0.1), 2, two_at_most, count=3, switchover=1))
    built_in = system(queue(poisson(0.1), 2, "limited", limit=2, count=3, switchover=1))
    assert pollsim.simulate(own, **SHORT).rows == pollsim.simulate(built_in, **SHORT).rows
    with pytest.raises(pollsim.NotApplicableError, match="simpy"):
        pollsim.simulate(own, engine="fast", **SHORT)


def test_a_discipline_that_serves_an_empty_queue_is_told_so():
    def careless(visit):
        yield visit.serve()

    with pytest.raises(pollsim.InputError, match="empty queue"):
        pollsim.simulate(system(queue(poisson(0.1), 1, careless, switchover=1)), **SHORT)


@pytest.mark.parametrize("discipline", ["exhaustive", "globally-gated"])
@pytest.mark.parametrize("source", [bernoulli(1e-4), {"type": "mmbp", "rate": 1e-4, "scv": 200}])
def test_idle_time_is_skipped(source, discipline):
    plan = Plan(pollsim.load_scenario(system(queue(source, 1, discipline, count=4, switchover=1))))
    replication = FastReplication(plan, 1, 0)
    replication.skip(10**8)
    assert replication.state.server["skipped_slots"][0] > 0.98 * 10**8


def test_wide_bins_are_narrow_and_leave_no_gaps():
    edges = tally.bin_edges(tally.bin_of(10**15) + 1)
    for index in range(0, len(edges) - 1, 7):
        assert tally.bin_of(int(edges[index])) == tally.bin_of(int(edges[index + 1]) - 1) == index
    assert (np.diff(edges)[tally.EXACT :] / edges[tally.EXACT : -1]).max() <= 1 / 256


def test_quantiles_and_cv_meet_the_geometric_queue():
    # In the Geo/Geo/1 queue P(wait > k) = c r^k, with r = (1 - mu) / (1 - rate).
    rate, mu = 0.01, 0.02
    ratio = (1 - mu) / (1 - rate)
    waits = rate * ratio / mu
    result = pollsim.simulate(system(queue(bernoulli(rate), {"type": "geometric", "mean": 1 / mu})))
    for name, level in (("wait_p95", 0.95), ("wait_p99", 0.99)):
        assert_covers(result.row(name), np.ceil(np.log((1 - level) / waits) / np.log(ratio)))
        assert result.row(name).half_width < 0.05 * result.value(name)
    assert_covers(result.row("wait_cv"), np.sqrt((1 + ratio) / waits - 1))


def test_precision_is_reached_for_every_queue_and_can_be_replayed():
    result = pollsim.simulate("limited-1", precision=0.004)
    waits = result.frame.query("measure == 'wait_mean'")
    assert (waits.half_width <= 0.004 * waits.value).all()
    again = pollsim.simulate("limited-1", **result.settings | {"precision": None})
    assert again.rows == result.rows


def test_running_out_of_time_is_reported():
    result = pollsim.simulate("limited-1", precision=1e-6, time_budget=1e-9, measure="cycle_mean")
    assert any("time budget" in w and "cycle_mean" in w for w in result.warnings)


def test_the_warm_up_outlasts_a_slow_fill():
    # The buffer fills at 0.05 a slot, which takes 20,000 slots; none of that shows in its rates.
    result = pollsim.simulate(system(queue(poisson(1.05), capacity=1000)), replications=4)
    assert result.settings["warmup"] > 15_000
    assert result.value("length_mean") > 980


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (system(queue(poisson(0.99))), SHORT, "too short"),
        (system(queue({"type": "mmbp", "rate": 0.1, "scv": 2000})), SHORT, "too short"),
        (
            system(queue(poisson(0.5)), queue(poisson(0.9), capacity=5), time="slotted"),
            {"slots": 10**5, "warmup": 0},
            None,
        ),
        (
            system(one_limited(poisson(0.6)), one_limited(poisson(0.9), capacity=5)),
            {"slots": 10**5, "warmup": 0},
            "queue 1 keeps growing",
        ),
        (
            system(one_limited(renewal("constant", value=125), 10, count=5, switchover=5)),
            {},
            "depends on its starting phases",
        ),
        (system(queue(renewal("constant", value=9), GEOMETRIC, count=2)), {}, "start in step"),
        ("limited-1", {}, None),
    ],
)
def test_doubtful_runs_draw_a_warning_and_sound_ones_none(data, options, words):
    warnings = pollsim.simulate(data, **options).warnings
    assert any(words in warning for warning in warnings) if words else not warnings


def test_a_precision_holds_for_each_of_several_measures():
    result = pollsim.simulate(MM1, precision=0.02, measure=["throughput", "wait_p95"], duration=300)
    row = result.row("wait_p95", 1)
    assert row.half_width <= 0.02 * row.value


def test_control_variates_are_claimed_only_where_they_were_used():
    few = pollsim.simulate(MM1, replications=3)
    assert few.rows == pollsim.simulate(MM1, **few.settings | {"variance_reduction": False}).rows
    assert "control" not in str(few).lower()
    assert "Control variates" in str(pollsim.simulate(MM1))
    asked = pollsim.simulate(MM1, replications=3, variance_reduction=True)
    assert about(asked, "unused-option") == [(None, "variance_reduction")]


def test_a_long_run_is_announced_with_its_cure_before_it_starts(caplog, monkeypatch):
    class Started(Exception):
        pass

    def start(*_):
        raise Started

    monkeypatch.setattr("pollsim.validation.estimation.replications.Replications.extend", start)
    sparse = {"type": "trace", "times": [100, 5000, 90_000]}
    data = continuous(queue(sparse, 0.02, "gated", count=2, switchover=exponential(0.05)))
    with caplog.at_level(logging.WARNING, "pollsim"), pytest.raises(Started):
        pollsim.simulate(data, replications=2000, jobs=1)
    assert "This run will take roughly" in caplog.text
    assert "constant switchovers" in caplog.text
