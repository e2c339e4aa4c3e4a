"""The papers' chapters, on shortened runs. `test_cluster.py` runs Mittler and Kern's in full."""

import csv
import json
import re

import pytest

from pollsim.validation.output.files import Folder
from pollsim.validation.parallel.progress import SILENT
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.settings import Settings
from pollsim.validation.studies.papers import jou
from pollsim.validation.studies.papers.curves import curves, measure
from pollsim.validation.studies.report import run_reproduction
from pollsim.validation.studies.runs import Study, error_of


class ShortStudy(Study):
    def settings(self, slots, confidence=0.95):
        return super().settings(slots / 20, confidence)


def test_the_report_holds_every_verdict_table_and_figure(tmp_path):
    study = ShortStudy(Workers(None, 1, SILENT), seed=1, thorough=False, time_budget=1e-9)
    result = run_reproduction(["frigui", "gated-limited"], study, Folder(tmp_path))
    cells = list(csv.DictReader((tmp_path / "cells.csv").read_text("utf-8").splitlines()))
    assert len(cells) == len(json.loads(result.to_json())["results"]) == 2 * 117 + 30
    # All printed simulations but the 14 in overload break work conservation.
    impossible = [cell for cell in cells if cell["verdict"] == "impossible"]
    assert (len(impossible), {cell["column"] for cell in impossible}) == (117 - 14, {"simulation"})
    assert all(cell["reason"] for cell in cells if cell["verdict"] != "reproduced")
    assert not result.claims.query("statement.str.contains('very accurate')").holds.any()
    assert result.claims.query("statement.str.contains('With p = 0')").holds.all()
    lucky = [cell for cell in cells if cell["reason"].startswith("by chance")]
    assert {(cell["column"], cell["verdict"]) for cell in lucky} == {("analysis", "reproduced")}
    others = sum(cell["verdict"] == "reproduced" for cell in cells) - len(lucky)
    assert re.search(rf"frigui +{others} +{len(lucky)} ", repr(result))
    assert not result.claims.statement.str.contains("slightly overestimated").any()
    page = (tmp_path / "index.html").read_text("utf-8")
    assert page.count("<img") == page.count('src="data:image/png') == len(result.figures) == 8
    assert len(list(tmp_path.glob("figures/*.pdf"))) == 8
    assert "refined" in (tmp_path / "tables/frigui-3.1.tex").read_text("utf-8")


def test_the_single_queue_with_measured_vacations_errs_as_the_paper_says():
    result = jou._point((8, 0.9, 20, 0.0), Settings(slots=200_000), split=False)
    assert error_of(result, "sojourn_mean", "single queue") == pytest.approx(-0.30, abs=0.03)


def test_an_unseen_loss_is_unresolved_until_it_is_split():
    key, settings = (4, 0.1, 1, 0.0), Settings(slots=20_000, replications=10)
    unseen, split = (jou._point(key, settings, split) for split in (False, True))
    picture, table = curves(
        "n", "c", "x", {"": {0: unseen, 1: split}}, [measure("loss")], ["analysis"]
    )
    assert table.view.cells[0][2].startswith("unresolved: none seen")
    assert "unresolved" in [text.get_text() for text in picture.figure.legends[0].get_texts()]
    assert split.value("loss", source="simulation") == pytest.approx(1.147e-12, rel=0.2, abs=0)
    assert split.row("loss", source="analysis").relative_error < -0.9
