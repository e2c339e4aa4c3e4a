"""Judging a method over many cases, and the sweeps that this builds on."""

import io

import pandas as pd
import pytest
import tomli_w
from commands import run_cli
from matplotlib.figure import Figure
from systems import MM1, continuous, exponential, poisson, queue

import pollsim
from pollsim.validation.search import points

RING = continuous(queue(poisson(0.1), exponential(1), "gated", count=3, switchover=0.5))
LOADS = {"load": [0.2, 0.4, 0.6, 0.8]}


def off_by_a_known_share(scenario):
    """The mean wait of M/G/1, made too high or too low by 2%, 7%, 12% and 30%."""
    factor = {0.2: 1.02, 0.4: 0.93, 0.6: 1.12, 0.8: 1.3}.get(round(scenario.load, 6))
    if factor is None:
        raise pollsim.NotApplicableError("it knows four loads") if scenario.load < 0.5 else KeyError
    (only,) = scenario.queues
    return {"wait_mean": factor * only.rate * only.service.second_moment / (2 - 2 * scenario.load)}


def summary(result, method="off_by_a_known_share"):
    return result.details["summary"][method]


def test_the_statistics_of_known_errors(tmp_path):
    loads = {"load": [0.1, *LOADS["load"], 0.9, 1.1]}
    result = pollsim.validate(MM1, loads, off_by_a_known_share, jobs=1, out=tmp_path)
    found = summary(result)
    assert [found[key] for key in ("count", "mean", "worst", "bias")] == pytest.approx(
        [4, 0.1275, 0.3, 0.0925]
    )
    assert found["shares"] == [0.25, 0.25, 0.25, 0, 0.25]
    assert [found[key] for key in ("refused", "failed", "too_close")] == [1, 1, 0]
    assert [part["mean"] for part in found["by"]["load"]][1:3] == pytest.approx([0.02, 0.07])
    assert list(result.frame.groupby("load").reference.first()) == ["exact"] * 6 + ["none"]
    assert pollsim.load_scenario(tmp_path / "worst-1.toml").load == pytest.approx(0.8)
    saved = pollsim.load_result(tmp_path)
    assert (str(saved), saved.rows) == (str(result), result.rows)
    assert "There is no reference for 1 case(s)" in " ".join(str(result).split())


def test_a_case_without_an_exact_value_is_simulated_until_it_is_precise():
    """A buffer of 300 is as good as unlimited, but no exact method takes it with a constant service."""
    buffered = continuous(queue(poisson(0.5), 1, capacity=300))
    result = pollsim.validate(buffered, LOADS, off_by_a_known_share, bins=[5, 12, 20], jobs=1)
    truth = result.frame.query("source == 'simulation'")
    assert (set(truth.reference), (truth.half_width / truth.value).max() <= 0.01) == (
        {"simulation"},
        True,
    )
    assert summary(result)["mean"] == pytest.approx(0.1275, abs=0.01)
    assert summary(result)["too_close"] == 1  # the error of 12% lies on an edge


def test_the_references_are_not_computed_twice(tmp_path, monkeypatch):
    first = pollsim.validate(RING, LOADS, "boon", jobs=1, out=tmp_path)
    monkeypatch.setattr(points, "run_methods", None)
    assert pollsim.validate(RING, LOADS, "boon", jobs=1, out=tmp_path).rows == first.rows


def test_a_method_is_not_its_own_reference():
    assert set(pollsim.validate(MM1, "load=0.2,0.5", "exact", jobs=1).frame.reference) == {"markov"}


CASES = pd.DataFrame({"load": [0.3, 0.5], "discipline": ["gated", "limited"], "limit": [None, 1]})


@pytest.mark.parametrize(
    "saved_as", [None, {}, {"index": False, "sep": ";", "decimal": ","}, "workbook", "scenarios"]
)
def test_cases_may_be_a_frame_a_file_or_scenarios(tmp_path, saved_as):
    cases = CASES
    if isinstance(saved_as, dict):
        CASES.to_csv(cases := tmp_path / "cases.csv", **saved_as)
    elif saved_as == "workbook":
        CASES.to_excel(cases := tmp_path / "cases.xlsx")
    elif saved_as:
        cases = [pollsim.with_values(RING, dict(row.dropna())) for _, row in CASES.iterrows()]
    result = pollsim.sweep(RING, cases=cases, method="exact", analytic_only=True, jobs=1)
    waits = result.frame.query("queue == 'all' and measure == 'wait_mean'").value
    takagi = [(0.6 + 1.5 * 1.1) / 1.4, (1 + 1.5 * (1 + 1 / 6)) / (2 * (0.5 - 1.5 / 6))]
    assert (result.sources, list(waits)) == (["exact"], pytest.approx(takagi))
    result.save(tmp_path / "result.json")
    saved = pollsim.load_result(tmp_path / "result.json")
    assert pollsim.sweep(saved.scenario, **saved.settings, jobs=1).rows == result.rows


