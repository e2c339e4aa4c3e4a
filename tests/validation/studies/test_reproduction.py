"""Chapters of the reproduction, mostly on fewer points and shorter runs."""

import csv
import json
import re
from collections import Counter
from dataclasses import replace

import pytest

from pollsim.scenarios.papers import jou as jou_cases
from pollsim.validation.output.files import Folder
from pollsim.validation.parallel.progress import SILENT
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.settings import Settings
from pollsim.validation.studies.papers import jou, jou_runs, mittler_kern, tran_gia
from pollsim.validation.studies.papers.curves import curves, measure
from pollsim.validation.studies.report import run_reproduction
from pollsim.validation.studies.runs import Study, error_of


class ShortStudy(Study):
    def settings(self, slots, confidence=0.95):
        return super().settings(min(slots / 5, 1e5), confidence)


STUDY = ShortStudy(Workers(None, 1, SILENT), seed=1, thorough=False)


def claim(chapter, words):
    (found,) = [each for each in chapter.claims if words in each.statement]
    return found


@pytest.mark.slow
def test_tran_gia():
    chapter = tran_gia.chapter(STUDY)
    for words in ("mean cycle lies between", "curves cross", "is geometric", "shorter switchovers"):
        assert claim(chapter, words).holds, words
    assert sum(hasattr(block, "figure") for block in chapter.blocks) == 5


@pytest.mark.slow
def test_mittler_kern():
    """Everything printed comes out, except the analytic values that the paper's cut explains."""
    cells = mittler_kern.chapter(Study(STUDY.workers, seed=1, thorough=False)).cells
    assert Counter((cell.column, cell.verdict) for cell in cells) == {
        ("analysis", "differs"): 7,
        ("analysis", "reproduced"): 21,
        ("simulation", "reproduced"): 29,
    }
    assert all("cutting" in cell.reason for cell in cells if cell.verdict == "differs")


@pytest.mark.slow
def test_jou(monkeypatch):
    monkeypatch.setattr(jou_cases, "LOADS", (0.7, 0.9))
    monkeypatch.setattr(jou_cases, "CORRELATIONS", (0.0, 0.4))
    chapter = jou.chapter(STUDY)
    single_queue = [cell.value for cell in chapter.cells[2:]]
    assert single_queue == pytest.approx([30, 39], abs=6)  # as the paper's text has them
    assert chapter.cells[1].verdict == "unresolved"  # so short a run gives ± 1 or so
    assert claim(chapter, "furthest off").holds
    assert claim(chapter, "Correlation raises").holds
    assert "may lie higher" in claim(chapter, "up to twice").evidence
    assert sum(hasattr(block, "figure") for block in chapter.blocks) == 8


def test_each_error_at_a_point_is_against_the_simulation():
    frame = jou_runs._point((8, 0.9, 20, 0.0), Settings(slots=2000), thorough=False).frame
    delays = frame.query("queue == 'all' and measure == 'sojourn_mean'").set_index("source")
    errors = (delays.value / delays.value["simulation"] - 1).drop("simulation")
    assert "single queue" in errors
    assert delays.relative_error.dropna().to_dict() == pytest.approx(errors.to_dict())


def test_off_its_grid_the_urn_stage_errs_the_other_way():
    ratios = jou._urn_over_exact()
    assert ratios["loss"] < 1 < ratios["sojourn_mean"]


@pytest.mark.slow
def test_the_report_holds_every_verdict_table_and_figure(tmp_path):
    study = replace(STUDY, time_budget=1e-9)
    result = run_reproduction(["frigui", "gated-limited"], study, Folder(tmp_path))
    cells = list(csv.DictReader((tmp_path / "cells.csv").read_text("utf-8").splitlines()))
    assert len(cells) == len(json.loads(result.to_json())["results"]) == 2 * 117 + 30
    # All printed simulations but the 14 in overload break work conservation.
    impossible = [cell for cell in cells if cell["verdict"] == "impossible"]
    assert (len(impossible), {cell["column"] for cell in impossible}) == (117 - 14, {"simulation"})
    assert all(cell["reason"] for cell in cells if cell["verdict"] != "reproduced")
    assert set(result.claims.query("statement.str.contains('very accurate')").holds) == {False}
    assert set(result.claims.query("statement.str.contains('With p = 0')").holds) == {True}
    lucky = [cell for cell in cells if cell["reason"].startswith("by chance")]
    assert {(cell["column"], cell["verdict"]) for cell in lucky} == {("analysis", "reproduced")}
    others = sum(cell["verdict"] == "reproduced" for cell in cells) - len(lucky)
    assert re.search(rf"frigui +{others} +{len(lucky)} ", repr(result))
    assert not result.claims.statement.str.contains("slightly overestimated").any()
    page = (tmp_path / "index.html").read_text("utf-8")
    assert page.count("<img") == page.count('src="data:image/png') == len(result.figures) + 1 == 9
    assert len(list(tmp_path.glob("figures/*.pdf"))) == 9  # with the overview of all papers
    assert "impossible" in (tmp_path / "tables/frigui-3.1.tex").read_text("utf-8")


def test_the_single_queue_with_measured_vacations_errs_as_the_paper_says():
    result = jou_runs._point((8, 0.9, 20, 0.0), Settings(slots=200_000), thorough=False)
    assert error_of(result, "sojourn_mean", "single queue") == pytest.approx(-0.30, abs=0.03)


def test_an_unseen_loss_is_unresolved_until_it_is_split():
    settings = Settings(slots=20_000, replications=10)
    unseen, split = (jou_runs._point((size, 0.1, 1, 0.0), settings, False) for size in (8, 4))
    picture, table = curves(
        "n", "c", "x", {"": {0: unseen, 1: split}}, [measure("loss")], ["analysis"]
    )
    assert table.view.cells[0][2].startswith("unresolved: none seen")
    assert "too rare to simulate" in [
        text.get_text() for text in picture.figure.legends[0].get_texts()
    ]
    assert split.value("loss", source="simulation") == pytest.approx(1.147e-12, rel=0.2, abs=0)
    assert split.row("loss", source="analysis").relative_error < -0.9
