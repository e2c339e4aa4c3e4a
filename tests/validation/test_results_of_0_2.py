"""What release 0.2.0 saved still opens, and its runs repeat with the same numbers."""

import json
import shutil
from functools import cache
from pathlib import Path

import pytest

import pollsim

FOLDER = Path(__file__).parents[1] / "saved_by_0_2"
SAVED = [*sorted(path.name for path in FOLDER.glob("*.json")), "sweep/result.json"]
SIMULATIONS = [name for name in SAVED if name.startswith("simulate-")]


NOW_UNRESOLVED = {
    "simulate-next.json": {"utilization"},
    "simulate-rounded-to-slots.json": {
        *("utilization", "wait_mean", "wait_cv", "sojourn_mean"),
        *("cycle_mean", "length_at_poll"),
    },
    "simulate-skipping.json": {"utilization", "cycle_cv", "visit_mean"},
}
"""These short runs drew too few rare long values. As docs/upgrading.md says, the estimates that this
affects keep their numbers, and are now marked."""


def stored(name):
    return json.loads((FOLDER / name).read_text("utf-8"))


def as_json(result):
    return json.loads(result.to_json(distributions=True))


@cache
def simulated_again(name):
    saved = pollsim.load_result(FOLDER / name)
    return as_json(pollsim.simulate(saved.scenario, **saved.settings))


def numbers_of(rows):
    return [{key: row[key] for key in row if key not in ("note", "status")} for row in rows]


def same_numbers(value):
    """Equal to `value`, but for the last digits, which depend on the machine's arithmetic."""
    if isinstance(value, dict):
        return {key: same_numbers(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(same_numbers, value))
    return pytest.approx(value, rel=1e-10, abs=1e-12) if isinstance(value, float) else value


def test_no_file_is_missing():
    assert (len(SAVED), len(SIMULATIONS)) == (29, 22)
    assert {stored(name)["pollsim_version"] for name in SAVED} == {"0.2.0"}


@pytest.mark.parametrize("name", SAVED)
def test_it_opens_whole(name):
    expected = stored(name) | {"pollsim_version": pollsim.__version__}
    result = pollsim.load_result(FOLDER / name.removesuffix("/result.json"))
    if result.command == "optimize":  # these two settings were not saved, and are derived
        expected["settings"] |= {"minimize": "wait_mean", "search_order": "order" in name}
    assert json.loads(result.to_json(distributions="distributions" in expected)) == expected
    assert len(result.frame) == len(expected["results"])
    assert result.plot().axes


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_simulation_repeats_with_the_same_numbers(name):
    again, expected = simulated_again(name), stored(name)
    if name == "simulate-too-short-for-control-variates.json":
        expected["settings"]["variance_reduction"] = False  # 0.2.0 claimed them, and used none
    assert numbers_of(again["results"]) == same_numbers(numbers_of(expected["results"]))
    for key in ("scenario", "settings", "details", "replications", "distributions"):
        if key in expected:
            assert again[key] == same_numbers(expected[key]), key


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_simulation_repeats_with_the_same_statuses(name):
    pairs = zip(stored(name)["results"], simulated_again(name)["results"], strict=True)
    changed = {
        (new["measure"], new["status"])
        for old, new in pairs
        if (old["status"], old["note"]) != (new["status"], new["note"])
    }
    assert changed == {(measure, "unresolved") for measure in NOW_UNRESOLVED.get(name, ())}


def test_the_control_variates_did_change_the_numbers_that_were_saved():
    saved = pollsim.load_result(FOLDER / "simulate-control-variates.json")
    plain = pollsim.simulate(saved.scenario, **saved.settings | {"variance_reduction": False})
    assert saved.row("wait_mean").half_width < plain.row("wait_mean").half_width


@pytest.mark.parametrize(
    "name", ["solve.json", "compare.json", "stress.json", "optimize.json", "optimize-order.json"]
)
def test_the_other_commands_repeat_too(name):
    saved = pollsim.load_result(FOLDER / name)
    jobs = {} if saved.command == "solve" else {"jobs": 1}
    again = getattr(pollsim, saved.command)(saved.scenario, **saved.settings, **jobs)
    assert as_json(again)["results"] == same_numbers(stored(name)["results"])


def test_a_simulation_with_a_rule_in_python_repeats_once_it_is_given_the_rule():
    def one_at_a_time(view):
        return view.served < 1

    saved = pollsim.load_result(FOLDER / "own-rule.json")
    scenario = saved.scenario.to_dict()
    scenario["queue"][0]["discipline"] = one_at_a_time
    again = pollsim.simulate(scenario, **saved.settings)
    assert as_json(again)["results"] == same_numbers(stored("own-rule.json")["results"])


def test_a_sweep_folder_can_be_swept_again(tmp_path):
    shutil.copytree(FOLDER / "sweep", tmp_path, dirs_exist_ok=True)
    saved, points = pollsim.load_result(tmp_path), set((tmp_path / "points").iterdir())
    again = pollsim.sweep(saved.scenario, out=tmp_path, jobs=1, **saved.settings)
    assert as_json(again)["results"] == same_numbers(stored("sweep/result.json")["results"])
    assert points <= set((tmp_path / "points").iterdir())
    assert not list(tmp_path.glob("*.kept.*")), "pollsim took its own files for the user's"


def test_the_scenario_files_that_the_searches_wrote_open():
    best = stored("optimize.json")["details"]["best"]
    worst = stored("stress.json")["details"]["finalists"][0]["scenario"]
    assert pollsim.load_scenario(FOLDER / "best.toml").to_dict() == best
    assert pollsim.load_scenario(FOLDER / "worst-1.toml").to_dict() == worst
