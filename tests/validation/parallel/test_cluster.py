"""A real Dask scheduler and three workers, all on the loopback address. The last tests use them up."""

import contextlib
import json
import os
import subprocess
import sys
import time

import pytest
from commands import run_cli
from distributed import Client
from systems import GATED

import pollsim


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    processes = []
    env = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}

    def start(*arguments):
        folder = tmp_path_factory.mktemp("node")  # no two processes share a working folder
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *common]
        processes.append(subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL))
        return folder

    try:
        note = (
            start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
            / "scheduler.json"
        )
        deadline = time.monotonic() + 60
        while not (note.exists() and note.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        address = json.loads(note.read_text())["address"]
        for _ in range(3):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(3, timeout=60)
            yield address, client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_stress_and_reproduce_give_the_same_on_a_cluster(cluster):
    address, client, _ = cluster
    options = {"slots": 2e4, "warmup": 500}
    at_first = tasks_done(client)
    there = pollsim.stress(
        "gated-limited", "limit=1,2,3", "gated-limited", scheduler=client, **options
    )
    here = pollsim.stress("gated-limited", "limit=1,2,3", "gated-limited", jobs=1, **options)
    assert there.to_json() == here.to_json()
    after_stress = tasks_done(client)
    there = pollsim.reproduce("study", scheduler=address)
    assert at_first < after_stress < tasks_done(client)
    assert there.to_json() == pollsim.reproduce("study", jobs=1).to_json()


def test_the_command_line_takes_an_address(cluster):
    arguments = [
        "sweep",
        "limited-1",
        "--vary",
        "load=0.2,0.4",
        "--method",
        "tran-gia",
        "--format",
        "csv",
    ]
    address, client, _ = cluster
    at_first = tasks_done(client)
    assert run_cli(*arguments, "--scheduler", address).stdout == run_cli(*arguments).stdout != ""
    assert tasks_done(client) > at_first


def test_a_worker_with_other_code_is_refused_whenever_it_joins(cluster, monkeypatch):
    _, client, _ = cluster
    monkeypatch.setattr("pollsim.validation.parallel.cluster.code_digest", lambda: "other")
    with pytest.raises(pollsim.InputError, match=r"the worker at tcp://127.* has another pollsim"):
        pollsim.sweep(GATED, "load=0.1", "exact", scheduler=client)
    monkeypatch.undo()
    monkeypatch.setattr("pollsim.validation.parallel.workers.code_digest", lambda: "other")
    with pytest.raises(pollsim.InputError, match="a worker has another pollsim"):
        pollsim.sweep(GATED, "load=0.1", "exact", scheduler=client)


def test_a_sweep_survives_the_loss_of_a_worker(cluster, tmp_path):
    address, _, _ = cluster
    mark = str(tmp_path / "one has ended")

    def fatal_once(scenario):
        with contextlib.suppress(FileExistsError):
            os.close(os.open(mark, os.O_CREAT | os.O_EXCL))
            os._exit(1)
        return {"wait_mean": 1.0}

    arguments = GATED, "load=0.1:0.6:6", fatal_once
    there = pollsim.sweep(*arguments, slots=5e3, scheduler=address)
    assert os.path.exists(mark)
    assert there.to_json() == pollsim.sweep(*arguments, slots=5e3, jobs=1).to_json()


def test_a_task_that_ends_every_worker_is_a_clear_error(cluster):
    address, _, _ = cluster
    with pytest.raises(pollsim.NoAnswerError, match="ended every worker"):
        pollsim.sweep(GATED, "load=0.1", lambda _: os._exit(1), slots=100, scheduler=address)


@pytest.mark.slow
def test_no_workers_are_waited_for_aloud_until_the_scheduler_is_lost(cluster):
    address, _, (scheduler, *workers) = cluster
    for worker in workers:
        worker.kill()
    command = [sys.executable, "-m", "pollsim", "sweep", "limited-1", "--vary", "load=0.2"]
    with subprocess.Popen(
        [*command, "--scheduler", address], stderr=subprocess.PIPE, text=True
    ) as run:
        assert any("no workers" in line for line in run.stderr)
        scheduler.kill()
        rest = run.stderr.read()
    assert (run.returncode, "lost" in rest.splitlines()[-1]) == (3, True), rest
    assert "Traceback" not in rest
