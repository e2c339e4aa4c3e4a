"""Hunt for misreadings and foreign exceptions in the reader of data files.

    python benchmarks/reader.py [SEED] [COUNT]

First it writes known data in COUNT random layouts, and reads them back. Then it damages as many files
at random. A damaged file may be read or refused, but must raise no other exception than InputError.
"""

import gzip
import re
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path
from random import Random

import pollsim

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from log_layouts import outcomes, random_log, read_back

SCRAPS = [
    *(
        b'"',
        b'""',
        b"#",
        b"\n",
        b"\r",
        b",",
        b";",
        b"\t",
        b" ",
        b":",
        b"-",
        b"/",
        b".",
        b"0",
        b"99",
    ),
    *(b"Total", b"NA", b"1e400", b"9" * 30, b"PM", b"+0100", b"CET", b"{", b"}", b"[", b"]", b"%"),
    *("٣²µ−".encode(), b"\xff", b"\x1e", b"\x1f", b"\x0c", b"\n\n", b"Feb", b"Mon"),
]
KEYS = {
    "column": [1, 2, 3, "time", [1, 2], [2], [1, 2, 3]],
    "skip_missing": [True],
    "decimal": [",", "."],
    "unit": ["s", "min", "d"],
    "scale": [2],
    "where": [{"1": 1}, {"agent": "Max"}],
    "dates": ["day-first", "year-first"],
    "format": ["%Y-%m-%d %H:%M:%S", "%I:%M:%S", "%H%M", "%b %d %H:%M:%S", "%Q", "%d %d", "%z"],
    "timezone": ["Europe/Berlin", "nowhere"],
    "comments": [True, False],
    "totals": [True, False],
}
OF_A_TRACE = {"in_order": [True, False], "gaps": [True, False], "count_column": [False, 2, "bytes"]}
OF_A_HISTOGRAM = {"weight_column": [2], "start": [1, 2]}


def read_known_data(seeds, path):
    counts, reasons = Counter(), Counter()
    for log in map(random_log, seeds):
        for what, outcome in zip(("arrivals", "durations"), outcomes(log, path), strict=True):
            kind = outcome.partition(":")[0]
            counts[what, kind] += 1
            if what == "arrivals" and log.decides:
                counts["arrivals that the file decides", kind] += 1
            if kind == "misread":
                print(f"The {what} were misread in log {log.about}")
            elif kind == "refused" and (log.decides or what == "durations"):
                reasons[
                    what, re.sub(r"'.*?'|\".*?\"|\d+", "_", outcome.split(path.name)[-1])[:70]
                ] += 1
    for key, count in [*sorted(counts.items()), *reasons.most_common(12)]:
        print(f"{count:7,}", *key)
    return sum(count for (_, kind), count in counts.items() if kind == "misread")


def damaged(rng, content):
    content = bytearray(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
    if rng.random() < 0.5 and content[:2] not in (b"PK", b"PA"):
        del content[rng.choice([30, 120, 400]) :]
    for _ in range(rng.choice([0, 1, 1, 3, 10])):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 0, 1, 5, 40])] = rng.choice([b"", rng.choice(SCRAPS)])
    return bytes(content)


def read_damaged_files(seeds, path):
    counts = Counter()
    for seed in seeds:
        rng = Random(seed)
        path.write_bytes(damaged(rng, random_log(seed).content))
        for key, kind, own in (
            ("arrivals", "trace", OF_A_TRACE),
            ("service", "histogram", OF_A_HISTOGRAM),
        ):
            keys = {
                k: rng.choice(values) for k, values in (KEYS | own).items() if rng.random() < 0.12
            }
            keys |= {"end": keys["start"] + 1} if "start" in keys else {}
            try:
                read_back(path, **{key: {"type": kind, **keys}})
                counts["read"] += 1
            except pollsim.InputError:
                counts["refused"] += 1
            except Exception:
                counts["foreign exceptions"] += 1
                print(f"Log {seed} with {keys}:", traceback.format_exc(limit=-2))
    print("Damaged files:", dict(counts))
    return counts["foreign exceptions"]


def main(seed=1, count=5000):
    seeds = range(seed * 10**6, seed * 10**6 + count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.data")
        return bool(read_known_data(seeds, path) + read_damaged_files(seeds, path))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
