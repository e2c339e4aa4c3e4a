"""A search answers for the designs that the user gave, and says which of them it left out."""

import pytest
from commands import run_cli

import pollsim

PAIR = """
time = "continuous"
defaults = { arrivals = { type = "poisson", rate = 0.1 }, service = 1, switchover = 1 }
queue = [{ name = "a", discipline = "gated" }, { name = "b", discipline = "gated" }]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pair.toml").write_text(PAIR)
    (tmp_path / "cases.csv").write_text("switchover\n2\n3\n")
    return tmp_path


@pytest.mark.parametrize("others", ["--vary switchover=2,3", "--cases cases.csv"])
def test_a_value_that_is_set_for_one_queue_stays_while_all_queues_are_varied(folder, others):
    flags = f"--set queue.a.switchover=5 {others} --method exact --analytic-only --out sweep"
    assert run_cli("sweep", "pair.toml", *flags.split(), cwd=folder).returncode == 0
    rows = pollsim.load_result(folder / "sweep").rows
    cycles = [row.value for row in rows if (row.queue, row.measure) == ("a", "cycle_mean")]
    assert cycles == pytest.approx([(5 + 2) / 0.8, (5 + 3) / 0.8])


def test_the_best_design_keeps_it_too(folder):
    flags = "--set queue.a.switchover=5 --vary switchover=2,3 --minimize wait_mean --out best"
    assert run_cli("optimize", "pair.toml", *flags.split(), cwd=folder).returncode == 0
    best = pollsim.load_scenario(folder / "best/best.toml")
    assert [queue.switchover.expectation for queue in best.queues] == [5, 2]


@pytest.mark.parametrize(
    ("vary", "reason"), [("service=1,6", "service=6, "), ("service=1,-1", "service=-1, ")]
)
def test_optimize_names_the_designs_that_have_no_result(folder, vary, reason):
    result = pollsim.optimize(folder / "pair.toml", vary, minimize="wait_mean", jobs=1)
    (line,) = [line for line in result.details["summary"] if "no result" in line]
    assert line.startswith("1 of them")
    assert reason in line


def test_a_deadline_that_nobody_misses_is_not_called_undefined(folder):
    result = pollsim.simulate(folder / "pair.toml", measure="wait_over_1000", duration=2000)
    assert "none seen in" in str(result)
    assert "undefined" not in str(result)
