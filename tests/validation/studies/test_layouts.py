"""Tables in the layouts that books and papers print. Their numbers come from Erlang's formulas."""

import pytest
import tomli_w
from known import erlang_c
from systems import MM1, continuous, exponential, poisson, queue

import pollsim

WAIT = {"measure": "wait_mean"}
BY_COLUMN = {
    "vary": {"load_per_server": "u", "servers": "c"},
    "printed": [WAIT | {"column": "W"}],
}
ACROSS = {
    "vary": {"load_per_server": "u"},
    "printed": [WAIT | {"columns": "2:3", "across": "servers"}],
}


def filled(text):
    """Puts in the waits A to D of M/M/c. D, for u = 0.8 and c = 3, is misprinted."""
    for letter, (u, c) in zip("ABCD", [(0.5, 2), (0.5, 3), (0.8, 2), (0.8, 3)], strict=True):
        wait = erlang_c(c, u * c) / (c - u * c) * (1.2 if letter == "D" else 1)
        text = text.replace(f"<{letter}>", f"{wait:.3f}")
    return text


@pytest.fixture
def judged(tmp_path):
    def judge(text, keys, scenario=MM1):
        table = {"data": filled(text)} | keys
        (tmp_path / "s.toml").write_text(
            tomli_w.dumps({"scenario": scenario, "table": [table]}), "utf-8"
        )
        return pollsim.reproduce(tmp_path / "s.toml", jobs=1, out=tmp_path / "out")

    return judge


