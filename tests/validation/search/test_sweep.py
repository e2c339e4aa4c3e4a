import errno
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from commands import run_cli
from systems import GATED, bernoulli, closed, one_limited, poisson, queue, renewal, system

import pollsim
from pollsim.scenarios.variation.variants import read_vary, varied
from pollsim.validation.search.points import Job

QUICK = {"slots": 4000, "warmup": 200, "replications": 3, "jobs": 1}


def variant(data, *texts):
    scenario = pollsim.load_scenario(data)
    return varied(
        scenario, tuple((path, values[0]) for path, values in read_vary(scenario, texts).items())
    )


def test_values_are_lists_or_ranges():
    found = read_vary(
        pollsim.load_scenario("time-limited"), ["load=0.1:0.3:3", "Queue.2.LIMIT=1:4:3", "ties=a,b"]
    )
    assert list(found.values()) == [[0.1, 0.2, 0.3], [1, 2, 4], ["a", "b"]]


def test_a_path_reaches_all_queues_or_one():
    queues = variant(
        "table-polling", "queue.hub.limit=9", "limit=2", "service.mean=1.5", "capacity=4"
    ).queues
    assert [(q.limit, q.service.mean, q.capacity) for q in queues[:2]] == [(2, 1.5, 4), (9, 1.5, 4)]
    assert [q.switchover.value for q in variant("gated-limited", "count=3").queues] == [2, 3, 2]
    assert variant("gated-limited", "discipline=gated", "service.mean=4").load == pytest.approx(0.3)


@pytest.mark.parametrize(
    "source",
    [
        poisson(0.1),
        renewal("erlang", mean=3, phases=1),
        {"type": "mmbp", "rate": 0.2, "scv": 9},
        {"type": "mmbp", "p": 0.9, "q": 0.9, "alpha": 0.5, "beta": 0.1},
        {"type": "dmap", "d0": [[0.5, 0.1], [0.1, 0.7]], "d1": [[0.4, 0], [0, 0.2]]},
    ],
)
def test_load_scales_every_source_alike(source):
    data = system(queue(source), queue(bernoulli(0.1), 2))
    before, after = pollsim.load_scenario(data), variant(data, "load=0.25")
    assert after.load == pytest.approx(0.25, rel=1e-10)
    assert after.queues[1].rate / 0.1 == pytest.approx(0.25 / before.load)


@pytest.mark.parametrize(
    ("data", "text", "words"),
    [
        (GATED, "arrivals.rat=1", "did you mean 'rate'"),
        (GATED, "queue.7.service=1", "no queue 7"),
        (GATED, "limit=1,2", "no meaning"),
        (GATED, "load", "PATH=VALUES"),
        (GATED, "load=0:1:1e9", "100,000"),
        (GATED, "load=0.1,nan", "NaN"),
        (system(queue(closed(5))), "load=0.5", "closed"),
    ],
)
def test_a_wrong_path_is_refused_before_any_work(data, text, words):
    with pytest.raises(pollsim.InputError, match=words):
        pollsim.sweep(data, text)


def test_a_point_is_a_compare_and_a_failed_one_is_a_row():
    result = pollsim.sweep(GATED, {"arrivals.rate": [0.05, 0.3, -1]}, ["exact", "jou"], **QUICK)
    alone = pollsim.compare(GATED, "exact", **QUICK).rows
    assert [row._replace(point=()) for row in result.rows[: len(alone)]] == list(alone)
    failed = result.frame[result.frame.value.isna()]
    assert failed[["arrivals.rate", "source", "status"]].to_numpy().tolist() == [
        [0.05, "jou", "not applicable"],
        [0.3, "simulation", "unstable"],
        [-1, "simulation", "invalid"],
    ]
    assert failed.note.str.len().min() > 20


def test_a_users_function_runs_in_workers_and_may_fail_at_a_point():
    here = os.getpid()

    def half_cycle(scenario):
        assert os.getpid() != here
        return {"wait_mean": scenario.total_switchover / 2 / (0.4 - round(scenario.load, 6))}

    frame = pollsim.sweep(GATED, "load=0.2,0.4", half_cycle, **QUICK | {"jobs": 2}).frame
    own = frame.query("source == 'half_cycle' and queue == 'all' and measure == 'wait_mean'")
    assert own.value.iloc[0] == pytest.approx(5)
    assert own.note.iloc[1].startswith("ZeroDivisionError")


