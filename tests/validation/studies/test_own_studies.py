"""A user's printed tables, from the pasted text to the verdicts."""

import csv
import json

import pandas as pd
import pytest
import tomli_w
from commands import run_cli
from known import mm1k
from systems import bernoulli, closed, continuous, exponential, one_limited, poisson, queue, system

import pollsim
from pollsim.validation.studies.cells import Cell

RING = continuous(one_limited(poisson(1), exponential(0.1), count=3, switchover=exponential(0.2)))
WAIT = {"column": "W", "measure": "wait_mean", "queue": 1}


@pytest.fixture
def study(tmp_path):
    def write(text, scenario=RING, printed=(WAIT,), **table):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        table = {"name": "2", "file": "t.csv", "printed": list(printed)} | table
        (tmp_path / "mine.toml").write_text(tomli_w.dumps({"scenario": scenario, "table": [table]}))
        return tmp_path / "mine.toml"

    return write


def judged(path, **options):
    return pollsim.reproduce(path, jobs=1, **options).frame


def test_takagis_wait_is_reproduced_and_a_lower_one_impossible(study, tmp_path):
    cells = judged(study("W\n4.30\n2.10\n"), out=tmp_path / "out")
    assert list(cells.verdict) == ["reproduced", "impossible"]
    assert cells.reason[1].startswith("pseudo-conservation fixes the weighted mean wait at 4.3")
    saved = list(csv.DictReader((tmp_path / "out/cells.csv").read_text().splitlines()))
    assert [(cell["paper"], cell["published"]) for cell in saved] == [
        ("mine", "4.30"),
        ("mine", "2.10"),
    ]
    assert (tmp_path / "out/figures/mine-printed-against-computed.png").exists()


def test_the_printed_digits_and_interval_widen_what_is_allowed(study):
    cells = judged(study("W\n4\n4.0\n4.0 ± 0.2\n"))
    assert list(cells.verdict) == ["reproduced", "impossible", "reproduced"]


MM1K = continuous(queue(poisson(0.5), exponential(1), capacity=2))


@pytest.mark.parametrize(
    ("column", "more_places", "words"),
    [
        ("sojourn_mean", 0, "holds mean sojourns"),
        ("wait_mean", 1, "does not count the place in service"),
    ],
)
def test_a_misreading_that_explains_a_column_is_its_reason(study, column, more_places, words):
    rows = [
        f"{rho},{k},{mm1k(rho, k + more_places)[column]:.3f}" for rho in (0.6, 0.9) for k in (2, 3)
    ]
    cells = judged(
        study("\n".join(["rho,K,W", *rows]), MM1K, vary={"load": "rho", "capacity": "K"})
    )
    assert set(cells.verdict) == {"differs"}
    assert all(words in reason and ", or if" not in reason for reason in cells.reason)


def test_one_that_explains_only_a_part_is_not(study):
    rows = ["K,W", f"2,{mm1k(0.5, 2)['sojourn_mean']:.3f}", "3,0.9"]
    assert set(judged(study("\n".join(rows), MM1K, vary={"capacity": "K"})).reason) == {""}


LIMITED = system(queue(bernoulli(0.2), 2, "limited", limit=4, capacity=4, switchover=3))


@pytest.mark.parametrize(
    ("stated", "true", "words"),
    [
        (system(queue(bernoulli(0.3), 2)), {"ties": "server-first"}, "tie rule is server-first"),
        (LIMITED, {"discipline": "gated-limited"}, "discipline is gated-limited"),
        (
            continuous(queue(poisson(0.5), exponential(4))),
            {"service.mean": 0.25},
            "swapped in the key 'service'",
        ),
    ],
)
def test_the_other_usual_misreadings(study, stated, true, words):
    wait = pollsim.solve(pollsim.with_values(stated, true), "refined").value("wait_mean")
    cells = judged(study(f"W\n{wait:.4f}", stated))
    assert cells.verdict[0] in ("differs", "impossible")
    assert words in cells.reason[0]


