"""Write known arrivals and durations in a random layout, as programs do, and read them back."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd

import pollsim

DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m.%d.%Y", "%d-%m-%Y", "%Y%m%d"),
    *("%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%y-%m-%d", "%d.%m.%y", "%d %b %Y", "%b %d, %Y"),
    *("%d-%b-%y", "%B %d %Y", "%a %d/%m/%Y", "%a %m/%d/%y", "%A, %d %B %Y", "%b %d"),
]
CLOCKS = ["%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S,%f", "%I:%M:%S %p", "%I:%M:%S.%f%p"]
STYLES = ["one cell"] * 5 + ["two cells"] * 2 + ["zone", "compact", "ctime", "weekday", "clock"]
STYLES += ["12 hours", "unix", "seconds", "serial", "native"]
UNITS = {"s": 1, "ms": 1000, "us": 10**6, "min": 1 / 60}
UNIT_HEADINGS = {
    "s": ["{}", "{} (s)", "{}_s", "{} in seconds", "{} [sec]"],
    "ms": ["{} (ms)", "{}_ms", "{} in milliseconds", "{}Millis", "{} [msec]", "{}/ms"],
    "us": ["{}_us", "{} (µs)", "{} (microsecond)"],
    "min": ["{} (min)", "{} (minute)", "{}_minutes", "{} in min", "{} (Minuten)", "{}_min"],
}
ZONE = ZoneInfo("Europe/Berlin")


class Log(NamedTuple):
    """`decides` says that a careful person could tell the arrivals from the file alone."""

    content: bytes
    times: list[float]
    durations: list[float]
    decides: bool
    duration_column: str | None
    about: str


def random_log(seed):
    rng = Random(seed)
    style, count = rng.choice(STYLES), rng.choice([8, 25, 60, 150])
    gap = rng.choice([3, 40, 200] + ([] if style in ("clock", "12 hours") else [900, 20_000]))
    clock = rng.choice(CLOCKS)
    is_fine = "%f" in clock and style not in ("compact", "ctime", "serial", "12 hours")
    steps = np.cumsum([0] + [min(rng.expovariate(1 / gap), 4 * gap) for _ in range(count - 1)])
    times = steps.round(3 if is_fine else 0).tolist()
    start = datetime(2001, 1, 1) + timedelta(seconds=rng.randrange(29 * 365 * 86_400))
    if rng.random() < 0.3:  # shortly before noon or midnight
        start = start.replace(hour=rng.choice([12, 23]), minute=rng.randrange(45, 60))
    columns, decides = _stamps(rng, style, clock, start, times)
    durations = [round(rng.uniform(1, 200)) * 3 / 10 for _ in times]
    name, titles = _add_durations(rng, columns, durations)
    is_alone = _add_other_columns(rng, columns, count)
    order = rng.choice(["oldest first"] * 3 + ["newest first", "nearly sorted", "shuffled"])
    rows = _ordered(rng, list(zip(*columns.values(), strict=True)), order)
    has_dates = style not in ("weekday", "clock", "12 hours", "seconds")
    decides &= order != "shuffled" or has_dates
    container = rng.choice(["text"] * 6 + ["xlsx", "jsonl", "parquet"])
    content = _written(rng, container, list(columns), rows, name, titles)
    is_alone &= style in ("one cell", "zone", "ctime", "native")
    about = f"{seed}: {style}, {order}, {container}"
    return Log(content, times, durations, decides, None if is_alone else name, about)


def _stamps(rng, style, clock, start, times):
    """The columns by their headings, and whether they decide their reading."""
    stamps = [start + timedelta(seconds=time) for time in times]
    heading = rng.choice(["time", "Timestamp", "arrival", "created_at", "when"])
    date = rng.choice(DATES)

    def written(layout, of=stamps):
        texts = [
            each.strftime(layout.replace("%f", f"{each.microsecond // 1000:03}")) for each in of
        ]
        return [text.removeprefix("0") for text in texts] if drops_zero else texts

    drops_zero = rng.random() < 0.2 and style in ("clock", "12 hours")
    if style == "one cell":
        return {heading: written(f"{date} {clock}")}, _has_one_reading(stamps, date)
    if style == "two cells" and date != "%b %d":
        return {"date": written(date), "time": written(clock)}, _has_one_reading(stamps, date)
    if style == "zone":
        local = [each.replace(tzinfo=UTC).astimezone(ZONE) for each in stamps]
        layout = rng.choice(["%Y-%m-%d {}%z", "%b %d, %Y {} %Z", "%d/%b/%Y:{} %z"])
        return {heading: written(layout.format(clock), local)}, True
    if style == "compact":
        return {
            heading: written(rng.choice(["%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d-%H%M%S"]))
        }, True
    if style == "weekday":
        return {"day": written("%a"), "time": written(clock)}, True
    if style == "clock":
        return {heading: written(clock)}, True
    if style == "12 hours":
        return {heading: written("%I:%M:%S")}, True
    if style == "unix":
        since, factor = start.replace(tzinfo=UTC).timestamp(), rng.choice([1, 1000])
        return {heading: [round((since + time) * factor, 3) for time in times]}, True
    if style == "seconds":
        unit = rng.choice(["s", "ms", "us"])
        name = rng.choice(UNIT_HEADINGS[unit]).format("arrival")
        return {name: [round((time + 2) * UNITS[unit], 3) for time in times]}, True
    if style == "serial":
        days = [(each - datetime(1899, 12, 30)) / timedelta(1) for each in stamps]
        return {heading: [round(day, 9) for day in days]}, True
    return {heading: written("%a %b %d %H:%M:%S %Y") if style == "ctime" else stamps}, True


def _has_one_reading(stamps, layout):
    """Whether every other order of day, month and year is impossible, or gives the same gaps."""
    if layout == "%b %d":
        return not {2, 3} <= {each.month for each in stamps}
    texts = [each.strftime(layout) for each in stamps]
    fields = [
        layout[i : i + 2] for i in range(len(layout)) if layout[i : i + 2] in ("%d", "%m", "%y")
    ]
    rivals = {layout}
    for one in fields:
        for other in fields:
            rivals |= {r.replace(one, "!").replace(other, one).replace("!", other) for r in rivals}
    gaps = set()
    for rival in rivals:
        try:
            days = [datetime.strptime(text, rival) for text in texts]
        except ValueError:
            continue
        if [day.strftime(rival) for day in days] == texts:  # which checks the weekdays
            gaps.add(tuple(day - days[0] for day in days))
    return len(gaps) == 1


def _add_durations(rng, columns, durations):
    unit, titles = rng.choice(list(UNITS)), []
    name = rng.choice(["duration", "Service time", "latency"])
    cells = [round(each * UNITS[unit], 6) for each in durations]
    if (way := rng.random()) < 0.15:
        cells = [f"0:{each // 60:02.0f}:{each % 60:04.1f}" for each in durations]
    elif way < 0.22 and unit != "s":
        titles.append(f"All durations are in {unit}")
    else:
        name = rng.choice(UNIT_HEADINGS[unit]).format(name)
    columns[name] = cells
    return name, titles


def _add_other_columns(rng, columns, count):
    """Returns whether the durations are the only other numbers that could be data."""
    remarks = ["ok", "slow, retried", 'a "long" one', "two\nlines", "", "see #12"]
    others = {
        rng.choice(["id", "LineId", "No.", "row"]): list(range(1, count + 1)),
        "ticket": [f"{rng.choice(['A-', '#'])}{1000 + n}" for n in range(count)],
        "agent": [rng.choice(["Max", "Ann", "Sum", "May"]) for _ in range(count)],
        "remark": [rng.choice(remarks) for _ in range(count)],
        "bytes": [rng.randrange(40, 1500) for _ in range(count)],
    }
    chosen = {name: others[name] for name in others if rng.random() < 0.3}
    before = {name: chosen.pop(name) for name in list(chosen) if rng.random() < 0.6}
    own = dict(columns)
    columns.clear()
    columns |= before | own | chosen
    return "bytes" not in columns


def _ordered(rng, rows, order):
    if order == "shuffled":
        rng.shuffle(rows)
    elif order == "nearly sorted":
        at = rng.randrange(len(rows) - 1)
        rows[at : at + 2] = rows[at + 1], rows[at]
    return rows[::-1] if order == "newest first" else rows


def _written(rng, container, names, rows, summed, titles):
    if container == "jsonl" and not titles:
        lines = (json.dumps(dict(zip(names, row, strict=True)), default=str) for row in rows)
        return "\n".join(lines).encode()
    if container == "parquet" and not titles:
        return pd.DataFrame(rows, columns=names).to_parquet()
    if rng.random() < 0.25:
        titles = [rng.choice(["Export of the call log", "Report 2024", "2024-03-04"]), *titles]
    table, at = [names, *rows], names.index(summed)
    if rng.random() < 0.25 and not isinstance(rows[0][at], str):
        total = round(sum(row[at] for row in rows), 6)
        table.append(["Total", *(total if i == at else "" for i in range(1, len(names)))])
    if container == "xlsx":
        return workbook(*([title] for title in titles), *map(list, table))
    delimiter, out = rng.choice(",,;\t|"), io.StringIO()
    mark = "," if delimiter == ";" and rng.random() < 0.5 else "."
    if rng.random() < 0.1:
        table.insert(len(rows) // 2, names)
    quoting = rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    writer = csv.writer(out, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    out.writelines(f"{rng.choice(['', '# '])}{title}{ending}" for title in titles)
    for row in table:
        writer.writerow(f"{c:.15g}".replace(".", mark) if isinstance(c, float) else c for c in row)
        if rng.random() < 0.01:
            out.write(f"# restarted, after an error{ending}")
    content = out.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content, mtime=0) if rng.random() < 0.1 else content


def read_back(path, **keys):
    queue = {"arrivals": {"type": "poisson", "rate": 1e-6}, "service": 1e-3, "discipline": "gated"}
    keys = {key: table | {"file": str(path)} for key, table in keys.items()}
    return pollsim.load_scenario(
        {"time": "continuous", "unit": "s", "queue": [queue | keys]}
    ).queues[0]


def outcomes(log, path):
    """For the arrivals and for the durations: "read", "refused: WHY" or "misread"."""
    path.write_bytes(log.content)

    def arrivals():
        times = read_back(path, arrivals={"type": "trace"}).arrivals.times
        return len(times) == len(log.times) and np.allclose(times, log.times, rtol=0, atol=1e-5)

    def durations():
        column = {"column": log.duration_column} if log.duration_column else {}
        found = read_back(path, service={"type": "histogram", **column}).service
        values, weights = found.points()
        moments = [weights @ values**power / weights.sum() for power in (1, 2)]
        return np.allclose(
            moments, [np.mean(np.power(log.durations, p)) for p in (1, 2)], rtol=1e-5
        )

    for is_right in (arrivals, durations):
        try:
            yield "read" if is_right() else "misread"
        except pollsim.InputError as error:
            yield f"refused: {error}"


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()
