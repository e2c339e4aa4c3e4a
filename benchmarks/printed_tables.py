"""Hunt for misreadings, foreign exceptions and hangs in the readers of printed tables and formulas.

    python benchmarks/printed_tables.py [SEED] [COUNT]

It prints known numbers in COUNT random layouts, and reads them back through a study. Each number must
come back with the right system, or the table must be refused. It then damages each table at random,
and reads ten random formulas for each. Those may be refused, but only with an InputError, and quickly.
"""

import json
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from random import Random

import pollsim
from pollsim.validation.studies.study_file import read_study

QUEUE = {"arrivals": {"type": "poisson", "rate": 0.5}, "service": 1}
SCENARIO = {"time": "continuous", "parameters": {"a": 2}, "queue": [QUEUE]}
CELLS = ["{}", "{}", "{} ± 0.001", "{} (0.001)", "{}*", "{} [0.000, 99.000]"]
SCRAPS = [
    *'&\\{}%$|,;\t\n "()[]-±∞=*^_',
    "\\\\",
    "\\multicolumn{9}",
    "\\multirow{-3}{*}{",
    "9" * 400,
]
SCRAPS += ["1e999", "\\end{tabular}", "\\begin{tabular}", "(" * 300, " " * 3000, "٣²", "\0", "inf"]
PIECES = [*"ai109+-*/(),.= é٣'", "9.5", "1e308", "**", "min", "sqrt", "log", "load", "wait_mean"]
PIECES += [
    "queue.1.",
    "queue.",
    "all.",
    "wait_p",
    "wait_over_2ms",
    "capacity",
    "(" * 50,
    "**9" * 50,
]
MOST_SECONDS = 2


def random_table(rng):
    """The rows of cells, the keys that describe them, and the number of each load and server count."""
    loads = sorted(rng.sample(range(10, 100, 5), rng.choice([2, 4, 6])))
    loads, counts = (
        [load / 100 for load in loads],
        sorted(rng.sample(range(1, 13), rng.randint(2, 4))),
    )
    known = {(u, c): f"{rng.uniform(0.1, 90):.3f}" for u in loads for c in counts}
    cell, keys = rng.choice(CELLS).format, {"vary": {"load_per_server": "u", "servers": "c"}}
    printed = {"measure": "wait_mean", "column": "W"}
    shape = rng.choice(["plain", "panels", "transposed", "across"])
    if shape == "across":
        heading = rng.choice(["{}", "c={}", "c = {}", "{} servers"]).format
        rows = [["u", *map(heading, counts)]]
        rows += [[str(u), *(cell(known[u, c]) for c in counts)] for u in loads]
        printed = {"measure": "wait_mean", "columns": f"2:{len(counts) + 1}", "across": "servers"}
        return rows, {"vary": {"load_per_server": "u"}, "printed": [printed]}, known
    repeats = rng.random() < 0.5
    rows = [[str(u) * (repeats or c == counts[0]), str(c), cell(known[u, c])] for u, c in known]
    headings = ["u", "c", "W"]
    if shape == "panels":
        half, headings, keys = len(rows) // 2, headings * 2, keys | {"panels": 2}
        rows = [left + right for left, right in zip(rows[:half], rows[half:], strict=True)]
    rows.insert(0, headings)
    if shape == "transposed":
        rows, keys = list(map(list, zip(*rows, strict=True))), keys | {"transposed": True}
    elif rng.random() < 0.3:
        rows.insert(1, ["", "", "(min)"] * (len(headings) // 3))
    return rows, keys | {"printed": [printed]}, known


def written(rng, rows):
    style = rng.choice(["latex", "markdown", "aligned", "\t", ";", ","])
    title = rng.choice(["", "Table 3: Mean waits for 2 to 12 servers\n"])
    if style == "latex":
        bold = rng.choice(["{}", "${}$", "\\textbf{{{}}}"]).format
        lines = [" & ".join(bold(c.replace("±", "\\pm")) if c else "" for c in row) for row in rows]
        body = rng.choice([" \\\\\n", " \\\\ \\hline\n", "\\\\[1pt] % next\n"]).join(lines)
        return (
            f"\\caption{{{title}}}\\begin{{tabular}}{{lrr}}\\toprule\n{body}\\\\\n\\end{{tabular}}"
        )
    if style == "markdown":
        lines = [f"| {' | '.join(row)} |" for row in rows]
        return title + "\n".join([lines[0], "|" + "--:|" * len(rows[0]), *lines[1:]])
    if style == "aligned":
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        pad = rng.choice([str.ljust, str.rjust])
        return title + "\n".join("".join(map(pad, row, widths)) for row in rows)
    return title + "\n".join(style.join(f'"{c}"' if style in c else c for c in row) for row in rows)


def read(path, text, keys):
    path.write_text(json.dumps({"scenario": SCENARIO, "table": [keys | {"data": text}]}))
    return {
        (
            round(case.scenario.load / case.scenario.servers, 9),
            case.scenario.servers,
        ): e.printed.text
        for case in read_study(path).tables["1"]
        for e in case.entries
    }


def damaged(rng, text):
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *SCRAPS]) + text[at + rng.choice([0, 0, 1, 5, 40]) :]
    return text


def use_formula(text):
    if len(text) % 2:
        return pollsim.load_scenario(SCENARIO | {"queue": [QUEUE | {"service": text}]})
    return pollsim.solve(SCENARIO, "exact", measure=text, means_only=True)


def outcome(function, *arguments, expected=None):
    began = time.process_time()
    try:
        found = function(*arguments)
        kind = "read" if expected is None or found == expected else "FAULT: misread"
    except pollsim.InputError:
        kind = "refused"
    except Exception:
        kind = "FAULT: foreign exception"
        traceback.print_exc(limit=-2)
    kind = "FAULT: slow" if time.process_time() - began > MOST_SECONDS else kind
    if kind.startswith("FAULT"):
        print(kind, *map(repr, arguments))
    return kind


def main(seed=1, count=3000):
    counts = Counter()
    use_formula("=1")  # so that loading the libraries is not taken for a hang
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        for rng in map(Random, range(seed * 10**6, seed * 10**6 + count)):
            rows, keys, known = random_table(rng)
            text = written(rng, rows)
            counts["tables", outcome(read, path, text, keys, expected=known)] += 1
            counts["damaged tables", outcome(read, path, damaged(rng, text), keys)] += 1
            for _ in range(10):
                formula = "=" + "".join(rng.choices(PIECES, k=rng.randint(0, 7)))
                counts["formulas", outcome(use_formula, formula)] += 1
    for key, number in sorted(counts.items()):
        print(f"{number:7,}", *key)
    return any(kind.startswith("FAULT") for _, kind in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
