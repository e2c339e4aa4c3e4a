"""What the user gave is shown, and what the output says is so."""

import json

import pytest
from commands import run_cli
from systems import MM1

import pollsim

SHORT = {"duration": 300, "warmup": 30, "jobs": 1}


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


def test_a_flag_that_takes_one_value_says_that_it_drops_the_other():
    done = run_cli(
        "solve", "limited-1", "--method", "tran-gia", "--format", "csv", "--format", "json"
    )
    assert "--format takes one value" in done.stderr
    assert json.loads(done.stdout)["command"] == "solve"


def test_blanks_of_all_kinds_print_as_blanks_and_an_escape_does_not_print():
    titled = MM1 | {"title": "10\N{NO-BREAK SPACE}Gbit/s\tport \x1b[2J"}
    shown = str(pollsim.solve(titled, "exact", means_only=True))
    assert shown.startswith("10 Gbit/s port \ufffd[2J")
