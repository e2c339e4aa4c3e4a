"""Records, transients, deadlines and each replication's values."""

import io
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from commands import run_cli
from scipy import linalg
from systems import continuous, exponential, mm1, poisson, queue, system

import pollsim
from pollsim.scenarios import limits


def test_a_record_obeys_lindleys_recursion():
    frame = pollsim.record(mm1(0.8, initial=3), 500).frame.dropna()
    waits, services = frame["start"] - frame["arrival"], frame["departure"] - frame["start"]
    following = np.maximum(waits + services - frame["arrival"].diff().shift(-1), 0)
    assert len(frame) > 300
    assert list(frame["arrival"][:3]) == [0, 0, 0]
    assert waits[1:].to_numpy() == pytest.approx(following[:-1].to_numpy(), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "duration"),
    [("limited-1", 9000), ("time-limited", 900), ("ethernet", 2000), ("two-servers", 300)],
)
def test_a_record_has_the_means_of_its_replication(name, duration):
    record = pollsim.record(name, duration, replication=2, seed=5)
    each = pollsim.simulate(name, duration=duration, warmup=0, replications=3, seed=5).replications
    second = each[each["replication"] == 2].set_index(["measure", "queue"])["value"]
    assert set(record.frame["queue"]) == set(record.scenario.names)
    for name, own in record.frame.groupby("queue"):
        assert (own["start"] - own["arrival"]).mean() == pytest.approx(second["wait_mean", name])
        assert (own["departure"] - own["arrival"]).mean() == pytest.approx(
            second["sojourn_mean", name]
        )
        assert own["lost"].mean() == pytest.approx(second["loss", name])
    if record.scenario.total_switchover:
        assert record.visits["found"].mean() == pytest.approx(second["length_at_poll", "all"])


def test_a_record_of_a_trace_worked_out_on_paper(tmp_path):
    """The gate closes on two at 0. The one of time 1 waits for the next poll, and that of 2 is lost."""
    arrivals = {"type": "trace", "times": [0, 0, 1, 2], "period": 100}
    one = system(queue(arrivals, 3, "gated", switchover=1, capacity=3))
    (tmp_path / "one.json").write_text(json.dumps(one))
    flags = "--duration", 9, "--format", "json", "--out", "out"
    done = run_cli("record", "one.json", *flags, cwd=tmp_path)
    data = json.loads(done.stdout)
    assert [tuple(row.values()) for row in data["results"]] == [
        ("1", 0, 0, 3, False),
        ("1", 0, 3, 6, False),
        ("1", 1, 7, None, False),
        ("1", 2, None, None, True),
    ]
    assert [tuple(row.values()) for row in data["visits"]] == [
        (1, "1", 0, 6, 2, 2),
        (1, "1", 7, None, 1, None),
    ]
    assert list(pd.read_csv(tmp_path / "out/customers.csv")["lost"]) == [False, False, False, True]
    assert (tmp_path / "out/figures/timeline.png").exists()
    with pytest.raises(pollsim.InputError, match="holds a record"):
        pollsim.load_result(tmp_path / "out/record.json")


def test_a_record_without_customers_keeps_its_columns():
    record = pollsim.record(mm1(1e-3), 0.01)
    assert list(pd.read_csv(io.StringIO(record.to_csv()))) == list(record.frame)
    assert record.frame.empty
    assert record.plot().axes


def test_a_record_has_a_limit(monkeypatch):
    with pytest.raises(pollsim.TooLargeError, match="1,000,000 customers"):
        pollsim.record(mm1(0.5), 1e7)
    for source in (poisson(0.001) | {"batch": 500}, {"type": "mmbp", "rate": 0.5, "scv": 9}):
        with pytest.raises(pollsim.TooLargeError, match="about 5,000,000"):
            pollsim.record(system(queue(source)), 1e7)
    monkeypatch.setattr(limits, "RECORDED_ROWS", 50)
    with pytest.raises(pollsim.TooLargeError, match="at most 50"):
        pollsim.record("machine-interference", 100_000)


def test_a_full_queue_empties_as_the_matrix_exponential_says():
    rate, size, window = 0.5, 8, 3
    rates = np.diag([rate] * size, 1) + np.diag([1.0] * size, -1)
    with_area = np.zeros((size + 2, size + 2))
    with_area[:-1, :-1], with_area[:-1, -1] = rates - np.diag(rates.sum(axis=1)), range(size + 1)
    exact = np.diff([linalg.expm(with_area * window * k)[size, -1] for k in range(7)]) / window
    scenario = mm1(rate, capacity=size, initial=size)
    frame = pollsim.simulate(
        scenario, transient=6, duration=18, replications=600, confidence=0.999
    ).frame
    lengths = frame.query("queue == 'all' and measure == 'length_mean'")
    assert list(lengths["time"]) == [3, 6, 9, 12, 15, 18]
    assert (abs(lengths["value"] - exact) < lengths["half_width"]).all()
    assert lengths["half_width"].max() < 0.4


