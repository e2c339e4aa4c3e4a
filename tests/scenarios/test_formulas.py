"""Parameters and formulas in scenarios."""

import json
import math

import pytest
import tomli_w
from commands import run_cli
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import continuous, exponential, poisson, queue

import pollsim
from pollsim.scenarios.variation.formulas import parsed

SKEWED = continuous(
    queue(poisson("=rho * 2 * i / (n * (n + 1))"), exponential(1), count="=n", switchover="=r / n"),
    parameters={"rho": 0.6, "n": 3, "r": 1.5},
)


def rates(scenario):
    return [each.rate for each in scenario.queues]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("=1 + 2 * 3", 7),
        ("=10 - 4 - 3", 3),
        ("=12 / 3 / 2", 2),
        ("=-2**2", -4),
        ("=2**3**2", 512),
        ("=2**-1", 0.5),
        ("=min(3, a, 5) + max(a, 1e1)", 12),
        ("=sqrt(16) * exp(log(abs(-a)))", 8),
        ("=round(2.5) + ceil(0.1) + floor(0.3 / 0.1)", 7),
    ],
)
def test_a_formula_is_read_as_on_paper(text, value):
    assert parsed(text).number({"a": 2}) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("=rho ^ 2", r"at '\^' \(character 6\).*write \*\*"),
        ("=2 rho", "expected an operator"),
        ("=rh0 / 2", "unknown parameter 'rh0'.*rho"),
        ("=(rho", r"at its end: expected \)"),
        ("=1 / (n - 3)", "no finite value for n = 3"),
        ("=9**9**9", "no finite value"),
        ("=2**5000", "an exponent may be 1,000 at most"),
        ("=__import__('os')", "unknown function"),
        ("=rho.real", "expected an operator"),
        ("=" + "(" * 100 + "1" + ")" * 100, "nested"),
        ("=" + "1+" * 600 + "1", "1,000 characters"),
    ],
)
def test_a_mistake_names_the_key_and_the_place(text, words):
    wrong = SKEWED | {"queue": [SKEWED["queue"][0] | {"arrivals": poisson(text)}]}
    with pytest.raises(pollsim.InputError, match=f"queue 1: key 'arrivals.rate': .*{words}"):
        pollsim.load_scenario(wrong)


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from([*"a1.e+-*/(), ^", "**", "min", "log", "queue.", "999"]), max_size=12)
)
def test_a_formula_has_pythons_value_or_is_refused(pieces):
    try:
        value = parsed("=" + "".join(pieces)).number({"a": 2})
    except ValueError:
        return
    assert math.isfinite(value)
    if "**" not in "".join(pieces) and "min" not in pieces:
        expected = eval("".join(pieces).strip(), {"a": 2, "log": math.log})
        assert value == pytest.approx(expected)


def test_each_copy_of_a_queue_has_its_number():
    scenario = pollsim.load_scenario(SKEWED)
    assert rates(scenario) == pytest.approx([0.1, 0.2, 0.3])
    assert scenario.total_switchover == pytest.approx(1.5)
    assert scenario.parameters == {"rho": 0.6, "n": 3, "r": 1.5}


def test_a_parameter_is_a_path_and_earlier_changes_stay():
    gated = pollsim.with_values(SKEWED, {"queue.1.discipline": "gated"})
    changed = pollsim.with_values(gated, {"n": 4, "rho": 0.5})
    assert rates(changed) == pytest.approx([0.05, 0.1, 0.15, 0.2])
    assert [each.discipline for each in changed.queues] == ["gated"] + ["exhaustive"] * 3


def test_a_parameter_follows_those_that_it_is_made_of():
    data = SKEWED | {"parameters": {"n": 3, "rho": "=1 - 1 / n", "r": 1}}
    assert pollsim.with_values(data, {"n": 5}).load == pytest.approx(0.8)


@pytest.mark.parametrize("name", ["load", "limit", "i", "wait_mean", "log", "2x"])
def test_a_parameter_cannot_take_a_name_that_has_a_meaning(name):
    with pytest.raises(pollsim.InputError, match=f"parameter '{name}'"):
        pollsim.load_scenario(SKEWED | {"parameters": SKEWED["parameters"] | {name: 1}})


def test_a_saved_result_keeps_the_formulas_and_repeats(tmp_path):
    scenario = pollsim.with_values(SKEWED, {"rho": 0.3, "queue.2.discipline": "gated"})
    first = pollsim.simulate(scenario, duration=500, jobs=1)
    first.save(tmp_path / "result.json")
    assert "=rho * 2 * i" in json.dumps(
        json.loads((tmp_path / "result.json").read_text())["scenario"]
    )
    saved = pollsim.load_result(tmp_path / "result.json")
    assert pollsim.simulate(saved.scenario, **saved.settings).rows == first.rows
    again = pollsim.with_values(saved.scenario, {"n": 2})
    assert rates(again) == pytest.approx([0.1, 0.2])
    assert again.queues[1].discipline == "gated"


def test_set_changes_a_value_for_a_command(tmp_path):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(SKEWED))
    flags = ["--set", "n=1", "--set", "rho=0.5", "--set", "r=2", "--format", "json"]
    done = run_cli("solve", "s.toml", "--method", "exact", *flags, cwd=tmp_path)
    waits = [r["value"] for r in json.loads(done.stdout)["results"] if r["measure"] == "wait_mean"]
    assert waits[0] == pytest.approx(1 + 2 / 2)  # M/M/1, plus half a constant vacation
    wrong = run_cli("solve", "s.toml", "--set", "rh=0.5", cwd=tmp_path)
    assert (wrong.returncode, "rho" in wrong.stderr) == (2, True)


def test_a_sweep_varies_a_parameter():
    result = pollsim.sweep(SKEWED, "rho=0.4,0.7", "exact", duration=500, jobs=1)
    cycles = result.frame.query("source == 'exact' and measure == 'cycle_mean' and queue == '1'")
    assert dict(zip(cycles.rho, cycles.value, strict=True)) == pytest.approx({0.4: 2.5, 0.7: 5})


def test_the_load_per_server_follows_the_number_of_servers():
    changed = pollsim.with_values(SKEWED, {"load_per_server": 0.7, "servers": 3})
    assert changed.load == pytest.approx(2.1)


def test_only_a_single_queue_without_switchovers_needs_no_discipline():
    plain = {"arrivals": poisson(0.5), "service": exponential(1)}
    assert pollsim.solve(continuous(plain)).value("wait_mean") == pytest.approx(1)
    for keys in ({"switchover": 1}, {"count": 2}):
        with pytest.raises(pollsim.InputError, match="'discipline' is required"):
            pollsim.load_scenario(continuous(plain | keys))


def test_a_parameter_that_an_earlier_change_overrides_is_refused():
    loaded = pollsim.with_values(SKEWED, {"load": 0.8})
    assert rates(pollsim.with_values(loaded, {"n": 1})) == pytest.approx([0.8])
    with pytest.raises(pollsim.InputError, match="'rho' has no effect, because load was set"):
        pollsim.with_values(loaded, {"rho": 0.3})


def test_changing_a_parameter_that_nothing_uses_draws_a_warning():
    idle = pollsim.with_values(SKEWED | {"parameters": SKEWED["parameters"] | {"x": 1}}, {"x": 2})
    assert any("uses the parameter 'x'" in each for each in pollsim.solve(idle, "exact").warnings)
