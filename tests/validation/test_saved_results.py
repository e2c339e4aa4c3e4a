import json
import shutil
from pathlib import Path

import pytest
from systems import GATED, about, bernoulli, exponential, poisson, queue, system

import pollsim

QUICK = {"slots": 3000, "warmup": 200, "replications": 3}
FORMAT_1 = Path(__file__).parents[1] / "format_1"


def test_a_saved_result_runs_again_without_its_data_file(tmp_path):
    (tmp_path / "b.csv").write_text("1\n1\n4\n")
    data = system(queue(bernoulli(0.1), {"type": "histogram", "file": str(tmp_path / "b.csv")}))
    result = pollsim.compare(data)
    result.save(tmp_path / "saved.json")
    (tmp_path / "b.csv").unlink()
    back = pollsim.load_result(tmp_path / "saved.json")
    assert (back.rows, back.checks) == (result.rows, result.checks)
    assert back.distribution("wait").equals(result.distribution("wait"))
    assert pollsim.compare(tmp_path / "saved.json", **back.settings).rows == result.rows


def test_a_result_with_a_discipline_in_python_loads_but_says_it_cannot_run(tmp_path):
    def everyone(visit):
        while visit.length:
            yield visit.serve()

    pollsim.simulate(system(queue(bernoulli(0.1), 2, everyone)), **QUICK).save(tmp_path / "r.json")
    back = pollsim.load_result(tmp_path / "r.json")
    assert back.value("utilization") == pytest.approx(0.2, abs=0.05)
    with pytest.raises(pollsim.InputError, match="'everyone' is Python code"):
        pollsim.simulate(back.scenario, **QUICK)


@pytest.mark.parametrize("name", ["result.json", "sweep/result.json"])
def test_format_1_opens_whole(name):
    stored = json.loads((FORMAT_1 / name).read_text("utf-8"))
    result = pollsim.load_result(FORMAT_1 / name.removesuffix("/result.json"))
    assert json.loads(result.to_json(distributions=True)) == stored | {
        "pollsim_version": pollsim.__version__
    }
    assert len(result.frame) == len(stored["results"])
    assert result.plot().axes


def test_a_sweep_folder_of_format_1_can_be_swept_again(tmp_path):
    shutil.copytree(FORMAT_1 / "sweep", tmp_path, dirs_exist_ok=True)
    old, points = pollsim.load_result(tmp_path), set((tmp_path / "points").iterdir())
    again = pollsim.sweep(old.scenario, out=tmp_path, jobs=1, **old.settings)
    shared = again.frame.query("measure != 'length_at_poll'")
    assert shared.value.tolist() == pytest.approx(old.frame.value.tolist(), nan_ok=True)
    assert points <= set((tmp_path / "points").iterdir())


RELEASED = json.loads((Path(__file__).parents[1] / "released_numbers.json").read_text("utf-8"))
"""Random slotted scenarios, and what release 0.1.0 gave for them with three replications."""


@pytest.mark.parametrize("case", RELEASED)
def test_a_slotted_run_gives_the_numbers_of_the_first_release(case):
    """Unlike 0.1.0, a default run replays a trace in whole periods. So a trace gets the saved lengths."""
    traced = any(each["arrivals"]["type"] == "trace" for each in case["scenario"]["queue"])
    lengths = {"slots": case["slots"], "warmup": case["warmup"]} if traced else {}
    result = pollsim.simulate(case["scenario"], replications=3, variance_reduction=False, **lengths)
    assert (result.settings["slots"], result.settings["warmup"]) == (case["slots"], case["warmup"])
    for measure, value in case["values"].items():
        assert result.row(measure).value == (value and pytest.approx(value, rel=1e-10))


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "r.json").write_text('{"format_version": 2}')
    with pytest.raises(pollsim.InputError, match="upgrade pollsim"):
        pollsim.load_result(tmp_path / "r.json")


SHORT = {"duration": 300, "warmup": 30, "jobs": 1}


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
