"""The plain text of a table that is written in LaTeX or Markdown."""

import re
import unicodedata

from pollsim.scenarios import limits

_TABULAR = re.compile(r"\\begin\{(tabular[x*y]?|longtable|array)\}")
_COMMENT = re.compile(r"(?<![\\\d])(?<!\d )%.*")
_ROW_END = re.compile(r"\\\\\*?(?:\[[^\]\n]{0,20}\])?|\\tabularnewline")
_RULE = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|endhead|endfirsthead|endfoot)(?:\[[^\]]{0,20}\])?"
    r"|\\(?:cmidrule|cline|rowcolor|cellcolor|hhline|noalign)(?:\[[^\]]{0,20}\])?(?:\([^)]{0,20}\))?\{[^{}]*\}"
)
_INVISIBLE = re.compile(
    r"\\(?:[hv]?phantom|hspace\*?|vspace\*?|label|color|textcolor|tnote|footnote)\{[^{}]*\}"
)
_FOOTNOTE_MARK = re.compile(
    r"\^\{?(?:\*+|\\(?:ast|star|d?dagger)|\\(?:mathrm|text)\{[a-z]\}|[a-z])\}?(?=\$|$)"
)
_SYMBOLS = {"pm": "±", "times": "×", "cdot": "×", "infty": "∞", "le": "≤", "leq": "≤", "sim": "~"}
_STYLE = re.compile(
    r"text\w*|math\w*|bm|boldsymbol|emph|underline|bf\w*|it\w*|rm|em|num|si|SI|mbox|makecell|thead"
    r"|shortstack|small|footnotesize|scriptsize|left|right|q?quad|centering|hfill|operatorname"
)


def is_latex(text: str) -> bool:
    return bool(_TABULAR.search(text) or re.search(r"&.*\\\\", text))


def latex_rows(text: str) -> dict[int, list[str]]:
    """Each row's cells, by its line. A cell that spans several columns or rows stands in each of them."""
    text = "\n".join(_COMMENT.sub("", line) for line in text.split("\n"))
    start, end = 0, len(text)
    if begins := list(_TABULAR.finditer(text)):
        if len(begins) > 1:
            raise ValueError(f"holds {len(begins)} tabular environments; give each its own table")
        start = re.compile(r"\s*(\[\w*\])?").match(text, begins[0].end()).end()  # type: ignore[union-attr]
        for _ in range(2 if begins[0][1][-1] in "x*y" and begins[0][1] != "array" else 1):
            start = _group(text, start)[1]
        end = text.find(f"\\end{{{begins[0][1]}}}", start)
        end = len(text) if end < 0 else end
    else:  # loose rows, of which a title or the last may lack the \\
        text = "\n".join(
            line if _ROW_END.search(line) else line + r"\\" for line in text.split("\n")
        )
        end = len(text)
    rows: dict[int, list[str]] = {}
    upwards: list[tuple[int, int, int]] = []
    line, counted = 1, 0
    for stop, after in [*(m.span() for m in _ROW_END.finditer(text, start, end)), (end, end)]:
        row = _RULE.sub(lambda rule: " " * len(rule[0]), text[start:stop])
        if row.strip():
            first = start + len(row) - len(row.lstrip())
            line, counted = line + text.count("\n", counted, first), first
            number = max(line, next(reversed(rows), 0) + 1)
            rows[number] = []
            for cell in re.split(r"(?<!\\)&", row):
                columns, height, content = _spans(cell)
                upwards += [(len(rows) - 1, len(rows[number]), -height)] if height < 0 else []
                rows[number] += [plain_text(content)] * columns
            if len(rows[number]) > limits.DATA_COLUMNS:
                raise ValueError(f"line {line}: has over {limits.DATA_COLUMNS:,} cells")
        start = after
    listed = list(rows.values())
    for last, column, height in upwards:  # such a cell is written in the last of its rows
        for above in listed[max(last - height + 1, 0) : last]:
            above[column : column + 1] = [listed[last][column]]
    return rows


def _group(text: str, at: int) -> tuple[str, int]:
    """What the next pair of braces holds, and where it ends. Options in [] are passed over."""
    opening = re.compile(r"\s*(?:\[[^\]]{0,20}\]\s*)?(\{|\*)").match(text, at)
    if not opening or opening[1] == "*":
        return "", opening.end() if opening else at
    depth = 1
    for brace in re.compile(r"(?<!\\)[{}]").finditer(text, opening.end()):
        if (depth := depth + (1 if brace[0] == "{" else -1)) == 0:
            return text[opening.end() : brace.start()], brace.end()
    raise ValueError("has a { that is never closed")


def _spans(cell: str) -> tuple[int, int, str]:
    """The columns and the rows that a cell spans, and its content."""
    sizes = {"column": 1, "row": 1}
    for _ in sizes:
        if match := re.search(r"\\multi(column|row)", cell):
            count, at = _group(cell, match.end())
            cell = _group(cell, _group(cell, at)[1])[0]
            if not re.fullmatch(r"\s*-?[0-9]{1,3}(\.\d*)?\s*", count):
                raise ValueError(f"has a \\multi{match[1]} without a number of {match[1]}s")
            sizes[match[1]] = int(float(count))
    return max(sizes["column"], 1), sizes["row"], cell


def plain_text(cell: str) -> str:
    """Without the marks of bold type, formulas and footnotes. The command \\rho becomes its letter."""
    cell = re.sub(r"^\s*(\*\*|__|\*|_|`)(.+)\1\s*$", r"\2", cell)
    cell = re.sub(r"\*\*(\S[^*]*)\*\*|</?(?:b|i|strong|em|sub)>", r"\1", cell).replace("<br>", " ")
    if "\\" in cell or "$" in cell or "{" in cell:
        cell = _FOOTNOTE_MARK.sub("", _INVISIBLE.sub("", cell)) if re.search(r"\d", cell) else cell
        cell = re.sub(r"\\[td]?frac\{([^{}]*)\}\{([^{}]*)\}", r"\1/\2", cell)
        cell = re.sub(r"(?<=\d)\\,(?=\d{3})", "'", _INVISIBLE.sub("", cell))
        cell = re.sub(r"\\[,;: !]|~", " ", re.sub(r"\\([a-zA-Z]+)", _command, cell))
        cell = re.sub(r"[${}]|\\(?=[%&_#])|\\[()]", "", cell)
    return " ".join(cell.split())


def _command(match: re.Match[str]) -> str:
    name = match[1]
    if name in _SYMBOLS or _STYLE.fullmatch(name):
        return _SYMBOLS.get(name, "")
    size, letter = "CAPITAL" if name[0].isupper() else "SMALL", name.removeprefix("var").upper()
    try:
        return unicodedata.lookup(f"GREEK {size} LETTER {letter.replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return name


def spelling_of(heading: str) -> str:
    """The same for all ways to write one heading, such as rho, its Greek letter, and $\\rho$."""

    def name(letter: re.Match[str]) -> str:
        return unicodedata.name(letter[0], "").rpartition(" ")[2].replace("LAMDA", "LAMBDA")

    return re.sub(r"[\s_-]+", "", re.sub("[\u0391-\u03c9]", name, plain_text(heading))).casefold()
