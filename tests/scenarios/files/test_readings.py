"""The reader takes a reading only if it alone is left, and accounts for every row and column."""

import datetime
import io
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from commands import run_cli
from log_layouts import outcomes, random_log, workbook
from systems import continuous, poisson, queue

import pollsim
from pollsim import InputError
from pollsim.scenarios import limits

HOUR, DAY = 3600, 86_400


@pytest.fixture
def read(tmp_path):
    def scenario(content, kind, service=1e-3, **keys):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = {"type": kind, "file": str(path), **keys}
        only = queue(table, service) if kind == "trace" else queue(poisson(1e-9), table)
        return pollsim.load_scenario(continuous(only, unit="s"))

    return scenario


@pytest.fixture
def times(read):
    return lambda content, **keys: list(read(content, "trace", **keys).queues[0].arrivals.times)


@pytest.fixture
def mean(read):
    return lambda content, **keys: read(content, "histogram", **keys).queues[0].service.expectation


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (lines("t", "Mon 3/4/2024 9:00 AM", "Tue 3/5/2024 3:00 PM"), [0, DAY + 6 * HOUR]),
        (lines("t", "30/01/24 09:00", "31/01/24 09:00", "01/02/24 09:00"), [0, DAY, 2 * DAY]),
        (lines("t", "24/01/31 09:00", "24/02/01 09:00", "24/02/02 09:00"), [0, DAY, 2 * DAY]),
        (lines("t", "13/03/24 23:59", "14/03/24 00:01"), [0, 120]),
        (lines("t", "05.03.2024 09:00", "06.03.2024 09:00"), [0, DAY]),
        (lines("t", "20240305095900", "20240305100100"), [0, 120]),
        (lines("date,time", "20240228,23:00:00", "20240301,01:00:00"), [0, 26 * HOUR]),
        (lines("2024-03-05 09:40:00,123 INFO a", "2024-03-05 09:40:03,923 WARN a b, c"), [0, 3.8]),
        (lines("Dec 31 23:59:58 host up", "Jan  1 00:00:03 host down again"), [0, 5]),
        (lines("3/14/2024 11:59:00 AM 7", "3/14/2024 1:00:00 PM 9"), [0, HOUR + 60]),
        (
            lines("t", "Oct 27, 2024 02:59:59.5 CEST", "Oct 27, 2024 02:00:01.000000001 CET"),
            [0, 1.5],
        ),
        (lines("LineId,Time", "1,Mon Mar 04 09:00:01 2024", "2,Mon Mar 04 09:00:09 2024"), [0, 8]),
        (lines("day,at", "Fri,09:00:00", "Fri,16:00:00", "Mon,09:00:00"), [0, 7 * HOUR, 3 * DAY]),
        (lines("at", "11:50:00", "12:55:00", "1:05:00"), [0, 65 * 60, 75 * 60]),
        (lines("at", "00:02:00", "00:01:00", "23:59:00", "23:58:00"), [0, 60, 180, 240]),
        (lines("at", "45355.375", "45355.375011574", "45355.541666667"), [0, 1, 4 * HOUR]),
        (
            lines("Week 1,,", "2024-03-04,,2024-03-05", "no,arrival,note", "1,0.5,a", "2,3,b"),
            [0, 2.5],
        ),
        (lines('{"ts": 1709629200.000000001, "a": {"b": "x"}}', '{"ts": 1709629202.5}'), [0, 2.5]),
        (lines("t,x", "0.5,a", "1,b", "t,x", "4,c"), [0, 0.5, 3.5]),
    ],
)
def test_the_evidence_decides(times, content, expected):
    assert times(content) == pytest.approx(expected, abs=2e-9)


TWO_DAYS = lines("at", "09:00:00", "16:00:00", "09:30:00", "15:00:00")
NUMBERED_DAYS = lines("day,at", "1,09:00:00", "1,09:10:00", "2,09:20:00")
SUMMER_TIME = ["03:10", "02:50", "02:10", "02:55", "02:20", "01:50"]


