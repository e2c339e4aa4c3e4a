"""Editors, mypy and coverage find all of the code in a checkout."""

import tomllib

import pytest
from commands import ROOT

TOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]
FOLDERS = TOOLS["setuptools"]["package-dir"]


@pytest.mark.parametrize("package", FOLDERS)
def test_the_links_lead_to_the_folder_that_is_installed(package):
    assert ROOT.joinpath(".links", *package.split(".")).resolve() == ROOT / FOLDERS[package]


def test_coverage_measures_every_folder_that_is_installed():
    assert set(TOOLS["coverage"]["run"]["source"]) == set(FOLDERS.values())
