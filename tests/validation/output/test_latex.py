"""Tables as LaTeX."""

from pollsim.validation.output import document
from pollsim.validation.output.latex import latex
from pollsim.validation.output.numbers import Number, as_typed
from pollsim.validation.output.text_table import TextTable


def test_a_column_has_even_digits_and_the_rules_are_those_of_booktabs():
    cells = [
        [as_typed(0.5), Number.of(1.0), Number.of(1.2345, 0.021), "gated"],
        [as_typed(0.95), Number.of(19.04321), Number.of(23.4567, 1.3), "50% off"],
    ]
    lines = latex(TextTable("t", ["load", "exact", "simulation", "kind"], cells)).splitlines()
    assert lines[2:4] == [r"\begin{tabular}{rrrl}", r"\toprule"]
    assert lines[6:9] == [
        r"$0.50$ & $1.00$ & $1.23{}\pm 0.02$ & gated \\",
        r"$0.95$ & $19.04$ & $23.46{}\pm 1.30$ & 50\% off \\",
        r"\bottomrule",
    ]


def test_published_numbers_keep_their_digits_and_are_aligned_at_the_point():
    lines = latex(TextTable("t", ["printed"], [["1.5"], ["12.125"], ["-3"]])).splitlines()
    assert lines[6:9] == [r"$1.5\phantom{25}$ \\", r"$12.125$ \\", r"$-3\phantom{.125}$ \\"]


def test_latex_gets_no_character_that_pdflatex_lacks():
    text = document.latex(TextTable("t", ["Łódź", "λ", "\N{MICRO SIGN}s", "東"], []))
    assert r"Łódź & $\lambda$ & $\mu$s & \ifdefined\Umathchar 東\else{[U+6771]}\fi{}" in text