@pytest.mark.parametrize(
    ("content", "words", "keys", "expected"),
    [
        (
            lines("t", "17/06/09 10:00", "17/06/10 10:00"),
            'spans 365 days, and with dates = "year-first" 1 day',
            {"dates": "year-first"},
            [0, DAY],
        ),
        (
            lines("t", "03.04.2024 09:00", "03.05.2024 09:00"),
            '"month-first" 1 day',
            {"dates": "month-first"},
            [0, DAY],
        ),
        (TWO_DAYS, "back by 6.5 hours", {"in_order": True}, [0, 7 * HOUR, 24.5 * HOUR, 30 * HOUR]),
        (TWO_DAYS, "in_order = false", {"in_order": False}, [0, HOUR / 2, 6 * HOUR, 7 * HOUR]),
        (NUMBERED_DAYS, '["day", "at"]', {"column": ["day", "at"]}, [0, 600, DAY + 1200]),
        (NUMBERED_DAYS, 'column = ["at"]', {"column": ["at"]}, [0, 600, 1200]),
        (
            lines("at", "10:00:00", "12:00:00", "4:00:00"),
            "%I:%M:%S",
            {"format": "%I:%M:%S"},
            [0, 2 * HOUR, 6 * HOUR],
        ),
        (
            lines("t", *(f"2024-10-27 {time}" for time in SUMMER_TIME)),
            "summer time",
            {"timezone": "Europe/Paris"},
            [60 * minutes for minutes in (0, 30, 65, 80, 120, 140)],
        ),
        (
            lines("id,Zeit", "1,4. Mrz 2024 09:00", "2,4. Mrz 2024 09:07"),
            "no known layout",
            {"format": "%d. Mrz %Y %H:%M"},
            [0, 420],
        ),
        (lines("at", "095930", "100015"), "%H%M%S", {"format": "%H%M%S"}, [0, 45]),
        (lines("date", "45355.375", "45356.5"), 'unit = "d"', {"unit": "d"}, [0, 27 * HOUR]),
        (lines("09:40:00,250", "09:40:01,500"), 'decimal = ","', {"decimal": ","}, [0, 1.25]),
        (lines("LineId,level", "1,a", "2,b", "3,c"), "row numbers", {"column": 1}, [0, 1, 2]),
        (
            lines("run,t", "a,1", "a,4", "a,6", "a,20", "b,2", "b,3", "b,8", "b,9"),
            "several runs",
            {"where": {"run": "b"}},
            [0, 1, 6, 7],
        ),
        (
            lines("t,people", *(f"{5 * n},{n % 3 + 1}" for n in range(6))),
            "evenly spaced",
            {"count_column": False},
            [0, 5, 10, 15, 20, 25],
        ),
        (
            lines("t,note", '1,"a"', '2,"b', '4,"c"', '7,"d"'),
            "line 3: seems to be cut off",
            {"skip_missing": True},
            [0, 3, 6],
        ),
        (
            lines("t,note,n2", "10,a,x", "12,b,y", "17,c,z", "2"),
            "line 5: seems to be cut off",
            {"skip_missing": True},
            [0, 2, 7],
        ),
        (
            lines('{"ts": 1}', '{"ts": 4}', '{"ts": 9'),
            "line 3: seems to be cut off",
            {"skip_missing": True},
            [0, 3],
        ),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(times, content, words, keys, expected):
    with pytest.raises(InputError) as caught:
        times(content)
    assert words in str(caught.value)
    assert times(content, **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (lines("Service time (minute)", "2", "4"), 180),
        (lines("job,wait", "-,min", "a,2", "b,4").replace("-,", ","), 180),
        (lines("minutes waited", "2", "4"), 180),
        (lines("duration (mm:ss)", "1:30", "2:30"), 120),
        (lines("job,wait", "a,10", "b,14", "Total,24"), 12),
        (
            lines("job,wait", "a,10", "b,14", "Subtotal,24", "c,3", "Total,27", "Mean,9", "Max,14"),
            9,
        ),
        (lines("agent,wait", "Ann,10", "Bo,14", "Max,6"), 10),
        (lines("ticket,wait", "#1,10", "A-2,20", "# checked, 99", "#3,30"), 20),
        (lines("wait,count", "3,1", "#5,9", "7,1"), 5),
        (lines("note,wait (ms)", '"one', '# two",100', "ok,300"), 0.2),
    ],
)
def test_rows_and_units_are_understood(mean, content, expected):
    assert mean(content) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "words", "keys", "expected"),
    [
        (lines("Dauer (Minuten)", "2", "4"), "'minuten'", {"unit": "min"}, 180),
        (lines("time (100 ns)", "2", "4"), "'ns'", {"scale": "100 ns"}, 3e-7),
        (lines("# times in ms", "wait", "2", "4"), "# times in ms", {"unit": "ms"}, 0.003),
        (lines("wait,unit", "2,ms", "4,ms"), 'column "unit"', {"unit": "ms"}, 0.003),
        (lines("job,wait", "a,10", "b,14", "Total,99"), "totals = true", {"totals": True}, 12),
        (lines("wait", "1", "2", "3", "5", "9", "20"), "sum of all", {"totals": True}, 4),
        (lines("wait", "1", "2", "3", "5", "9", "20"), "sum of all", {"totals": False}, 40 / 6),
        (lines("tag,wait", "a,1", "#b,9", "c,2"), "comments = true", {"comments": True}, 1.5),
        (lines("tag,wait", "a,1", "#b,9", "c,2"), "comments = false", {"comments": False}, 4),
        (
            lines(
                "in,out", "2024-03-05 09:00,2024-03-05 09:02", "2024-03-05 23:58,2024-03-06 00:04"
            ),
            'start = "in" and end = "out"',
            {"start": "in", "end": "out"},
            240,
        ),
    ],
)
def test_doubtful_durations_are_refused(mean, content, words, keys, expected):
    with pytest.raises(InputError) as caught:
        mean(content)
    assert words in str(caught.value)
    assert mean(content, **keys) == pytest.approx(expected)


