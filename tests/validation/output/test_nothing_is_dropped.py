"""What the user gave is shown, and what the output says is so."""

import csv
import io
import json
import logging

import pytest
from commands import run_cli
from systems import GATED, about, continuous, exponential, poisson, queue, system

import pollsim
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.studies.study_file import read_study
from pollsim.validation.studies.table_reader import TableReader

MM1 = continuous(queue(poisson(0.5), exponential(1)))
SHORT = {"duration": 300, "warmup": 30, "jobs": 1}


def study(folder, printed, data):
    table = {"vary": {"load": 1}, "printed": printed, "data": data}
    scenario = continuous(queue(poisson(0.5), exponential(1), capacity=2))
    (folder / "study.json").write_text(json.dumps({"scenario": scenario, "table": [table]}))
    return folder / "study.json"


@pytest.mark.parametrize("columns", [(2, 3), (3, 3)], ids=["same-heading", "same-column"])
def test_a_study_shows_every_column_that_it_judges(columns, tmp_path):
    """In M/M/1/2 at the load 0.6, the loss is 0.184 and the mean wait 0.375."""
    printed = [
        {"column": c, "measure": m} for c, m in zip(columns, ("wait_mean", "loss"), strict=True)
    ]
    pollsim.reproduce(study(tmp_path, printed, "rho,sim,sim\n0.6,9.99,0.184"), out=tmp_path, jobs=1)
    (line,) = csv.DictReader((tmp_path / "tables/study-1.csv").read_text("utf-8").splitlines())
    verdicts = [value for key, value in line.items() if key.endswith("verdict")]
    assert verdicts[0] in ("differs", "impossible")
    assert verdicts[1:] == ["reproduced"]


def test_reading_a_study_looks_at_each_cell_a_few_times(tmp_path, monkeypatch):
    class Counting(dict):
        looks = 0

        def __getitem__(self, column):
            Counting.looks += 1
            return super().__getitem__(column)

    tables = TableReader.tables

    def counted(reader):
        reader._at = Counting(reader._at)
        return tables(reader)

    monkeypatch.setattr(TableReader, "tables", counted)
    data = "rho,w\n" + "\n".join(f"{n / 200},1" for n in range(1, 101))
    read_study(study(tmp_path, [{"column": 2, "measure": "wait_mean"}], data))
    assert 100 < Counting.looks < 30 * 100


def test_every_repeated_measure_is_given(tmp_path):
    """In M/M/1 the sojourn is exponential, here with the mean 2."""
    (tmp_path / "mm1.json").write_text(json.dumps(MM1))
    flags = ["--measure", "sojourn_over_2", "--measure", "sojourn_p50"]
    saved = run_cli("solve", tmp_path / "mm1.json", *flags, "--format", "json").stdout
    values = {row["measure"]: row["value"] for row in json.loads(saved)["results"]}
    assert [values[flags[1]], values[flags[3]]] == pytest.approx([0.367879, 1.386294], rel=1e-4)
    shown = str(pollsim.sweep(MM1, "load=0.2,0.4", "exact", measure=flags[1::2], **SHORT))
    assert flags[1] in shown
    assert flags[3] in shown


def test_a_precision_holds_for_each_of_several_measures():
    result = pollsim.simulate(MM1, precision=0.02, measure=["throughput", "wait_p95"], duration=300)
    row = result.row("wait_p95", 1)
    assert row.half_width <= 0.02 * row.value


def test_a_flag_that_takes_one_value_says_that_it_drops_the_other():
    done = run_cli(
        "solve", "limited-1", "--method", "tran-gia", "--format", "csv", "--format", "json"
    )
    assert "--format takes one value" in done.stderr
    assert json.loads(done.stdout)["command"] == "solve"


def test_control_variates_are_claimed_only_where_they_were_used():
    few = pollsim.simulate(MM1, replications=3)
    assert few.rows == pollsim.simulate(MM1, **few.settings | {"variance_reduction": False}).rows
    assert "control" not in str(few).lower()
    assert "Control variates" in str(pollsim.simulate(MM1))
    asked = pollsim.simulate(MM1, replications=3, variance_reduction=True)
    assert about(asked, "unused-option") == [(None, "variance_reduction")]


def test_a_saved_search_for_a_design_repeats(tmp_path):
    first = pollsim.optimize(GATED, "switchover=1,3", minimize="cycle_mean", **SHORT)
    data = json.loads(first.to_json())
    for as_released in (False, True):
        if as_released:
            del data["settings"]["minimize"], data["settings"]["search_order"]
        (tmp_path / "saved.json").write_text(json.dumps(data))
        saved = pollsim.load_result(tmp_path / "saved.json")
        assert pollsim.optimize(saved.scenario, **saved.settings, jobs=1).rows == first.rows


def test_a_run_of_the_first_release_repeats_although_its_rounding_is_now_refused(tmp_path):
    """Rounding to slots turns a mean service of 0.3 into 0.196."""
    data = system(queue(poisson(0.5), exponential(0.3)))
    with pytest.raises(pollsim.InputError, match="another system"):
        pollsim.simulate(data)
    saved = json.loads(pollsim.simulate(GATED, slots=2000).to_json())
    (tmp_path / "old.json").write_text(
        json.dumps(saved | {"scenario": data, "pollsim_version": "0.1.0"})
    )
    old = pollsim.load_result(tmp_path / "old.json")
    for scenario in (old.scenario, tmp_path / "old.json"):
        again = pollsim.simulate(scenario, **old.settings)
        assert again.value("utilization") == pytest.approx(0.5 * 0.196, rel=0.05)
        assert about(again, "rounding") == [("1", "service")]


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


def test_the_progress_bar_takes_any_title(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := io.StringIO())
    with Progress(visible=True) as bar:
        bar.begin("Rates [/s]", 2)
    assert "Rates [/s]" in screen.getvalue()


def test_blanks_of_all_kinds_print_as_blanks_and_an_escape_does_not_print():
    titled = MM1 | {"title": "10\N{NO-BREAK SPACE}Gbit/s\tport \x1b[2J"}
    shown = str(pollsim.solve(titled, "exact", means_only=True))
    assert shown.startswith("10 Gbit/s port \ufffd[2J")


def test_a_second_stress_leaves_no_case_of_the_first(tmp_path):
    def guess(_):
        return {"wait_mean": 1}

    pollsim.stress(MM1, "load=0.1,0.2,0.8,0.85", guess, out=tmp_path, **SHORT)
    (tmp_path / "worst-3.toml").write_text("# my own notes")
    assert (tmp_path / "worst-2.toml").exists()
    pollsim.stress(MM1, "load=0.3", guess, out=tmp_path, **SHORT)
    assert sorted(p.name for p in tmp_path.glob("worst*")) == ["worst-1.toml", "worst-3.kept.toml"]
