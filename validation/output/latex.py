"""A table as LaTeX, with the rules of booktabs, and with the numbers of a column aligned."""

import math
import re
import unicodedata
from collections.abc import Sequence

from pollsim.validation.output import numbers
from pollsim.validation.output.terminal import safe
from pollsim.validation.output.text_table import TextTable

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "✓": r"$\surd$",
    "∞": r"$\infty$",
    "²": r"$^2$",
    "\N{MICRO SIGN}": r"$\mu$",
}
_IN_EVERY_LATEX = (
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčĆćŁłŃńŘřŠšŚśŽžŹźŻżŒœ…"
)
_GREEK = {
    unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): name
    for name in ("alpha", "beta", "gamma", "delta", "lambda", "mu", "pi", "rho", "sigma", "tau")
}
_NUMBER = re.compile(r"([+-]?\d[\d,]*)(\.\d+)?(%|e-?\d+)?(?: ± ([\d.]+))?(?: \(([+-][\d.]+%)\))?")
_WIDEST_RANGE, _SMALLEST = 1e4, 1e-3
"""A column with a wider range of sizes, or with smaller numbers, gets powers of ten."""
_MOST_DIGITS = 6


def latex(view: TextTable) -> str:
    columns = [_column([line[i] for line in view.cells]) for i in range(len(view.header))]
    kinds = "".join(kind for kind, _ in columns)
    lines = zip(*(cells for _, cells in columns), strict=True)
    return "\n".join(
        [
            f"% {one_line(view.title)}",
            r"% It needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{{kinds}}}",
            r"\toprule",
            " & ".join(map(_text, view.header)) + r" \\",
            r"\midrule",
            *(" & ".join(cells) + r" \\" for cells in lines),
            r"\bottomrule",
            r"\end{tabular}",
            *([rf"\par{{\footnotesize {_text(view.footer)}\par}}"] if view.footer else []),
            "",
        ]
    )


def _column(cells: Sequence[str]) -> tuple[str, list[str]]:
    """Its alignment and its cells. Invisible digits make the decimal points stand below each other."""
    texts = _with_even_digits(cells)
    matches = [_NUMBER.fullmatch(text) for text in texts]
    is_ours = any(isinstance(cell, numbers.Number) for cell in cells)
    if not any(matches) or (2 * sum(map(bool, matches)) < sum(map(bool, texts)) and not is_ours):
        return "l", list(map(_text, cells))
    widest = [max((m[part] or "" for m in matches if m), key=len) for part in (2, 3, 4, 5)]
    return "r", [_padded(m, widest) if m else _text(t) for m, t in zip(matches, texts, strict=True)]


def _with_even_digits(cells: Sequence[str]) -> list[str]:
    """Our own numbers are rounded afresh to the same decimals. Any other text stays as it is."""
    own = [cell for cell in cells if isinstance(cell, numbers.Number)]
    sizes = [abs(cell.value) for cell in own if cell.value]
    if not sizes:
        return list(cells)
    if all(cell.is_typed for cell in own):
        decimals = max(len(cell.partition(".")[2]) for cell in own)
        if any("e" in cell for cell in own):
            return list(cells)
    elif max(sizes) > _WIDEST_RANGE * min(sizes) or min(sizes) < _SMALLEST:
        return [_with_a_power(c) if isinstance(c, numbers.Number) else c for c in cells]
    else:
        decimals = 2 - math.floor(math.log10(min(sizes)))
        widths = [c.half_width for c in own if (c.half_width or 0) > 1e-9 * abs(c.value)]
        decimals = max([decimals, *(-math.floor(math.log10(w)) for w in widths if w)])
        decimals = max(min(decimals, _MOST_DIGITS - math.floor(math.log10(max(sizes)))), 0)

    def rounded(cell: numbers.Number) -> str:
        width = "" if cell.half_width is None else f" ± {cell.half_width:.{decimals}f}"
        return f"{cell.value:z.{decimals}f}{width}{cell.after}"

    return [rounded(cell) if isinstance(cell, numbers.Number) else cell for cell in cells]


def _with_a_power(cell: numbers.Number) -> str:
    digits, power = f"{cell.value:.2e}".split("e")
    width = "" if cell.half_width is None else f" ± {cell.half_width / 10 ** int(power):.2f}"
    return f"{digits}e{int(power)}{width}{cell.after}" if cell.value else "0"


def _padded(number: re.Match[str], widest: list[str]) -> str:
    def padding(own: str, longest: str) -> str:
        return rf"\phantom{{{longest[len(own) :]}}}" if len(longest) > len(own) else ""

    def part(own: str | None, longest: str, before: str, after: str = "") -> str:
        if own is None:
            return rf"\phantom{{{before}{longest}{after}}}" if longest else ""
        return before + padding(own, "0" * len(longest)) + own + after

    whole, fraction, tail, width, error = number.groups()
    text = whole.replace(",", "{,}") + (fraction or "") + padding(fraction or "", widest[0])
    text += part(width, widest[2], r"{}\pm ")
    if tail and tail != "%":
        text = rf"({text})" if width else text
        text += rf"\cdot 10^{{{tail[1:]}{padding(tail, widest[1])}}}"
    text += "%" * (tail == "%") + part(error, widest[3], r"\;(", ")")
    return "$" + text.replace("%", r"\%") + "$"


def _text(cell: str) -> str:
    return "".join(map(_in_latex, one_line(cell)))


def _in_latex(character: str) -> str:
    """XeLaTeX and LuaLaTeX take any character. For pdfLaTeX, most get a stand-in."""
    if character in _LATEX or character.isascii() or character in _IN_EVERY_LATEX:
        return _LATEX.get(character, character)
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"


def one_line(text: str) -> str:
    return safe(text).replace("\n", " ")