def test_start_and_end_of_any_kind(mean, read):
    assert mean(lines("a,b", "23:59:00,00:01:00", "09:00:00,09:04:00"), start=1, end=2) == 180
    assert mean(lines("a (ms),b (ms)", "100,400", "900,1000"), start=1, end=2) == pytest.approx(0.2)
    with pytest.raises(InputError, match="line 3: '08:00:00' is before the start"):
        mean(lines("a,b", "09:00:00,09:01:00", "15:00:00,08:00:00"), start=1, end=2)
    service = {"type": "trace", "start": "from", "end": "to"}
    scenario = read(lines("at,from,to", "5,7,8", "0,0,7"), "trace", service, column="at")
    assert scenario.queues[0].service.times().tolist() == [7, 1]


def test_counts_become_arrivals_at_random_within_their_intervals(read):
    counts, starts = [400, 0, 900, 250, 50], ["09:00", "09:05", "09:10", "09:15", "11:00"]
    content = lines(
        "time,calls", *(f"2024-03-04 {t},{n}" for t, n in zip(starts, counts, strict=True))
    )
    with pytest.raises(InputError, match='count_column = "calls"'):
        read(content, "trace")
    scenario = read(content, "trace", count_column="calls")
    source = scenario.queues[0].arrivals
    assert source.length == pytest.approx(125 * 60)
    first = float(str(scenario.readings[0]).partition("from 4 March 2024 09:00:")[2].split()[0])
    edges = np.array([0, 5, 10, 15, 20, 120, 125]) * 60
    assert np.histogram(first + np.array(source.times), edges)[0].tolist() == [*counts[:4], 0, 50]
    gaps = np.diff(source.times[400:1300])
    assert gaps.std() / gaps.mean() == pytest.approx(1, abs=0.15)  # as for Poisson arrivals
    assert read(content, "trace", count_column=2) == scenario


def test_the_line_tells_the_first_and_last_time_and_what_was_left_out(read):
    rows = ["A log", "at,port", "# start", "2024-03-05 09:00,80", ",80", "2024-03-05 09:30,22"]
    rows += ["2024-03-06 10:00,80", "Total,80"]
    (line,) = read(lines(*rows), "trace", where={"port": 80}, skip_missing=True).readings
    assert "2 arrivals in 90,000 s, from 5 March 2024 09:00:00 to 6 March 2024 10:00:00" in line
    assert line.endswith(
        "left out 1 line above the data, 1 comment, 1 row by 'where', 1 row of totals, "
        "1 row without a value"
    )


def test_text_in_a_workbook_is_judged_as_in_a_csv_file(mean, times):
    assert mean(workbook(["wait"], ["1,5"], [2.25], ["2,25"])) == 2
    assert mean(workbook(["wait"], [1.125], [2.875])) == 2
    assert mean(workbook(["ticket", "wait"], ["A-1", 10], ["#1002", 500])) == 255
    with pytest.raises(InputError, match="decimal or a thousands separator"):
        mean(workbook(["wait"], ["1,250"], [2.5]))
    day, clock = datetime.datetime(2024, 3, 5), datetime.time
    rows = [day, clock(23, 59)], [day + datetime.timedelta(1), clock(0, 1)]
    assert times(workbook(["date", "time"], *rows)) == [0, 120]


