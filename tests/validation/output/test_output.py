import csv
import io
import json

import pytest
from commands import run_cli
from systems import SMALL_ATM, bernoulli, queue, system

import pollsim
from pollsim.validation.output.numbers import with_interval

QUICK = {"slots": 3000, "warmup": 200, "replications": 3}


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (12.8243, 0.0412, "12.82 ± 0.04"),
        (12.8243, 0.0149, "12.824 ± 0.015"),
        (1234.5, 78.0, "1230 ± 80"),
        (1.1472e-12, 5.1e-14, "(1.15 ± 0.05)e-12"),
        (11.0, 1.0, "11 ± 1"),
        (-1e-6, 5e-5, "(0 ± 5)e-5"),
    ],
)
def test_a_value_keeps_the_digits_that_its_interval_supports(value, half_width, text):
    assert with_interval(value, half_width) == text


def test_the_command_line_prints_strict_json_and_the_same_rows_as_csv():
    arguments = ["compare", "limited-1", "--slots", "1e3", "--warmup", "10", "--method", "tran-gia"]
    done = run_cli(*arguments, "--format", "json")
    data = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, data["format_version"], data["settings"]["seed"]) == (0, 1, 1)
    assert "too short" in done.stderr
    rows = csv.DictReader(io.StringIO(run_cli(*arguments, "--format", "csv").stdout))
    assert list(rows) == [
        {k: "" if v is None else str(v) for k, v in r.items()} for r in data["results"]
    ]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["simulate", "nowhere.toml"], 2, "nowhere.toml: cannot be read"),
        (["simulate", "limited1"], 2, "did you mean 'limited-1'"),
        (["simulate", "limited-1", "--replications", "1"], 2, "replications must be"),
        (["solve", "limited-1", "--method", "trangya"], 2, "did you mean 'tran-gia'"),
        (["reproduce", "takagi"], 2, "unknown paper"),
        (["solve", "limited-1", "--method", "jou"], 3, "jou does not apply: it needs"),
        (["simulate", "full.json"], 3, "--allow-unstable"),
    ],
)
def test_an_error_is_one_message_and_an_exit_status(tmp_path, arguments, status, words):
    (tmp_path / "full.json").write_text(json.dumps(system(queue(bernoulli(0.6), 2))))
    done = run_cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert words in done.stderr


@pytest.mark.parametrize("name", pollsim.examples())
def test_every_example_compares_within_80_columns(name):
    result = pollsim.compare(name, duration=3000, warmup=200, replications=3)
    assert "refined" in result.sources or "no method gives a wait" in result.warnings[-1]
    assert max(map(len, str(result).splitlines())) <= 80


HOSTILE = ["=1+1", "<script>x</script>", r"\input{a}$_%", "[red]|*a*\x1b[2J", "../../up"]


def test_names_stay_text_everywhere(tmp_path):
    data = system(*(queue(bernoulli(0.1), name=name) for name in HOSTILE), title=" ".join(HOSTILE))
    out = tmp_path / "a/b/out"
    result = pollsim.compare(data, "exact", out=out, **QUICK)
    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    assert "<script" not in (out / "index.html").read_text("utf-8") + result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert r"\textbackslash{}input\{a\}\$\_\%" in (out / "tables/table-2.tex").read_text("utf-8")
    assert r"\[red\]\|\*a\*" in (out / "tables/table-2.md").read_text("utf-8")
    for path in out.rglob("*.csv"):
        assert not any(
            cell.startswith("=")
            for row in csv.reader(path.read_text("utf-8").splitlines())
            for cell in row
        )
    assert "[red]" in str(result)
    assert "\x1b" not in repr(result)
    assert pollsim.load_result(out).scenario.names == HOSTILE


def test_out_replaces_its_own_files_and_keeps_the_users(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine too")
    assert "index.kept.html" in pollsim.simulate(SMALL_ATM, out=tmp_path, **QUICK).warnings[-1]
    (tmp_path / "results.csv").write_text("edited")
    pollsim.simulate(SMALL_ATM, out=tmp_path, seed=2, **QUICK)
    kept = {
        path.name: path.read_text() for path in [*tmp_path.rglob("*.kept*"), tmp_path / "notes.txt"]
    }
    assert kept == {
        "index.kept.html": "mine",
        "results.kept.csv": "edited",
        "notes.txt": "mine too",
    }
    assert pollsim.load_result(tmp_path).settings["seed"] == 2
