"""The command in surroundings that are not ours: other settings, full disks, damaged caches."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, run_process
from systems import GATED, SMALL_ATM, poisson, queue, system

import pollsim
from pollsim.sim import tally
from pollsim.sim.plan import Plan
from pollsim.validation.settings import job_count

QUICK = {"slots": 500, "warmup": 50, "replications": 2}


@pytest.mark.slow
def test_figures_ignore_a_notebooks_backend_and_a_call_for_latex(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight\n")
    env = os.environ | {"MPLBACKEND": "no_such_backend"}
    done = run_process(
        "solve", "limited-1", "--method", "tran-gia", "--out", "o", cwd=tmp_path, env=env
    )
    assert (done.returncode, "page failed" in done.stderr) == (0, False), done.stderr
    pdf = (tmp_path / "o/figures/wait_mean.pdf").read_bytes()
    assert b"/Type3" not in pdf
    assert b"/FontFile2" in pdf


def test_the_numbers_are_saved_though_the_page_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("pollsim.validation.output.figures.rendered", lambda *_: 1 / 0)
    result = pollsim.solve(GATED, "exact", out=tmp_path)
    assert [warning.kind for warning in result.warnings] == ["not-saved"]
    assert pollsim.load_result(tmp_path).rows == result.rows


def test_a_renamed_file_is_reported_though_the_run_then_fails(tmp_path, caplog):
    (tmp_path / "results.csv").write_text("mine")
    (tmp_path / "figures").write_text("not a folder")
    with pytest.raises(pollsim.InputError, match="cannot be written"):
        pollsim.solve(GATED, "exact", out=tmp_path)
    assert "results.kept.csv" in caplog.text


def test_many_names_do_not_overlap_and_none_is_drawn_as_boxes():
    names = [f"station {n}" for n in range(18)] + ["東京"]
    figure = pollsim.solve(system(*(queue(poisson(0.01), name=n) for n in names)), "exact").plot()
    figure.draw_without_rendering()
    labels = figure.axes[0].get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert [label.get_text() for label in labels[-3:]] == ["station 17", "no. 19", "all"]


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_or_a_closed_pipe_on_standard_output_is_one_message():
    reading, closed = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full, open(closed, "w") as pipe:
        for out in (full, pipe):
            command = [sys.executable, "-m", "pollsim", "examples"]
            done = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, text=True)
            assert done.returncode == 2
            assert done.stderr.startswith("error: standard output cannot be written")
            assert done.stderr.count("\n") == 1


@pytest.mark.slow
def test_a_damaged_or_full_cache_costs_only_time(tmp_path):
    (tmp_path / "small.py").write_text(
        "import sys\nfrom pollsim.sim.jit import kernel\n"
        "if sys.argv[1:]:\n"
        "    import resource, signal\n"
        "    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\n"
        "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))\n"
    )

    def run(*arguments):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "small.py", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=env)
        assert done.stdout == "42\n", done.stderr
        return done.stderr

    assert "cannot be kept" in run("with a full disk")
    run()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert "Compiling" in run()
    assert run() == ""


def test_a_function_that_cannot_be_pickled_is_told_so():
    lock = threading.Lock()
    with pytest.raises(pollsim.InputError, match="jobs=1"):
        pollsim.sweep(GATED, "load=0.1", lambda _: {"wait_mean": lock.locked()}, jobs=2, **QUICK)


def rows_of_a_sweep(jobs):
    return pollsim.sweep(GATED, "load=0.1,0.2", "exact", jobs=jobs, **QUICK).rows


def test_a_daemon_process_can_sweep(monkeypatch):
    expected = rows_of_a_sweep(1)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert rows_of_a_sweep(2) == expected


@pytest.mark.slow
def test_a_parallel_command_ends_without_pgrep():
    arguments = [
        "sweep",
        "limited-1",
        "--vary",
        "load=0.1,0.2",
        "--method",
        "tran-gia",
        "--jobs",
        2,
    ]
    assert run_process(*arguments, "--slots", 1000, env=os.environ | {"PATH": ""}).returncode == 0


def test_the_count_of_cores_heeds_a_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # which loky takes together with a container's
    assert job_count(None) == 1


@pytest.mark.slow
def test_a_scenario_works_in_a_process_that_has_only_unpickled_it():
    code = (
        "import pickle, sys; print(pickle.load(sys.stdin.buffer).to_dict()['queue'][0]['service'])"
    )
    sent = pickle.dumps(pollsim.load_scenario(GATED))
    assert (
        subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True).stdout
        == b"2\n"
    )


def test_numpy_scalars_serve_as_options_and_as_answers(tmp_path):
    def mine(_):
        return {"wait_mean": np.array(1.5), "loss": pd.Series([0.1, 0.2, 0.3], dtype="float32")}

    options = {"passes": np.int64(1), "as_printed": np.False_, "allow_unstable": np.True_}
    options |= {"correlation_weight": np.float32(0.5), "seed": np.uint8(3), "jobs": np.int32(1)}
    result = pollsim.sweep(
        SMALL_ATM, {"capacity": np.arange(2, 3)}, ["jou", mine], out=tmp_path, **options, **QUICK
    )
    assert result.value("wait_mean", 1, "mine") == 1.5
    assert result.value("loss", 3, "mine") == pytest.approx(0.3)
    assert pollsim.load_result(tmp_path).settings["passes"] == 1


def test_no_table_rests_on_numpys_default_integer(monkeypatch):
    """On Windows before NumPy 2, that has 32 bits."""
    trace = {"type": "trace", "times": [0, 3 * 10**9, 7 * 10**9]}
    slow = {"type": "mmbp", "p": 1 - 1e-7, "q": 1 - 1e-7, "alpha": 1e-5, "beta": 0}
    service = {"type": "histogram", "values": [1, 5 * 10**9]}
    scenario = pollsim.load_scenario(system(queue(trace, service), queue(slow)))
    expected = Plan(scenario).tables.entries, tally.bin_edges(12_000)

    def narrow(function):
        def narrowed(*arguments, **keys):
            made = function(*arguments, **keys)
            named = "dtype" in keys or any(isinstance(a, type | np.dtype) for a in arguments)
            from_array = isinstance(arguments[0], np.ndarray) or hasattr(arguments[0], "_array")
            fits = made.dtype == np.int64 and np.abs(made).max(initial=0) < 2**31
            return made.astype(np.int32) if fits and not named and not from_array else made

        return narrowed

    for name in ("arange", "array"):
        monkeypatch.setattr(np, name, narrow(getattr(np, name)))
    found = Plan(scenario).tables.entries, tally.bin_edges(12_000)
    monkeypatch.undo()
    assert all(map(np.array_equal, found, expected))
    assert found[1][-1] > 2**40


def test_make_does_not_reuse_an_environment_that_is_too_old(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    (tmp_path / ".venv/bin").mkdir(parents=True)
    for name in ("pyvenv.cfg", "installed"):
        (tmp_path / ".venv" / name).touch()

    def plan(status):
        (tmp_path / ".venv/bin/python").write_text(f"#!/bin/sh\nexit {status}\n")
        (tmp_path / ".venv/bin/python").chmod(0o755)
        return subprocess.check_output(["make", "-n", "reproduce"], cwd=tmp_path, text=True)

    assert "venv --clear" in plan(1)
    assert "venv --clear" not in plan(0)