FRAME = pd.DataFrame(
    {
        "at": pd.to_datetime([0, 1, 2_500_000_000], unit="ns", utc=True)
        + pd.Timedelta(days=19_000),
        "took": pd.to_timedelta([1, 2, 6], unit="s"),
        "kind": ["a", "b", "a"],
    }
)


def test_parquet_is_read_with_its_types(times, mean):
    assert times(FRAME.to_parquet()) == [0, 1e-9, 2.5]
    assert mean(FRAME.to_parquet(), where={"kind": "a"}) == 3.5


@pytest.mark.parametrize(("limit", "words"), [("DATA_ROWS", "rows"), ("DATA_BYTES", "MiB")])
def test_the_limits_hold_for_parquet_and_json_lines(mean, monkeypatch, limit, words):
    packed = pd.DataFrame({"wait": 1, "note": ["x" * 500] * 2000}).to_parquet()
    monkeypatch.setattr(limits, limit, 1000 if limit == "DATA_ROWS" else 10 * len(packed))
    for content in (packed, (json.dumps({"wait": 1, "note": "x" * 500}) + "\n") * 2000):
        with pytest.raises(InputError, match=f"over the limit of .* {words}"):
            mean(content)


def test_the_flags_of_fit(tmp_path):
    rows = (f"{n}|03-04-24 {n:02}h00|03-04-24 {n:02}h{3 + n % 5:02}" for n in range(20))
    (tmp_path / "log.txt").write_text(lines("id|in|out", *rows))
    flags = "--start", "in", "--end", "out", "--unit", "min"
    done = run_cli("fit", tmp_path / "log.txt", *flags, "--format", "%d-%m-%y %Hh%M")
    assert "20 samples, mean 5 min" in " ".join(done.stdout.split())
    flags += "--stamp-format", "%d-%m-%y %Hh%M", "--format", "json"
    done = run_cli("fit", tmp_path / "log.txt", *flags)
    assert "20 samples, mean 5 min" in json.loads(done.stdout)["details"]["read"]


def test_fit_takes_minutes_from_the_heading(tmp_path):
    (tmp_path / "log.csv").write_text(lines("duration (min)", *map(str, range(3, 43))))
    fit = pollsim.fit(tmp_path / "log.csv")
    assert "mean 22.5 min" in fit.details["read"]
    assert fit.best["type"] == "uniform"
    assert fit.best["low"] % 1  # it is not on slots


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 1500), marks=pytest.mark.slow)]
)
def test_known_data_come_back_the_same_or_not_at_all(tmp_path, seeds):
    decided = Counter()
    for log in map(random_log, seeds):
        arrivals, durations = outcomes(log, tmp_path / "log")
        assert "misread" not in (arrivals, durations), log.about
        decided[arrivals == "read"] += log.decides
    assert decided[True] >= 0.8 * decided.total() > len(seeds) / 2


SAMPLES = [49, 25, 11, 57, 39, 5]
UNIX = [str(1_709_629_200 + n * n) for n in range(12)]
MINUTES = np.cumsum([540, 7, 3, 11, 19, 2, 13, 5, 17, 8, 23, 4, 9, 6])


def samples_and(*closing):
    return lines("who,time", *(f"P{n},{value}" for n, value in enumerate(SAMPLES)), *closing)