def test_an_overloaded_queue_grows_by_its_excess(tmp_path):
    result = pollsim.simulate(
        mm1(3, initial=20), transient=2, duration=100, confidence=0.999, out=tmp_path
    )
    lengths = [row for row in result.rows if (row.queue, row.measure) == ("all", "length_mean")]
    for row, middle in zip(lengths, (25, 75), strict=True):
        assert abs(row.value - (20 + 2 * middle)) < row.half_width < 20
    saved = pollsim.load_result(tmp_path)
    assert pollsim.simulate(saved.scenario, **saved.settings).rows == result.rows == saved.rows
    assert not result.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --duration"),
        ({"duration": 9, "warmup": 5}, "--warmup is for the steady state"),
        ({"duration": 9, "precision": 0.1}, "--precision is for the steady state"),
        ({"duration": 2}, "from 1 to 2"),
    ],
)
def test_a_transient_refuses_what_has_no_meaning(options, message):
    with pytest.raises(pollsim.InputError, match=message):
        pollsim.simulate("limited-1", transient=3, **options)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("wait_over_2.5", 0.6 * np.exp(-0.4 * 2.5)),
        ("sojourn_over_4", np.exp(-0.4 * 4)),
        ("wait_p99.9", np.log(0.6 / 0.001) / 0.4),
        ("sojourn_p10", -np.log(0.9) / 0.4),
    ],
)
def test_the_tails_of_the_mm1_queue(measure, expected):
    result = pollsim.compare(mm1(0.6), "exact", measure=measure, confidence=0.999)
    simulated = result.row(measure, source="simulation")
    assert abs(simulated.value - expected) < simulated.half_width < 0.3 * expected
    assert result.value(measure, source="exact") == pytest.approx(expected, rel=1e-3)
    assert result.plot().axes[0].get_ylabel().startswith(("chance of a", "99.9% q", "10% q"))


def test_optimize_meets_a_deadline():
    """P(sojourn > 5) = exp(-5 (1 / mean - 0.5)) is 0.024 for a mean of 0.8, and 0.082 for 1."""
    means = {"service.mean": [0.6, 0.8, 1.0, 1.2]}
    search = partial(pollsim.optimize, mm1(0.5), means, minimize="wait_mean", jobs=1)
    result = search(require=["all.sojourn_over_5<=0.03", "all.utilization>=0.35"])
    assert list(result.details["choice"].values()) == [0.8]
    # That is also the best without a deadline, so a tighter one has to rule it out.
    with pytest.raises(pollsim.NoAnswerError, match="none of the 4 designs tried meets"):
        search(require=["all.sojourn_over_5<=0.02", "all.utilization>=0.35"])


def test_the_replications_give_the_interval(tmp_path):
    result = pollsim.simulate("limited-1", slots=20_000, replications=5)
    result.save(tmp_path / "result.json")
    each = pollsim.load_result(tmp_path / "result.json").replications
    values = each.query("queue == '2' and measure == 'length_mean'")["value"]
    row = result.row("length_mean", 2)
    assert (values.mean(), 2.7764451 * values.sem()) == pytest.approx((row.value, row.half_width))


def test_a_page_leads_with_the_answer_and_shows_equal_queues_once(tmp_path):
    pollsim.simulate("limited-1", slots=20_000, out=tmp_path)
    page = (tmp_path / "index.html").read_text("utf-8")
    assert page.index("The mean wait") < page.index("The system") < page.index("Seed 1")
    assert "queue 1 (of 5 alike)" in page
    assert "queue 2" not in page
    assert "queue 2" in (tmp_path / "tables/table-1.csv").read_text("utf-8")


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_backlog_at_a_queue_without_a_source_leaves_for_good(engine):
    feeder = {"arrivals": {"type": "trace", "times": [90], "period": 100}, "next": {"2": 1}}
    scenario = {
        "defaults": {"service": 2, "switchover": 1, "discipline": "gated"},
        "queue": [feeder, {"initial": 3}],
    }
    result = pollsim.simulate(scenario, transient=1, slots=50, engine=engine)
    assert result.value("throughput", 2) == pytest.approx(3 / 50)
    assert result.value("wait_mean", 2) == pytest.approx((1 + 3 + 5) / 3)


def test_windows_in_continuous_time_end_at_the_times_asked_for():
    data = continuous(queue(poisson("70/h"), exponential(1)), unit="min")
    result = pollsim.simulate(data, transient=12, duration="2 h", replications=2)
    assert result.frame.time.unique().tolist() == list(range(10, 121, 10))
    odd = pollsim.simulate(data, transient=3, duration=10, replications=2)
    assert pollsim.simulate(data, **odd.settings).rows == odd.rows