LATEX = r"""\begin{table}\centering
\caption{Waits, 95\% sure} % a comment & more \\
\begin{tabular}{@{}l rr@{}}
\toprule
 & \multicolumn{2}{c}{Servers} \\ \cmidrule(lr){2-3}
$u$ & $c=2$ & $c=3$ \\ \midrule
0.5 & \textbf{<A>} & $<B>^{*}$ \\ % 0.6 & 1 & 1 \\
0.8 & <C> &
  {\bf <D>} \\[2pt]
\bottomrule
\end{tabular}\end{table}"""
MULTIROW = r"""\begin{tabular}{|c|c|c|}\hline
u & c & W \\ & & (min) \\ \hline
\multirow{2}{*}{0.5} & 2 & <A> \\ & 3 & <B> \\ \hline
& 2 & <C> \\ \multirow{-2}{*}{0.8} & 3 & <D> \\ \hline
\end{tabular}"""
LAYOUTS = {
    "across": ("Table 4: waits\nu    2 servers    3 servers\n0.5  <A>  <B>\n0.8  <C>  <D>", ACROSS),
    "latex": (LATEX, ACROSS),
    "multirow": (MULTIROW, BY_COLUMN),
    "panels": ("u c W u c W\n0.5 2 <A> 0.8 2 <C>\n0.5 3 <B> 0.8 3 <D>", BY_COLUMN | {"panels": 2}),
    "transposed": (
        "| **u** | 0.5 | | 0.8 | |\n|:-|-:|-:|-:|-:|\n| c | 2 | 3 | 2 | 3 |\n"
        "| W | <A> | <B> | <C> | <D> |",
        BY_COLUMN | {"transposed": True},
    ),
    "two rows of headings": (
        "\tu = 0.5\t\tu = 0.8\t\n\tc=2\tc=3\tc=2\tc=3\nWait\t<A>\t<B>\t<C>\t<D>",
        {"printed": [WAIT | {"columns": "2:5", "across": ["load_per_server", "servers"]}]},
    ),
    "sections": (
        "c,W\nu = 0.5,\n2,<A>\n3,<B>\nu = 0.8,\n2,<C>\n3,<D>",
        BY_COLUMN | {"vary": {"load_per_server": "section", "servers": "c"}},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gets_the_same_verdicts(judged, name):
    assert list(judged(*LAYOUTS[name]).frame.verdict) == ["reproduced"] * 3 + ["differs"]


def test_the_report_marks_the_table_in_its_own_layout(judged, tmp_path):
    judged(*LAYOUTS["panels"])
    assert (tmp_path / "out/tables/s-1-as-printed.csv").read_text("utf-8").splitlines()[1:3] == [
        filled("0.5,2,<A> ✓,0.8,2,<C> ✓"),
        filled("0.5,3,<B> ✓,0.8,3,<D> [differs: 1.0787]"),
    ]


def test_queues_may_stand_in_the_headings(judged):
    """Without switchovers, equal exhaustive queues all have the wait of M/M/1."""
    two = continuous(queue(poisson(0.1), exponential(1), count=2))
    printed = [WAIT | {"columns": ["Q1", "Q2"], "across": "queue"}]
    cells = judged(
        "rho Q1 Q2\n0.5 1.00 1.00", {"vary": {"load": "rho"}, "printed": printed}, two
    ).frame
    assert list(cells.case) == ["queue 1", "queue 2"]
    assert set(cells.verdict) == {"reproduced"}


def test_an_infinite_wait_is_right_only_without_a_steady_state(judged):
    cells = judged("u,c,W\n1.0,2,∞\n0.5,2,∞", BY_COLUMN).frame
    assert cells.verdict[0] == "reproduced"
    assert cells.verdict[1] in ("differs", "impossible")


def test_a_wide_number_in_brackets_draws_a_warning_unless_it_is_explained(judged):
    doubtful = judged("u,c,W\n0.8,3,<D> (25%)", BY_COLUMN)
    assert any("Say what it is, with brackets" in warning for warning in doubtful.warnings)
    keys = BY_COLUMN | {"printed": [WAIT | {"column": "W", "brackets": "error"}]}
    explained = judged("u,c,W\n0.8,3,<D> (25%)", keys)
    assert (list(explained.frame.verdict), explained.warnings) == (["differs"], ())


def test_a_misprint_within_the_tolerance_is_told_by_its_digits(judged):
    cells = judged("u,c,W\n0.8,2,1.778\n0.8,2,1.787", BY_COLUMN).frame
    assert list(cells.verdict) == ["reproduced", "reproduced"]
    assert list(cells.digits_agree) == [True, False]
    assert "the exact value 1.777778 has other digits" in cells.reason[1]


def test_a_column_may_have_its_own_tolerance(judged):
    keys = BY_COLUMN | {"printed": [WAIT | {"column": "W", "tolerance": 0}]}
    assert list(judged("u,c,W\n0.8,2,1.787", keys).frame.verdict) == ["differs"]


def test_the_load_of_each_server_is_tried_for_the_total_load(judged):
    keys = BY_COLUMN | {"vary": {"load": "u", "servers": "c"}}
    cells = judged("u,c,W\n0.5,2,<A>\n0.5,3,<B>\n0.8,2,<C>", keys).frame
    assert set(cells.verdict) == {"differs"}
    assert all("the load is that of each server" in reason for reason in cells.reason)


NAMED = continuous(
    queue(poisson("=u * c"), exponential(1)), servers="=c", parameters={"u": 0.5, "c": 1}
)


@pytest.mark.parametrize(
    ("text", "keys", "scenario"),
    [
        (
            "|  | c=2, u=0.5 | c=3, u=0.5 |\n| W | <A> | <B> |",
            {"printed": [WAIT | {"columns": "2:3", "across": ["u", "c"]}]},
            NAMED,
        ),
        (
            "c  W\nu = 0.5, r = 0.8\n2  <A>\n3  <B>",
            BY_COLUMN | {"vary": {"u": "section", "c": "c"}},
            NAMED,
        ),
        (
            r"& \multicolumn{2}{c}{Servers} \\ u & 2 & 3 \\ 0.5 & <A> & <B> \\",
            ACROSS | {"vary": {"load_per_server": 1}},
            MM1,
        ),
        ("u   M/M/2  M/M/3\n0.5 ...... <A>  <B>", ACROSS, MM1),
        ("u (%),2,3\n50,<A>,<B>", ACROSS | {"vary": {"load_per_server": "u (%)"}}, MM1),
        (
            "u,c,W\n0.5,2,3.33(-1)\n0.5,3,1.58(-1)",
            BY_COLUMN | {"printed": [WAIT | {"column": "W", "brackets": "exponent"}]},
            MM1,
        ),
    ],
)
def test_further_ways_to_print_a_value(judged, text, keys, scenario):
    assert list(judged(text, keys, scenario).frame.verdict) == ["reproduced"] * 2


@pytest.mark.parametrize(
    ("text", "keys", "scenario", "words"),
    [
        ("u;c=2, K=4;c=3, K=6\n0.5;<A>;<B>", ACROSS, MM1, "several values"),
        ("u,c,W\n0.5,2,3.33(-1)", BY_COLUMN, MM1, "power of ten"),
        (
            "u,W\n0.5,1",
            BY_COLUMN | {"vary": {"u": "u"}},
            MM1 | {"parameters": {"u": 1}},
            "no formula",
        ),
        (
            "b (ms),W\n500,1",
            BY_COLUMN | {"vary": {"service.mean": "b (ms)"}},
            MM1 | {"unit": "s"},
            "headed ms",
        ),
        ("W\n50%", {"printed": [WAIT | {"column": "W", "scale": 0.01}]}, MM1, "their own %"),
    ],
)
def test_a_table_that_would_be_of_another_system_is_refused(judged, text, keys, scenario, words):
    with pytest.raises(pollsim.InputError, match=words):
        judged(text, keys, scenario)


@pytest.mark.parametrize(("last", "more"), [("Limited", {"set": {"limit": 1}}), ("1-limited", {})])
def test_disciplines_may_stand_side_by_side(judged, last, more):
    """Takagi's waits of two equal queues at the load 0.3, with a constant total switchover of 0.5."""
    two = continuous(queue(poisson(0.15), exponential(1), count=2, switchover=0.25))
    keys = {"printed": [WAIT | {"columns": "1:3", "across": "discipline"}]} | more
    cells = judged(f"Exhaustive service,Gated,{last}\n0.732,0.839,0.940", keys, two).frame
    assert list(cells.digits_agree) == [True] * 3
