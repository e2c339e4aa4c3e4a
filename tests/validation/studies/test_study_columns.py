"""A study shows each column that it judges, and reads a long table quickly."""

import csv
import json

import pytest
from systems import continuous, exponential, poisson, queue

import pollsim
from pollsim.validation.studies.study_file import read_study
from pollsim.validation.studies.table_reader import TableReader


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