def test_both_layouts_give_the_same(study):
    """The waits are LINE's, for two gated queues."""
    base = continuous(
        queue(poisson(0.1), exponential(1), "gated", count=2, switchover=exponential(1))
    )
    truth = pollsim.solve(
        pollsim.with_values(base, {"queue.1.arrivals.rate": 0.6, "queue.2.arrivals.rate": 0.2}),
        "exact",
    )
    assert [truth.value("wait_mean", q) for q in (1, 2)] == pytest.approx([12.770053, 9.689840])
    across = study(
        "l1,l2,W1,W2\n0.6,0.2,12.77,9.69\n,,12.2,10.9\n",
        base,
        [WAIT | {"column": "W1"}, WAIT | {"column": "W2", "queue": 2}],
        vary={"queue.1.arrivals.rate": "l1", "queue.2.arrivals.rate": "l2"},
    )
    verdicts = list(judged(across).verdict)
    down = study(
        "i,rate,W\n1,0.6,12.77\n2,0.2,9.69\n1,0.6,12.2\n2,0.2,10.9\n",
        base,
        [{"column": "W", "measure": "wait_mean"}],
        vary={"arrivals.rate": "rate"},
        queue_column="i",
    )
    assert verdicts == list(judged(down).verdict) == ["reproduced"] * 2 + ["differs"] * 2


@pytest.mark.parametrize(
    ("scenario", "text", "law"),
    [
        (MM1K, "throughput,loss\n0.40,0.05", "flow balance"),
        (MM1K, "wait_mean,sojourn_mean\n0.33,1.6", "sojourn = wait + service"),
        (MM1K, "length_mean,sojourn_mean,throughput\n0.2,1.33,0.43", "Little's law"),
        (system(queue(closed(10), 2)), "throughput,wait_mean\n0.05,0.0", "Little's law"),
        (RING, "cycle_mean\n0.60", "mean cycle"),
        (
            continuous(queue(poisson(0.5), exponential(1), capacity=30)),
            "sojourn_mean\n3.0",
            "bounds the mean work",
        ),
        (continuous(queue(poisson(2), exponential(1))), "wait_mean\n3.0", "unstable"),
        (
            system(*(one_limited(poisson(r), switchover=2) for r in (0.2, 0.3))),
            "wait_mean\n3",
            "unstable",
        ),
    ],
)
def test_each_exact_law_can_make_a_row_impossible(study, scenario, text, law):
    printed = [{"column": name, "measure": name, "queue": 1} for name in text.split()[0].split(",")]
    cells = judged(study(text, scenario, printed))
    assert set(cells.verdict) == {"impossible"}
    assert law in cells.reason[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(pollsim.examples()))
def test_true_values_break_no_law(study, name):
    frame = pollsim.simulate(name, replications=40).frame.dropna(subset="half_width")
    frame = frame[
        frame.measure.isin(
            ["wait_mean", "sojourn_mean", "length_mean", "throughput", "utilization", "cycle_mean"]
        )
    ]
    table = frame.pivot(index="queue", columns="measure", values="value")
    printed = [{"column": measure, "measure": measure} for measure in table.columns]
    path = study(table.to_csv(float_format="%.4g"), name, printed, queue_column="queue")
    assert set(judged(path, time_budget=1e-9).verdict) <= {"reproduced", "unresolved"}


def test_a_system_with_rows_for_only_some_queues_draws_a_warning(study):
    path = study("i,rho,W\n1,0.1,0.6\n2,0.2,1.0", vary={"load": "rho"}, queue_column="i")
    assert "only 1 of its 3 queues" in pollsim.reproduce(path, jobs=1).warnings[0]


HEAVY = continuous(queue(poisson(0.85), exponential(1), "limited", limit=1))  # beyond `exact`
P99 = {"column": "W", "measure": "wait_p99"}


@pytest.mark.slow
def test_a_run_goes_on_until_it_can_decide_and_else_is_unresolved(study):
    path = study("W\n29.62", HEAVY, [P99])  # log(0.85 / 0.01) / 0.15
    short, long = (judged(path, time_budget=budget).iloc[0] for budget in (1e-9, 1e6))
    assert (short.verdict, long.verdict) == ("unresolved", "reproduced")
    assert long.half_width < 0.011 * 29.62 < short.half_width


def test_an_approximation_gets_its_error_and_a_method_its_own_verdict(study):
    printed = [
        WAIT | {"source": "approximation"},
        WAIT | {"source": "exact", "scale": 10, "column": "tens"},
    ]
    cells = judged(study("W,tens\n2.15,0.43", printed=printed))
    assert list(zip(cells.verdict, cells.reason, strict=True)) == [
        ("", "it is off by -50.0%"),
        ("reproduced", ""),
    ]


