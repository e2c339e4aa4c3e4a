"""Chapters of the reproduction, mostly on fewer points and shorter runs.

The paper's method stands in for `refined`, which would take most of the time, and has its own tests.
"""

from collections import Counter
from dataclasses import replace

import pytest

from pollsim.analytic.methods import METHODS
from pollsim.scenarios.papers import jou as jou_cases
from pollsim.validation.parallel.progress import SILENT
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.studies.papers import jou, mittler_kern, tran_gia
from pollsim.validation.studies.runs import Study


class ShortStudy(Study):
    def settings(self, slots, confidence=0.95):
        return super().settings(min(slots / 5, 1e5), confidence)


STUDY = ShortStudy(Workers(None, 1, SILENT), seed=1, thorough=False)


def claim(chapter, words):
    (found,) = [each for each in chapter.claims if words in each.statement]
    return found


def test_tran_gia(monkeypatch):
    monkeypatch.setattr(tran_gia, "REFINED", {"refined": tran_gia._ANALYSES["analysis"]})
    chapter = tran_gia.chapter(STUDY)
    for words in ("mean cycle lies between", "curves cross", "is geometric", "shorter switchovers"):
        assert claim(chapter, words).holds, words
    assert sum(hasattr(block, "figure") for block in chapter.blocks) == 5


def test_mittler_kern(monkeypatch):
    """Everything printed comes out, except the analytic values that the paper's cut explains."""
    stand_in = replace(METHODS["mittler-kern"], name="refined")
    monkeypatch.setattr(mittler_kern, "METHODS", {**METHODS, "refined": stand_in})
    monkeypatch.setattr("pollsim.validation.studies.judging.exact_rows", lambda *_: [])  # slow too
    cells = mittler_kern.chapter(Study(STUDY.workers, seed=1, thorough=False)).cells
    assert Counter((cell.column, cell.verdict) for cell in cells) == {
        ("analysis", "differs"): 7,
        ("analysis", "reproduced"): 21,
        ("simulation", "reproduced"): 29,
    }
    assert all("cutting" in cell.reason for cell in cells if cell.verdict == "differs")


def test_jou(monkeypatch):
    monkeypatch.setattr(jou, "REFINED", {"refined": jou._ANALYSES["analysis"]})
    monkeypatch.setattr(jou_cases, "LOADS", (0.7, 0.9))
    monkeypatch.setattr(jou_cases, "CORRELATIONS", (0.0, 0.4))
    chapter = jou.chapter(STUDY)
    single_queue = [cell.value for cell in chapter.cells[2:]]
    assert single_queue == pytest.approx([30, 39], abs=6)  # as the paper's text has them
    assert claim(chapter, "Correlation raises").holds
    assert "may lie higher" in claim(chapter, "up to twice").evidence
    assert sum(hasattr(block, "figure") for block in chapter.blocks) == 8


def test_off_its_grid_the_urn_stage_errs_the_other_way():
    ratios = jou._urn_over_exact()
    assert ratios["loss"] < 1 < ratios["sojourn_mean"]