@pytest.mark.parametrize(
    ("content", "words", "cure", "expected"),
    [
        (samples_and(",186", ",31"), "sum of", {"totals": True}, 31),
        (samples_and("Average service time,31", "Longest,57"), "totals", {"totals": True}, 31),
        (
            lines(
                "desk,time", "A,49", "A,25", "A,11", "x,85", "B,57", "B,39", "B,5", "x,101", ",186"
            ),
            "sum of",
            {"totals": True},
            31,
        ),
        (lines("time (min),n", "0-2,5", "2-4,22"), "ranges", None, None),
        (lines("service,count", '"(0, 2]",5', '"(2, 4]",22'), "ranges", None, None),
        (
            lines("Start,End,Desk", "2024-03-05 09:00,2024-03-05 09:04,2"),
            'start = "Start"',
            {"start": "Start", "end": "End"},
            240,
        ),
        (lines("time (mm:ss)", "2:27:00", "1:33:00"), "spreadsheet", {"scale": 1 / 60}, 120),
        (lines("time (mm.ss)", "2.27", "1.33"), "colon", None, None),
        (
            lines("25,683", "49,74", "11,32", "57,426", "5,16", "39,9"),
            "Say which",
            {"column": 1},
            31,
        ),
    ],
)
def test_what_only_looks_like_samples_is_refused(mean, content, words, cure, expected):
    with pytest.raises(InputError, match=words):
        mean(content)
    if cure:
        assert mean(content, **cure) == pytest.approx(expected)


@pytest.mark.parametrize("label", ["Mittelwert,31", "Gesamtergebnis,186", "Mean of all,31"])
def test_a_total_may_have_another_label(mean, label):
    assert mean(samples_and(label)) == 31


def test_the_time_differences_that_pandas_puts_in_a_workbook_are_days(mean):
    book = io.BytesIO()
    pd.DataFrame({"service": pd.to_timedelta(SAMPLES, "s")}).to_excel(book, index=False)
    with pytest.raises(InputError, match='unit = "d"'):
        mean(book.getvalue())
    assert mean(book.getvalue(), unit="d") == pytest.approx(31)


@pytest.mark.parametrize(
    ("content", "words", "cure", "span"),
    [
        (lines("ts", *UNIX, "17096"), "far from", None, None),
        (
            lines("at", "1900-01-01 00:00", "2024-03-05 09:00", "2024-03-05 09:07"),
            "far from",
            None,
            None,
        ),
        (
            lines("Arrival,Discharged", "09:00,2024-03-05 10:08", "09:05,2024-03-05 10:04"),
            "Say which",
            {"column": ["Arrival"], "unit": "h"},
            300,
        ),
        (
            lines("date,entry", "990101,9:00:00", "990101,9:30:00", "990102,9:00:00"),
            "give the day",
            {"column": ["date", "entry"], "format": "%y%m%d %H:%M:%S"},
            DAY,
        ),
        (
            lines("time", *(f"{m // 60}.{m % 60:02}" for m in MINUTES)),
            'format = "%H.%M"',
            {"format": "%H.%M"},
            127 * 60,
        ),
        (
            lines("time,requests/s", *(f"2024-03-05 0{h}:00,0.{h}5" for h in range(8))),
            "rate",
            None,
            None,
        ),
    ],
)
def test_what_only_looks_like_arrival_times_is_refused(times, content, words, cure, span):
    with pytest.raises(InputError, match=words):
        times(content)
    if cure:
        assert np.ptp(times(content, **cure)) == span


@pytest.mark.parametrize(
    "content",
    [
        lines(
            "-- Logs begin at Mon 2024-03-04 08:00 --", "Mar 05 09:00:00 a b", "Mar 05 09:00:07 a b"
        ),
        lines("time", "2024-03-05 09:00:00", "\ufefftime", "2024-03-05 09:00:07"),
        lines("time,calls_in_queue", "2024-03-05 09:00:00,3", "2024-03-05 09:00:07,4"),
    ],
)
def test_a_banner_a_joined_file_and_a_column_of_lengths_need_no_key(times, content):
    assert np.ptp(times(content)) == 7


def test_counts_that_never_fall_draw_a_warning(read):
    content = lines("time,total", *(f"2024-03-05 0{h}:00,{100 + h * h}" for h in range(9)))
    assert any("running total" in note for note in read(content, "trace", count_column=2).notes)


def test_the_scale_of_a_trace_is_not_guessed_to_hold_for_its_start_and_end(read):
    """The scale may convert milliseconds, or it may only squeeze the arrivals to raise the load."""
    log = lines("from,to", "1000,1200", "2000,2400", "3000,3300")
    service = {"type": "trace", "start": "from", "end": "to"}
    with pytest.raises(InputError, match="give the service its own 'scale' or 'unit'"):
        read(log, "trace", service, column="from", scale=0.001)
    scenario = read(log, "trace", service | {"scale": 0.001}, column="from", scale=0.001)
    assert scenario.queues[0].service.expectation == pytest.approx(0.3)
