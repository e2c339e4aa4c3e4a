"""Every kind of page can be read in Chromium, on a phone and on a laptop."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import run_cli
from playwright.sync_api import sync_playwright

PHONE, LAPTOP = 390, 1280
FAULTS = (Path(__file__).parent / "layout_faults.js").read_text("utf-8")
LONG_NAMES = """
title = "Ein_sehr_langer_Titel_ohne_Leerzeichen_der_auf_keinen_Bildschirm_eines_Telefons_passt"
time = "continuous"
defaults = { service = 1, switchover = 1, discipline = "gated" }
queue = [
  { name = "requests_from_the_eastern_data_centre_at_dawn", arrivals = { type = "poisson", rate = 0.2 } },
  { name = "others", arrivals = { type = "poisson", rate = 0.3 } },
]
"""
COMMANDS = {
    "simulate": "simulate workshop",
    "transient": "simulate actuated-signal --transient 12 --duration 3h",
    "long-names": "compare long.toml",
    "compare": "compare limited-1",
    "solve": "solve junction",
    "sweep": "sweep test-bed --vary rho=0.2:0.8:4 --vary discipline=exhaustive,gated",
    "validate": "validate test-bed --method boon --method heavy-traffic --vary n=2,5 --vary rho=0.1,0.9",
    "stress": "stress limited-1 --method tran-gia --vary load=0.3,0.6 --vary switchover=1,5 --budget 4",
    "optimize": "optimize gated-limited --vary limit=3:6 --minimize wait_mean",
    "difference": "difference long.toml exhaustive.toml",
    "record": "record production --duration 600",
    "fit": "fit times.csv",
    "study": "reproduce study.toml",
    "five-papers": "reproduce",
}


@pytest.fixture(scope="module")
def tab():
    chromium = shutil.which("chromium")
    assert chromium, "these tests need the program chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page()
        browser.close()


@pytest.fixture(scope="module", params=COMMANDS)
def address(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "long.toml").write_text(LONG_NAMES)
    (folder / "exhaustive.toml").write_text(LONG_NAMES.replace("gated", "exhaustive"))
    (folder / "study.toml").write_text(run_cli("examples", "study").stdout, "utf-8")
    times = np.random.default_rng(1).gamma(2, 3, 500)
    np.savetxt(folder / "times.csv", times, header="service", comments="")
    done = run_cli(*COMMANDS[request.param].split(), "--out", "page", cwd=folder)
    assert done.returncode == 0, done.stderr
    return (folder / "page/index.html").as_uri()


@pytest.mark.parametrize("width", [PHONE, LAPTOP])
def test_no_text_is_clipped_and_only_tables_scroll_sideways(tab, address, width):
    tab.set_viewport_size({"width": width, "height": 800})
    tab.goto(address)
    assert tab.evaluate(FAULTS) == []


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        ('<p style="width: 3em; overflow: hidden">impossible</p>', "too wide for its box"),
        ('<p style="height: 5px; overflow: hidden">impossible</p>', "too tall for its box"),
        (f'<pre style="overflow: auto">{"long " * 50}</pre>', "too wide for its box"),
        ('<p style="width: 500px">evidence</p>', "the page scrolls sideways"),
        ('<p style="margin-left: -50px">evidence</p>', "off the screen"),
        ('<img src="data:," alt="a figure">', "no picture"),
        ('<a href="#gone">a paper</a>', "leads nowhere"),
    ],
)
def test_the_check_notices_a_bad_page(tab, html, fault):
    tab.set_viewport_size({"width": PHONE, "height": 800})
    tab.set_content(f"<!doctype html>{html}")
    assert any(found.startswith(fault) for found in tab.evaluate(FAULTS))
