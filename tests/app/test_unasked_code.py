"""No Python runs that the user did not allow, and a rule that is allowed runs as it stands now."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from systems import GATED, continuous, poisson, queue

import pollsim

SHORT = {"duration": 1500, "warmup": 100, "replications": 2, "jobs": 1}
LEAVES_A_MARK = "open(__file__ + '.ran', 'w').close()\n"
THRESHOLD = 0


def marks(folder):
    return sorted(path.name for path in folder.glob("*.ran"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [[str(Path(sys.executable).with_name("pollsim"))], [sys.executable, "-m", "pollsim"]]
)
def test_a_parallel_command_runs_no_file_of_the_current_folder(command, tmp_path):
    for name in ("queue", "signal", "multiprocessing", "loky", "numpy", "typing", "typer"):
        (tmp_path / f"{name}.py").write_text(LEAVES_A_MARK)
    arguments = ["sweep", "limited-1", "--vary", "load=0.2,0.3", "--slots", "500", "--jobs", "2"]
    done = subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert marks(tmp_path) == []
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_current_folder_cannot_supply_the_compiled_engine(tmp_path):
    (tmp_path / ".numba_config.yaml").write_text("cache_dir: planted\n")
    script = (
        "import numba, pollsim.sim.jit as jit\n"
        "assert numba.config.CACHE_DIR == 'planted'\n"
        "def double(x):\n    return 2 * x\n"
        "assert jit.kernel(double)(2) == 4\n"
    )
    pytest.importorskip("yaml")  # without which Numba does not read that file
    (tmp_path / "script.py").write_text(script)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, check=True)
    assert not (tmp_path / "planted").exists()


def saved_with(settings, folder):
    (folder / "mine.py").write_text(LEAVES_A_MARK + "def f(s):\n    return {'wait_mean': 7}\n")
    data = json.loads(pollsim.solve(GATED, "exact", means_only=True).to_json())
    data["settings"] |= settings
    (folder / "saved.json").write_text(json.dumps(data))
    return pollsim.load_result(folder / "saved.json")


@pytest.mark.parametrize("method", ["mine.py:f", ["exact", " mine.py:f"], {"mine.py:f": 1}])
@pytest.mark.parametrize("more", [{}, {"allow_python": True}])
def test_a_saved_result_cannot_name_a_file_to_run(method, more, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = saved_with({"method": method, **more}, tmp_path)
    for replay in (pollsim.solve, pollsim.compare):
        with pytest.raises(pollsim.InputError, match="allow_python"):
            replay(saved.scenario, **saved.settings)
    with pytest.raises(pollsim.InputError, match="allow_python"):
        pollsim.sweep(saved.scenario, "load=0.2", **saved.settings)
    assert marks(tmp_path) == []
    allowed = pollsim.solve(saved.scenario, **saved.settings, allow_python=True)
    assert allowed.value("wait_mean", source="f") == 7


@pytest.mark.parametrize("key", ["out", "scheduler", "allow_python"])
def test_a_saved_result_chooses_no_folder_cluster_or_permission(key, tmp_path):
    saved = saved_with({key: "anything"}, tmp_path)
    assert key not in saved.settings
    assert (saved.warnings[-1].kind, saved.warnings[-1].subject) == ("adjusted", key)


def ring(discipline, **more):
    return continuous(queue(poisson(0.2), 1, discipline, count=3, switchover=0.5, **more))


def wait_under(discipline, **more):
    return pollsim.simulate(ring(discipline, **more), engine="fast", **SHORT).value("wait_mean")


def test_a_rule_sees_a_changed_global_inside_a_comprehension(monkeypatch):
    def rule(view):
        return len([n for n in range(1) if view.served < THRESHOLD]) > 0

    for limit in (1, 3):
        monkeypatch.setitem(globals(), "THRESHOLD", limit)
        assert wait_under(rule) == wait_under("limited", limit=limit)


def test_a_rule_sees_a_change_deep_inside_a_value():
    """Such an array is too long for its repr to show the entry."""
    nested = (np.ones(2000, np.int64),)

    def rule(view):
        return view.served < nested[0][1000]

    for limit in (1, 3):
        nested[0][1000] = limit
        assert wait_under(rule) == wait_under("limited", limit=limit)


def scenario_with_helper(folder, limit):
    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(f"LIMIT = {limit}\n")
    (folder / "rules.py").write_text(
        "import helper\n\ndef rule(view):\n    return view.served < helper.LIMIT\n"
    )
    (folder / "ring.json").write_text(json.dumps(ring("rules.py:rule")))
    return pollsim.load_scenario(folder / "ring.json", allow_python=True)


def test_each_rule_file_gets_the_helper_beside_it(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("LIMIT = 9\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "helper", __import__("helper"))
    try:
        for name, limit in (("a", 1), ("b", 3), ("b", 2)):
            found = pollsim.simulate(scenario_with_helper(tmp_path / name, limit), **SHORT)
            assert found.value("wait_mean") == wait_under("limited", limit=limit)
        assert sys.modules["helper"].LIMIT == 9
    finally:
        monkeypatch.undo()
        del sys.modules["helper"]


@pytest.mark.slow
def test_a_rule_with_a_helper_runs_on_workers(tmp_path):
    scenarios = scenario_with_helper(tmp_path, 2), ring("limited", limit=2)
    own, built_in = (
        pollsim.sweep(each, "load=0.3,0.5", "exact", **SHORT | {"jobs": jobs}).frame
        for each, jobs in zip(scenarios, (2, 1), strict=True)
    )
    waits = [f.query("source == 'simulation' and measure == 'wait_mean'") for f in (own, built_in)]
    assert len(waits[0]) == 8
    assert waits[0]["value"].tolist() == waits[1]["value"].tolist()