def test_a_sample_draws_distinct_points_of_a_grid_that_is_too_large():
    vary = ["load=0.1:0.9:1000", "switchover=0.1:2:1000"]
    result = pollsim.validate(RING, vary, "boon", sample=20, jobs=1)
    assert len(result.frame.groupby(["load", "switchover"])) == 20
    assert (summary(result, "boon")["count"], len(summary(result, "boon")["by"]["load"])) == (60, 5)
    assert summary(result, "boon")["worst"] < 1e-9  # it is exact for equal queues


def test_three_disciplines_give_three_curves_on_the_given_axes():
    vary = {"discipline": ["exhaustive", "gated", "2-limited"], "load": [0.2, 0.3, 0.4]}
    result = pollsim.sweep(RING, vary, "exact", duration=2000, replications=4, jobs=1)
    axes = Figure().add_subplot()
    assert result.plot(ax=axes) is axes.figure
    assert (axes.get_xlabel(), len(axes.containers), len(axes.images)) == ("load", 3, 0)
    assert result.plot(x="discipline").axes[0].get_xlabel() == "discipline"
    kept = result.replications.query("queue == 'all' and measure == 'throughput'")
    rows = result.frame.query(
        "queue == 'all' and measure == 'throughput' and source == 'simulation'"
    )
    assert list(kept.groupby(list(vary), sort=False).value.mean()) == pytest.approx(
        list(rows.value)
    )


def test_maps_of_errors_share_a_scale_and_leave_out_exact_methods():
    vary = {"load": [0.2, 0.6], "switchover": [0.1, 1]}
    result = pollsim.sweep(RING, vary, ["exact", "boon", "heavy-traffic"], duration=2000, jobs=1)
    maps = [axes for axes in result.plot(errors=True).axes if axes.images]
    assert [axes.get_title() for axes in maps] == ["boon", "heavy-traffic"]
    assert maps[0].images[0].get_clim() == maps[1].images[0].get_clim()


def test_a_limit_may_be_set_for_the_disciplines_that_use_it():
    flags = [
        "--vary",
        "discipline=Gated,limited",
        "--set",
        "limit=3",
        "--analytic-only",
        "--jobs",
        "1",
    ]
    done = run_cli("sweep", "limited-1", *flags, "--method", "exact", "--format", "csv")
    assert (done.returncode, "invalid" in done.stdout, "limited,3," in done.stdout) == (
        0,
        False,
        True,
    )


def test_a_measure_that_the_system_lacks_is_refused():
    with pytest.raises(pollsim.NoAnswerError, match="this system has no cycle_mean"):
        pollsim.validate(MM1, LOADS, method="refined", measure="cycle_mean", duration=100, jobs=1)


def test_a_limit_may_be_set_for_a_discipline_that_only_the_cases_name(tmp_path):
    (file := tmp_path / "ring.toml").write_text(tomli_w.dumps(RING))
    (cases := tmp_path / "cases.csv").write_text("discipline\nlimited\ngated\n")
    flags = ["--cases", str(cases), "--set", "limit=1", "--duration", "200", "--format", "csv"]
    rows = pd.read_csv(io.StringIO(run_cli("sweep", str(file), *flags).stdout))
    waits = rows.query("measure == 'wait_mean' and queue == 'all' and source == 'exact'")
    assert list(waits.discipline) == ["limited", "gated"]
    # Takagi's formulas for equal queues
    assert list(waits.value) == pytest.approx([(0.6 + 0.5 * 3.3) / 1.1, (0.6 + 0.5 * 3.3) / 1.4])


def test_a_method_may_be_a_function_in_a_file(tmp_path):
    (tmp_path / "a.py").write_text("def mine(s):\n    return {'wait_mean': s.load}\n")
    assert pollsim.solve(RING, f"{tmp_path}/a.py:mine").value("wait_mean") == pytest.approx(0.3)
    with pytest.raises(pollsim.InputError, match="did you mean 'mine'"):
        pollsim.solve(RING, f"{tmp_path}/a.py:mien")
