"""Numbers and tables as they are pasted from a paper."""

from decimal import Decimal

import pytest

from pollsim.scenarios.data.printed_numbers import decimal_mark, is_missing, read_printed
from pollsim.scenarios.data.printed_tables import Wanted, read_pasted


@pytest.mark.parametrize(
    ("cell", "number", "half_width"),
    [
        ("4.30", "4.30", 0),
        ("12.3 ± 0.4", "12.3", 0.4),
        ("12.3+/-0.4", "12.3", 0.4),
        (r"$12.3 \pm 0.4$", "12.3", 0.4),
        ("12.3 (0.4)", "12.3", 0.4),
        ("12.3(±.4)*", "12.3", 0.4),
        ("20.0 ± 2%", "20.0", 0.4),
        ("1.2e-3", "0.0012", 0),
        ("1.20E−03", "0.00120", 0),
        ("1.2×10^-3", "0.0012", 0),
        ("1.2 x 10^{-3}", "0.0012", 0),
        ("1.2·10⁻³", "0.0012", 0),
        ("1.2 × 10−3", "0.0012", 0),
        ("(1.2 ± 0.1)e-3", "0.0012", 1e-4),
        ("4.1%", "0.041", 0),
        ("4.1 % ± 0.2", "0.041", 0.002),
        ("−0.50", "-0.50", 0),
        ("1 234.5", "1234.5", 0),
        ("1,234.5", "1234.5", 0),
        ("12,30 ± 0,4", "12.30", 0.4),
    ],
)
def test_a_number_keeps_its_digits_and_its_interval(cell, number, half_width):
    found = read_printed(cell, decimal_mark([cell]))
    assert found.number.as_tuple() == Decimal(number).as_tuple()
    assert found.half_width == pytest.approx(half_width)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("1,250", "thousands separator"),
        ("12.34(5)", "last digits"),
        ("<1e-6", "not a number"),
        ("1.2 3.4", "two numbers"),
        ("1.2×103", "not a number"),
        ("1e999", "too large"),
    ],
)
def test_a_doubtful_one_is_refused(cell, words):
    with pytest.raises(ValueError, match=words):
        read_printed(cell, None)


@pytest.mark.parametrize(
    ("cell", "low", "value", "high"),
    [
        ("12.3 (12.1, 12.7)", 12.1, 12.3, 12.7),
        ("12.3 [12.1,12.7]", 12.1, 12.3, 12.7),
        ("(12.1, 12.5)", 12.1, 12.3, 12.5),
        ("[12,1; 12,5]", 12.1, 12.3, 12.5),
        ("4.0% (3.5, 4.2)", 0.035, 0.04, 0.042),
    ],
)
def test_an_interval_may_be_given_by_its_ends(cell, low, value, high):
    found = read_printed(cell, decimal_mark([cell]))
    middle = float(found.number) + found.offset
    ends = (middle - found.half_width, float(found.number), middle + found.half_width)
    assert ends == pytest.approx((low, value, high))


def test_dashes_and_blanks_are_missing():
    assert all(map(is_missing, ["", "-", "–", "—", "--", "−", "n/a", "N.A."]))
    assert not is_missing("0")


@pytest.mark.parametrize(
    "text",
    [
        "rho,k,W 1\n0.5,1,2.0 ± 0.1\n,2,–\n",
        'Table 2: waits\n\n"rho";"k";"W 1";\n0.5;1;2.0 ± 0.1;\n;2;–;\n;;;\n',
        "rho\tk\tW 1\n0.5\t1\t2.0 ± 0.1\n\t2\t–",
        "| rho | k | W 1 |\n|---|---|---|\n| 0.5 | 1 | 2.0 ± 0.1 |\n| | 2 | – |",
        "rho & k & W 1 \\\\ \\hline\n0.5 & 1 & $2.0 \\pm 0.1$ \\\\\n & 2 & -- \\\\\n\\hline",
        "rho   k   W 1\n0.5   1   2.0 ± 0.1\n      2   –\n",
    ],
)
def test_a_table_in_any_dress(text):
    table = read_pasted(text, Wanted(["rho", "k", "W 1"], ["rho", "k"]))
    first, second = (row.cells for row in table.rows)
    assert (first[:2], second[:2], table.find("w_1")) == (["0.5", "1"], ["", "2"], 2)
    assert (read_printed(first[2], ".")[:2], is_missing(second[2])) == ((2, 0.1), True)


def test_a_short_row_between_blanks_is_not_guessed_at():
    with pytest.raises(ValueError, match="line 3: has 2 cells under 3 headings"):
        read_pasted("rho k W\n0.5 1 2.0\n2 1.7", Wanted(["rho", "k", "W"], ["rho", "k"]))
