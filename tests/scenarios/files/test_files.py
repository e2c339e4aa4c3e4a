"""Files as people save them, files that are broken, and files that are too large."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import continuous, in_slots_with_densities, scenarios

import pollsim
from pollsim import InputError, load_scenario

SCENARIO = """title = "Café"
[[queue]]
arrivals = { type = "bernoulli", rate = 0.1 }
service = { type = "histogram", file = "data/service.csv" }
discipline = "gated-limited"
limit = 5
waiting_room = 3
"""
HISTOGRAM = {2: 0.5, 5: 0.125, 1200: 0.375}


def saved(folder, csv="2,4\n5,1\n1200,3\n", text=SCENARIO, encoding="utf-8", newline="\n"):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data/service.csv").write_text(csv, encoding, newline=newline)
    (folder / "s.toml").write_text(text, encoding, newline=newline)
    return folder / "s.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, newline):
    plain = load_scenario(saved(tmp_path))
    other = load_scenario(
        saved(tmp_path, "durée,n\n2,4\n5,1\n1200,3\n", encoding=encoding, newline=newline)
    )
    assert other.to_dict() == plain.to_dict()
    assert (other.title, bool(other.notes)) == ("Café", encoding == "cp1252")


def test_case_underscores_and_whole_floats_change_nothing(tmp_path):
    text = SCENARIO.replace("[[queue]]", "[[Queue]]").replace("gated-limited", "Gated_Limited")
    text = text.replace("waiting_room", "Waiting-Room").replace("= 5", "= 5.0")
    text = text.replace('type = "bernoulli"', 'TYPE = "Bernoulli"')
    assert load_scenario(saved(tmp_path, text=text)) == load_scenario(saved(tmp_path))


@pytest.mark.parametrize(
    "csv",
    [
        "value,weight\n2,4\n5,1\n1200,3",
        "Service times, March 2024\n\nslots;share\n2;0,5\n;\n5;0,125\n1200;0,375\n",
        "2\t0.5\n5\t0.125\n\n1200\t0.375\n",
        'sep=,\n"2","0,5"\n"5","0,125"\n"1200","0,375"\n',
        "value,weight,remark\n2,4,checked\n5,1,\n1200,3,again\n",
        "2 4\n5 1\n1200 3\n",
        "count,value\n4,2\n1,5\n3,1200\n",
        " 2.0 , 4e0 ,\n# a comment\n5.0,1,\n1200.0,3,\n",
        "2,0;4\n5,0;1\n1.200,0;3\n",
        "samples\n2\n1200\n2\n5\n2\n1200\n1200\n2\n",
        "time (slots)\n2,0\n1200,0\n2,0\n5,0\n2,0\n1200,0\n1200,0\n2,0\n",
    ],
)
def test_a_histogram_in_any_dialect(tmp_path, csv):
    values, chances = load_scenario(saved(tmp_path, csv)).queues[0].service.atoms()
    assert dict(zip(values, chances, strict=True)) == HISTOGRAM


@pytest.mark.parametrize(
    ("csv", "words"),
    [
        ("1,200\n2,500\n", "may be one number or a value and a weight"),
        ("value;weight\n2;1.000\n5;7\n", "line 2: '1.000' may have a decimal or a thousands"),
        ("2;0,5\n5;0.5\n", "mixes decimal points with decimal commas"),
        ("2,4\nfive,1\n", "line 2: 'five' is not a number"),
        ("2,4\n5\n", "line 2: '' is an empty cell"),
        ("2,0,5\n5,0,5\n", "has 3 columns"),
        ("-2\n3\n", "must not be negative"),
        ("2,nan\n", "NaN"),
        ("2x,4\n5,1\n", "line 1: '2x' is not a number"),
        ("value,weight\n2,\n5,\n", "line 2: '' is an empty cell"),
        ("slots\nn/a\n5\n", "line 2: 'n/a' is not a number"),
        ("slots\n#DIV/0!\n5\n", "line 2: '#DIV/0!' is not a number"),
        ("2 400\n5 100\n", "may be one number or two"),
        ("value,weight\n", "no rows of numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_reason(tmp_path, csv, words):
    with pytest.raises(InputError) as caught:
        load_scenario(saved(tmp_path, csv))
    assert all(part in str(caught.value) for part in ("s.toml", "queue 1", "service.csv", words))


def test_a_trace_is_replayed_from_its_file(tmp_path):
    (tmp_path / "t.csv").write_text("slot\n0\n4\n4\n")
    source = {"type": "trace", "file": str(tmp_path / "t.csv"), "period": 10}
    result = pollsim.simulate(
        {"queue": [{"arrivals": source, "service": 3, "discipline": "gated"}]}
    )
    assert result.value("wait_mean") == pytest.approx(1, abs=1e-3)  # waits of 0, 0 and 3
    assert any("replays its trace" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("s.toml", "#" * 2**22, "2 MiB"),
        ("s.json", " " * (2**24 + 1), "16 MiB"),
        ("s.json", "[" * 10**6, "nested deeper"),
        ("s.toml", "a." * 10**5 + "b = 1", "nested deeper"),
        ("s.json", '{"title": "a", "title": "b"}', "given twice"),
        ("s.toml", "title = ", "not valid TOML"),
        ("s.toml", "PK\3\4\0\0", "is not text"),
    ],
    ids=lambda value: value[:12].encode().hex(),
)
def test_an_unreadable_file_is_refused_by_name(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / name)


SPLICES = [
    b"",
    b"-",
    b"nan",
    b"inf",
    b"1e308",
    b"1e-320",
    b"0",
    b"9" * 30,
    b"9" * 5000,
    b"[",
    b"]",
    b"{}",
]
SPLICES += [
    b"[]",
    b'""',
    b"true",
    b"null",
    b"1979-05-27",
    b",",
    b";",
    b"\n",
    b"\0",
    b"\xff",
    b'"',
    b".",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from(SPLICES)),
    min_size=1,
    max_size=3,
)


def mutated(content, edits):
    for at, removed, added in edits:
        at %= len(content) + 1
        content = content[:at] + added + content[at + removed :]
    return content


def gives_a_value_or_a_clear_error(read, path):
    try:
        outcome = read(path)
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert path.name in outcome
        assert "pydantic" not in outcome
    else:
        assert isinstance(outcome, pollsim.Scenario | pollsim.Result)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated")


@pytest.mark.slow
@settings(max_examples=600)
@given(st.sampled_from(list(pollsim.examples())), st.booleans(), EDITS)
def test_mutated_scenarios(folder, name, as_json, edits):
    text = json.dumps(load_scenario(name).to_dict()) if as_json else pollsim.examples(name)
    (folder / "m").write_bytes(mutated(text.encode(), edits))
    gives_a_value_or_a_clear_error(load_scenario, folder / "m")


@pytest.mark.slow
@settings(max_examples=400)
@given(EDITS)
def test_mutated_tables(folder, edits):
    path = saved(folder)
    (folder / "data/service.csv").write_bytes(
        mutated(b'value,weight\n2,0.5\n"5",1\n1200,3\n', edits)
    )
    gives_a_value_or_a_clear_error(load_scenario, path)


@settings(max_examples=200)
@given(EDITS)
def test_mutated_results(folder, edits):
    content = (Path(__file__).parents[2] / "format_1/result.json").read_bytes()
    (folder / "r.json").write_bytes(mutated(content, edits))
    gives_a_value_or_a_clear_error(pollsim.load_result, folder / "r.json")


def leaves(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))


ODD_VALUES = [
    0,
    1,
    -1,
    0.5,
    1e-320,
    1e-12,
    1e12,
    1e308,
    10**400,
    "",
    "x",
    "1e99 s",
    True,
    [],
    [[]],
    {},
    [1],
    {"type": 1},
]


@pytest.mark.slow
@settings(max_examples=200)
@given(
    scenarios(most=2) | continuous(most=2) | in_slots_with_densities(most=2),
    st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(ODD_VALUES)), min_size=6, max_size=6),
)
def test_any_value_in_any_place(folder, sound, changes):
    paths = list(leaves(sound))[1:]
    for place, value in changes:
        data = json.loads(json.dumps(sound))
        *outer, key = paths[place % len(paths)]
        reduce(getitem, outer, data)[key] = value
        (folder / "v.json").write_text(json.dumps(data))
        gives_a_value_or_a_clear_error(load_scenario, folder / "v.json")