def test_python_files_run_only_when_allowed(study, tmp_path):
    code = "open('ran', 'w').close()\nW = 2.1\ndef mine(s):\n    return {'wait_mean': W}\n"
    (tmp_path / "a.py").write_text(code)
    study("W\n2.10\n3.0", printed=[WAIT | {"source": "a.py:mine"}])
    refused = run_cli("reproduce", "mine.toml", cwd=tmp_path)
    assert (refused.returncode, "--allow-python" in refused.stderr) == (2, True)
    assert not (tmp_path / "ran").exists()
    flags = ["--allow-python", "--fail-on-differs", "--format", "json", "--jobs", 2]
    done = run_cli("reproduce", "mine.toml", *flags, cwd=tmp_path)
    assert [cell["verdict"] for cell in json.loads(done.stdout)["results"]] == [
        "reproduced",
        "differs",
    ]
    assert done.returncode == 1


def test_a_workbook_serves_as_a_table(study, tmp_path):
    pd.DataFrame({"rate": [1.0, None], "W": ["4.30 ± 0.05", 2.1]}).to_excel(tmp_path / "t.xlsx")
    cells = judged(study("", file="t.xlsx", vary={"arrivals.rate": "rate"}))
    assert list(cells.verdict) == ["reproduced", "impossible"]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("k,W\n1,4.3\n2,4.x", {}, r"table 2: row 2 \(line 3\), column 'W': '4.x': is not a number"),
        ("k,W\n1,4.3\n0,4.3", {}, r"table 2: row 2 \(line 3\), column 'k': .*at least 1"),
        ("k,W\n,4.3", {}, r"table 2: row 1 \(line 2\), column 'k': is blank"),
        ("k,W1\n1,4.3", {}, "table 2: t.csv: unknown column 'W' .did you mean 'W1'"),
        ("k,W\n1,4.3", {"vary": {"limt": "k"}}, "table 2: row 1.*column 'k'.*did you mean 'limit'"),
        (
            "k,W\n1,4.3",
            {"printed": [WAIT | {"queue": 4}]},
            "table 2: row 1.*column 'W'.*no queue 4",
        ),
        ("k,W\n1,4.3", {"printed": [WAIT | {"measure": "wait"}]}, "table 2: .*did you mean 'wait_"),
        (
            "k,W\n1,4.3",
            {"printed": [WAIT | {"source": "jou"}]},
            "table 2: row 1.*column 'W': jou does not",
        ),
    ],
)
def test_a_mistake_names_its_table_row_and_column(study, text, keys, words):
    with pytest.raises(pollsim.InputError, match=words):
        judged(study(text, **{"vary": {"limit": "k"}} | keys))


def test_the_example_is_a_study_to_start_from(tmp_path):
    (tmp_path / "s.toml").write_text(pollsim.examples("study"), "utf-8")
    assert list(judged(tmp_path / "s.toml").verdict).count("reproduced") == 5


def test_misreadings_are_tried_on_queues_with_classes(study):
    """With the mean service 0.5 in place of 2, this is M/M/1 at load 0.1, whose wait is 1/18."""
    classes = [{"arrivals": poisson(0.1), "service": exponential(2)}] * 2
    scenario = continuous({"class": classes, "discipline": "exhaustive"})
    cells = judged(study("W\n0.0556\n", scenario))
    assert "swapped in the key 'service'" in cells.reason[0]


def test_the_verdicts_as_json_are_not_taken_for_a_damaged_result(study, tmp_path):
    (tmp_path / "r.json").write_text(pollsim.reproduce(study("W\n4.30\n"), jobs=1).to_json())
    with pytest.raises(pollsim.InputError, match="read it as plain JSON"):
        pollsim.load_result(tmp_path / "r.json")


@pytest.mark.parametrize("command", [pollsim.reproduce, pollsim.fit])
def test_a_misspelt_option_is_named(command):
    with pytest.raises(pollsim.InputError, match="unknown option 'ot'"):
        command("x", ot="folder")


@pytest.mark.parametrize(
    ("value", "more", "verdict"),
    [
        (10.34, {}, "reproduced"),  # 3% of 10.0, and half its last digit, allow 0.35
        (10.36, {}, "differs"),
        (10.36, {"published_half_width": 0.02}, "reproduced"),
        (10.0, {"broken_law": "a law"}, "impossible"),
    ],
)
def test_the_verdict_rule(value, more, verdict):
    assert Cell("1", "case", "wait_mean", "simulation", "10.0", value, **more).verdict == verdict