@pytest.fixture
def computed(monkeypatch):
    points, original = [], Job.reference
    monkeypatch.setattr(
        Job,
        "reference",
        lambda job, s: points.append((("load", round(s.load, 9)),)) or original(job, s),
    )
    return points


def test_only_points_of_the_same_inputs_are_reused(tmp_path, computed):
    def sweep(data=GATED, values="0.2,0.3", method="exact", **changes):
        computed.clear()
        return pollsim.sweep(data, f"load={values}", method, out=tmp_path, **QUICK | changes)

    first = sweep()
    assert (sweep().rows, computed) == (first.rows, [])
    next((tmp_path / "points").iterdir()).write_text('{"format_version": 1, "ke')
    assert (sweep().rows, len(computed)) == (first.rows, 1)
    sweep(values="0.2,0.3,0.4")
    assert computed == [(("load", 0.4),)]
    other = system(GATED["queue"][0] | {"switchover": 2})
    for change in ({"seed": 2}, {"slots": 4001}, {"data": other}, {"method": None}):
        sweep(**change)
        assert len(computed) == 2


def test_a_users_function_is_never_taken_from_disk(tmp_path, computed):
    for value in (1.0, 2.0):
        result = pollsim.sweep(
            GATED, "load=0.2", lambda _, v=value: {"wait_mean": v}, out=tmp_path, **QUICK
        )
        assert result.value("wait_mean", source="lambda") == value
    assert len(computed) == 1


def test_a_sweep_goes_on_after_a_full_disk(tmp_path, monkeypatch, computed):
    calls, sync = [], os.fsync

    def filling(descriptor):
        calls.append(descriptor)
        if len(calls) > 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(pollsim.InputError, match="No space left"):
            pollsim.sweep(GATED, "load=0.1:0.5:5", out=tmp_path, **QUICK)
    assert [path.suffix for path in (tmp_path / "points").iterdir()] == [".json"] * 2
    computed.clear()
    resumed = pollsim.sweep(GATED, "load=0.1:0.5:5", out=tmp_path, **QUICK)
    assert len(computed) == 5 - 2
    assert resumed.to_json() == pollsim.sweep(GATED, "load=0.1:0.5:5", **QUICK).to_json()


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_sweep_goes_on_after_an_interruption(tmp_path, how):
    (tmp_path / "s.json").write_text(
        json.dumps(system(one_limited(poisson(0.05), 2, count=2, switchover=1)))
    )
    # The first two points have a few thousand customers. The last would take days.
    arguments = ["sweep", "s.json", "--method", "exact", "--slots", "1e13"]
    arguments += ["--warmup", "0", "--replications", "2", "--format", "json"]
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "pollsim",
            *arguments,
            "--jobs=2",
            "--vary",
            "load=1e-9,2e-9,0.3",
            "--out",
            "out",
        ],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    while process.poll() is None and len(list(tmp_path.glob("out/points/*.json"))) < 2:
        time.sleep(0.01)
    process.send_signal(how)
    _, errors = process.communicate(timeout=60)  # returns only once the workers are gone too
    assert b"Traceback" not in errors
    saved = {path: path.stat().st_ino for path in tmp_path.glob("out/points/*.json")}
    assert len(saved) == 2
    arguments += ["--vary", "load=1e-9,2e-9", "--jobs=1"]
    resumed = run_cli(*arguments, "--out", "out", cwd=tmp_path).stdout
    assert resumed == run_cli(*arguments, cwd=tmp_path).stdout != ""
    assert saved == {path: path.stat().st_ino for path in saved}


@pytest.mark.parametrize(
    "vary", [["load=0.3,0.6,1.2"], ["load=0.3,1.2", "discipline=gated,decrementing"]]
)
def test_figures_mark_what_has_no_number(vary):
    figure = pollsim.sweep(
        system(GATED["queue"][0], queue(poisson(0.1))), vary, "exact", **QUICK
    ).plot()
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert "unstable" in labels
