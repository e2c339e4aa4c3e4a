"""Whatever a release offered is still there, and can be called in the same ways."""

import json

import pytest
from interface import FOLDER, breaks, describe

import pollsim

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in FOLDER.glob("*.json")}


def test_every_release_is_pinned():
    assert {"0.1.0", "0.2.0", pollsim.__version__} <= RELEASES.keys()


@pytest.mark.parametrize("version", sorted(RELEASES))
def test_the_interface_of_a_release_still_holds(version):
    assert list(breaks(RELEASES[version], describe())) == []


def test_a_removed_name_is_noticed(monkeypatch):
    monkeypatch.setattr(pollsim, "__all__", [name for name in pollsim.__all__ if name != "fit"])
    monkeypatch.delattr(pollsim.Scenario, "walk")
    assert list(breaks(RELEASES["0.2.0"], describe())) == ["Scenario.walk is gone", "fit is gone"]


@pytest.mark.parametrize(
    ("changed", "complaints"),
    [
        (lambda rate, scv, correlation=0.0, more=1, *, most=2: None, []),
        (lambda rate, scv: None, ["is gone"]),
        (lambda rate, scv, more=1, correlation=0.0: None, ["has moved"]),
        (lambda rate, scv, *, correlation=0.0: None, ["is now keyword_only"]),
        (lambda rate, scv, correlation: None, ["is now required"]),
        (lambda rate, scv, correlation=0.5: None, ["had the default 0.0, and now has 0.5"]),
        (lambda rate, scv, correlation=0.0, *, more: None, ["is new and required"]),
    ],
)
def test_a_changed_signature_is_noticed_unless_it_only_adds(changed, complaints, monkeypatch):
    monkeypatch.setitem(vars(pollsim), "mmbp_parameters", changed)
    found = breaks(RELEASES["0.2.0"], describe())
    assert [each.partition(" of mmbp_parameters ")[2] for each in found] == complaints


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"choices": ["table", "json"]}, "no longer has csv among its choices"),
        ({"takes_value": False}, "changed whether it takes a value"),
        ({"default": "'csv'"}, "had the default 'table', and now has 'csv'"),
    ],
)
def test_a_changed_flag_is_noticed(change, complaint):
    released, flag = RELEASES["0.2.0"], "pollsim solve --format"
    current = released | {flag: released[flag] | change}
    assert list(breaks(released, current)) == [f"{flag} {complaint}"]
