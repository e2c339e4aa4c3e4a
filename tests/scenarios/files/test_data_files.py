"""Measured data, in the shapes in which people and programs save them."""

import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from systems import continuous, poisson, queue, system

import pollsim
from pollsim import InputError, load_scenario
from pollsim.scenarios import limits


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return save


def histogram(file, clock=None, **keys):
    service = {"type": "histogram", "file": file, **keys}
    clock = {"time": "continuous", "unit": "s"} if clock is None else clock
    return load_scenario(system(queue(poisson(1e-4), service), **clock))


def trace(file, clock="s", service=1e-3, **keys):
    source = {"type": "trace", "file": file, **keys}
    return load_scenario(continuous(queue(source, service), unit=clock))


SAMPLES = pd.Series([20, 45, 45, 130, 60], name="duration")  # of mean 60
SHARES = "3,0.5\n5,0.25\n13,0.25\n"  # of mean 6
DOUBLED = "duration\n" + "".join(f"0:{s // 60:02}:{s % 60:02}\n" for s in SAMPLES)


def by_numpy(**keys):
    np.savetxt(out := io.StringIO(), np.column_stack([range(5), SAMPLES]), **keys)
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "mean"),
    [
        (SAMPLES.to_csv(), 60),
        (SAMPLES.rename(None).to_csv(), 60),
        (SAMPLES.rename(None).astype(float).to_csv(index=False), 60),
        (SAMPLES.to_frame().reset_index().to_csv(), 60),
        (SAMPLES.to_csv(sep=";", decimal=",", float_format="%.1f"), 60),
        (SAMPLES.value_counts().to_csv(), 60),
        (pd.to_timedelta(SAMPLES, unit="s").to_csv(), 60),
        (by_numpy(fmt="%d", header="id duration"), 60),
        ('"","x"\n"1",20\n"2",100\n', 60),
        ('"x"\n"1" 20\n"2" 100\n', 60),
        ('"","Var1","Freq"\n"1","3",3\n"2","15",1\n', 6),
        ("id,duration\n7,20\n3,100\n", 60),
        ("No.,duration\n1,20\n2,100\n", 60),
        ("when,kind,duration\n2024-01-05 10:00,a,20\n2024-01-05 10:01,b,100\n", 60),
        ("Report;2024\n\nname;kind;duration\nx;a;20\ny;b;100\n", 60),
        ("Number of slots,Percent\n3,50\n5,25\n13,25\n", 6),
        ("count,number of slots\n200,3\n100,5\n100,13\n", 6),
        ("number of calls,slots\n200,3\n100,5\n100,13\n", 6),
        ("slots,packets\n1,3\n2,0\n3,1\n", 1.5),
        ("n,probability\n1,0.5\n2,0.5\n", 1.5),
        (",count\n1,3\n2,1\n", 1.25),
        ("1,3\n2,0\n3,1\n", 1.5),
        ("slots,cumulative probability\n3,0.5\n5,0.75\n13,1.0\n", 6),
        ("slots,probability\n3,0.5\n5,0.75\n13,1\n", 6),
        ("slots,CDF\n13,100%\n5,75%\n3,50%\n", 6),
        ("slots,share\n3,50%\n5,25 %\n13,25%\n", 6),
        ("slots,share\n3,1/2\n5,1/4\n13,1/4\n", 6),
        ("Bin,Frequency\n3,2\n5,1\n13,1\nMore,0\n", 6),
        ("Bin,Frequency,Cumulative %\n3,2,50.00%\n5,1,75.00%\n13,1,100.00%\nMore,0,100.00%\n", 6),
        ("slots,count,percent\n3,2,50\n5,1,25\n13,1,25\nTotal,4,100\n", 6),
        (SHARES.replace(",", "   "), 6),
        (gzip.compress(SHARES.encode("utf-16"), mtime=0), 6),
        (DOUBLED, 60),
        ("wait\n250 ms\n1.75 s\n", 1),
        ("latency (ms)\n250\n1750\n", 1),
        ("latency_us\n250000\n1750000\n", 1),
        ("Dauer\n1 250\n2 750\n", 2000),
    ],
)
def test_a_histogram_is_read_as_it_was_meant(saved, content, mean):
    assert histogram(saved(content)).queues[0].service.expectation == pytest.approx(mean, rel=1e-12)


LOG = """line,call,priority,kind,date,queued at,talk time
A,701,0,sales,2024-03-05,23:59:50,100
B,702,1,repair,2024-03-05,23:59:54,300
A,703,2,sales,2024-03-06,00:00:09,140
B,704,0,sales,2024-03-06,00:00:30,NA
"""


@pytest.mark.parametrize(
    ("content", "words", "keys", "mean"),
    [
        (
            "arrival_time,service_time\n300,140\n320,440\n",
            'column = "arrival_time" or column = "service_time"',
            {"column": "Service Time"},
            290,
        ),
        (LOG, "has 7 columns: 1 'line'", {"column": 7, "where": {"line": "A"}}, 120),
        (LOG, 'column = "talk time"', {"column": "talk time", "skip_missing": True}, 180),
        (LOG, "Say which", {"column": 7, "where": {"priority": [1, 2.0]}}, 220),
        (
            "Dauer\n12,5\n30,25\n",
            "12.5 with a decimal comma, or 12 and 5",
            {"decimal": ","},
            21.375,
        ),
        ("Dauer\n12,5\n30,15\n", 'decimal = "."', {"decimal": "."}, 25.5),
        ("Dauer\n1.250,5\n2.749,5\n", 'decimal = ","', {"decimal": ","}, 2000),
        ("1.250\n2.750\n", 'decimal = "." reads it as 1.250', {"decimal": "."}, 2),
        ("1.250\n2.750\n", 'decimal = "," as 1250', {"decimal": ","}, 2000),
        ("3,0.5\n5,0.75\n13,1.0\n", "cumulative = true", {"cumulative": True}, 6),
        ("duration\n1:30\n2:30\n", 'unit = "min"', {"unit": "min"}, 120),
        ("rtt_min\n1\n3\n", "minutes or of a minimum", {"unit": "s"}, 2),
        (",duration\n0,20\n4,100\n", "Say which", {"column": "duration"}, 60),
        ("size,port,n\n10,80,3\n50,22,1\n", "weight_column", {"column": 1, "weight_column": 3}, 20),
        (
            "".join(
                f" {t} {s}\n" for t, s in [(0.02, 4), (0.05, 4), (0.06, 1), (0.1, 9), (0.2, 2)]
            ),
            "column = 1 or column = 2",
            {"column": 2, "scale": "8 ms"},
            0.032,
        ),
    ],
)
def test_two_readings_are_refused_with_the_key_that_settles_it(saved, content, words, keys, mean):
    with pytest.raises(InputError) as caught:
        histogram(saved(content))
    assert words in str(caught.value)
    assert histogram(saved(content), **keys).queues[0].service.expectation == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (LOG, {"column": "talktime "}, "line 5: 'NA' is not a number; skip_missing = true"),
        (LOG, {"column": "talk"}, "did you mean 'talk time'"),
        (LOG, {"column": 9}, "There is no column 9"),
        (LOG, {"column": "date"}, "holds dates"),
        ("1709629200306\n1709629200318\n1709629200594\n", {}, "holds Unix times"),
        (LOG, {"column": 7, "where": {"kind": "Sales"}}, 'column "kind" holds sales, repair'),
        ("slots\nabout 3\n5\n7\n", {}, "line 2: 'about 3' is not a number"),
        ("slots,count\nup to 3,4\n5,1\n7,1\n", {}, "line 2: 'up to 3' is not a number"),
        ("Bin,Frequency\n3,2\nMore,4\n", {}, "has the weight 4 but no value"),
        ("slots,cdf\n3,0.5\n5,0.95\n", {}, "ends at 0.95"),
        ("slots,cdf\n3,0.5\n5,0.4\n9,1\n", {}, "falls as the values rise"),
        ("slots,P(X>x)\n3,0.5\n5,0\n", {}, "chance of exceeding"),
        ("slots,share\n3,50%\n5,50\n", {}, "lacks the per cent sign"),
        ("x\n" + "1\n" * 3000 + "1;5\n", {}, "line 3002"),
        (
            "x,count\n" + "1,1\n" * 3000 + "# note, with, commas\n1,5,2,7\n",
            {},
            "line 3003: has more",
        ),
        (gzip.compress(b"1\n2\n" * 99, mtime=0)[:-9], {}, "damaged gzip"),
        (b"PK\x03\x04junk", {}, "not a readable .xlsx"),
    ],
)
def test_a_mistake_in_the_data_says_where_it_is(saved, content, keys, words):
    with pytest.raises(InputError) as caught:
        histogram(saved(content), **keys)
    assert words in str(caught.value)


def test_clock_times_need_a_unit(saved):
    with pytest.raises(InputError, match='unit = "s"'):
        histogram(saved(DOUBLED), clock={})
    assert histogram(saved(DOUBLED), {"unit": "min", "slot": 1 / 12}).load == pytest.approx(1e-4)


def test_what_was_read_is_said_in_one_line(saved):
    result = pollsim.solve(histogram(saved(SAMPLES.to_csv())), "exact")
    cv = SAMPLES.std(ddof=0) / 60
    assert result.warnings == (
        f'queue 1, service: read data.csv, column "duration": 5 samples, mean 60 s, CV {cv:.3g}',
    )


def test_a_workbook_is_read_with_its_own_types(saved):
    book = openpyxl.Workbook()
    book.active.append(["Calls of March"])
    book.active.append(["start", "length", "cost"])
    start = datetime.datetime(2024, 3, 5, 9)
    for seconds, cost in ((0, 1.125), (90, 2.375)):
        moment = start + datetime.timedelta(seconds=seconds)
        book.active.append([moment, datetime.timedelta(hours=25, seconds=seconds), cost])
    book.save(out := io.BytesIO())
    file = saved(out.getvalue(), "calls.xlsx")
    assert histogram(file, column="length").queues[0].service.expectation == 90_045
    assert histogram(file, column="cost").queues[0].service.expectation == 1.75
    assert trace(file).queues[0].arrivals.times == (0, 90)
    book.create_sheet("April").append([7])
    book.save(out := io.BytesIO())
    with pytest.raises(InputError, match="has the sheets 'Sheet', 'April'"):
        histogram(saved(out.getvalue(), "calls.xlsx"))
    assert histogram(file, sheet="April").queues[0].service.expectation == 7


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("limit", "words"), [("DATA_ROWS", "rows"), ("DATA_BYTES", "MiB")])
def test_data_past_a_limit_are_refused(saved, monkeypatch, pack, limit, words):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match=f"over the limit of .* {words}"):
        histogram(saved(pack(b"1\n" * 2000)))


def test_a_file_of_many_blocks_loses_no_row(saved, monkeypatch):
    monkeypatch.setattr("pollsim.scenarios.data.streams._BLOCK", 100)
    rows = "".join(f'{n},"a remark\nof two lines",{n % 7}\n' for n in range(20, 720))
    content = "id,remark,size\n" + "".join(f"{n},,3\n" for n in range(20)) + rows
    service = histogram(saved(content)).queues[0].service
    assert (sum(service.weights), service.expectation) == (720, pytest.approx(3))


STAMPS = pd.Timestamp("2024-03-13 23:59:58") + pd.to_timedelta([0, 250, 4000], unit="ms")
WHOLE = pd.Timestamp("2024-03-13 11:59:58") + pd.to_timedelta([0, 1, 4], unit="s")


def column(cells, heading="time"):
    return "\n".join([heading, *map(str, cells)])


@pytest.mark.parametrize(
    ("content", "times"),
    [
        (pd.DataFrame({"time": STAMPS, "bytes": [9, 8, 7]}).to_csv(), (0, 0.25, 4)),
        (column(STAMPS, "queued at"), (0, 0.25, 4)),
        (column(STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%fZ")), (0, 0.25, 4)),
        (column(["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:01+02:00"]), (0, 2)),
        (column(STAMPS.strftime("%d.%m.%Y %H:%M:%S,%f")), (0, 0.25, 4)),
        (column(STAMPS.strftime("%m/%d/%Y %I:%M:%S.%f %p")), (0, 0.25, 4)),
        (column(WHOLE.strftime("%d/%m/%y %I:%M:%S %p")), (0, 1, 4)),
        (column(WHOLE.strftime("%a, %d %b %Y %H:%M:%S GMT")), (0, 1, 4)),
        (column(["03/04/2024 09:00", "03/04/2024 09:02"]), (0, 120)),
        (column(STAMPS.strftime("%H:%M:%S.%f")), (0, 0.25, 4)),
        (column(STAMPS.strftime("%Y-%m-%d %H:%M:%S.%f 64"), "time bytes"), (0, 0.25, 4)),
        (
            "\n".join(WHOLE.strftime('h - - [%d/%b/%Y:%H:%M:%S -0400] "GET /a,b HTTP/1.0" 200 7')),
            (0, 1, 4),
        ),
        (LOG.replace(",NA", ",9"), (0, 4, 19, 40)),
        (column([1709629200306, 1709629200318, 1709629202052]), (0, 0.012, 1.746)),
        (column([1709629200000000001, 1709629200000000004]), (0, 3e-9)),
        (column(["1709629200.000000001", "1709629200.5"]), (0, 0.499999999)),
        ("  0.0021  162\n  0.0051  162\n  0.0305   64\n", (0, 0.003, 0.0284)),
        (column([5000.5, 5001, 5003]), (0, 0.5, 2.5)),
        (column([1500, 3000, 2000], "time (ms)"), (0, 0.5, 1.5)),
        (column([2, 0.5, 1], "interarrival"), (0, 0.5, 1.5)),
    ],
)
def test_a_trace_starts_where_its_recording_does(saved, content, times):
    assert trace(saved(content)).queues[0].arrivals.times == pytest.approx(times, rel=1e-14)


def test_doubtful_times_are_refused_with_the_key_that_settles_it(saved):
    file = saved(column(["03/04/2024 09:00", "03/05/2024 09:00"]))
    with pytest.raises(
        InputError, match=r'"day-first" the column spans 30 days.*"month-first" 1 day'
    ):
        trace(file)
    assert trace(file, "d", dates="month-first").queues[0].arrivals.times == (0, 1)
    gaps = np.random.default_rng(1).exponential(size=50).round(2)
    with pytest.raises(InputError, match="gaps = true"):
        trace(saved(column(gaps, "x")))
    assert trace(file, gaps=True).queues[0].rate == pytest.approx(1 / gaps.mean())
    file = saved(column(["2024-03-31 01:59:59", "2024-03-31 03:00:01"]))
    assert trace(file, timezone="Europe/Paris").queues[0].arrivals.times == (0, 2)


def test_rows_are_sorted_with_their_service_times(saved):
    scenario = trace(
        saved("time,bytes\n0.3,100\n0.1,200\n0.2,50\n"), service={"type": "trace", "scale": 0.001}
    )
    assert scenario.queues[0].service.times().tolist() == [0.2, 0.05, 0.1]
    assert "out of order in 1 place(s), and were sorted" in scenario.notes[0]


def traces(*sources):
    each = [queue({"type": "trace", **keys}, 0.1) for keys in sources]
    return load_scenario(continuous(*each, unit="s"))


def test_traces_with_absolute_times_stay_aligned(saved):
    early = saved(column(["2024-03-05T09:00:00Z", "2024-03-05T09:00:07Z"]), "a.csv")
    late = saved(column([1709629203000, 1709629209000]), "b.csv")  # 09:00:03 and 09:00:09 in UTC
    one, other = (each.arrivals for each in traces({"file": early}, {"file": late}).queues)
    assert (one.times, other.times, one.length, other.length) == ((0, 7), (3, 9), 12, 12)
    apart = traces({"file": early}, {"file": late, "align": False}).queues[1].arrivals
    assert (apart.times, apart.length) == ((0, 6), 12)
    local = saved(column(["2024-03-05 10:00:01", "2024-03-05 10:00:02"]), "c.csv")
    with pytest.raises(InputError, match="timezone"):
        traces({"file": early}, {"file": local})
    zoned = traces({"file": early}, {"file": local, "timezone": "Europe/Paris"})
    assert zoned.queues[1].arrivals.times == (1, 2)


def test_the_filters_of_one_file_stay_aligned(saved):
    file = saved("t port\n0.5 80\n1.5 22\n2.0 80\n3.5 22\n")
    scenario = traces(*({"file": file, "column": "t", "where": {"port": p}} for p in (80, 22)))
    assert [(q.arrivals.times, q.arrivals.length) for q in scenario.queues] == [
        ((0, 1.5), 4),
        ((1, 3), 4),
    ]


def test_traces_that_do_not_overlap_draw_a_note(saved):
    days = [
        saved(column(pd.date_range(f"2024-03-0{d}", periods=50, freq="s")), f"{d}.csv")
        for d in (4, 5)
    ]
    assert "align = false" in traces(*({"file": file} for file in days)).notes[0]


def test_whole_slots_from_near_0_are_kept_as_they_are(saved):
    files = saved("40\n52\n70\n", "a.csv"), saved("5\n8\n", "b.csv")
    scenario = load_scenario(system(*(queue({"type": "trace", "file": file}) for file in files)))
    assert [(q.arrivals.times, q.arrivals.length) for q in scenario.queues] == [
        ((40, 52, 70), 45),
        ((5, 8), 6),
    ]


@pytest.mark.parametrize(
    "given",
    [
        STAMPS,
        STAMPS.tz_localize("Asia/Tokyo"),
        pd.Series(STAMPS[::-1]),
        pd.Series(STAMPS.tz_localize("UTC")),
        STAMPS.to_numpy().astype("M8[ms]"),
        STAMPS - STAMPS[0],
        np.array([10, 10.25, 14]),
    ],
)
def test_python_objects_are_traces(given):
    for source in (given, {"type": "trace", "times": given}):
        scenario = load_scenario(continuous(queue(source, 0.1), unit="s"))
        assert scenario.queues[0].arrivals.times == (0, 0.25, 4)


def test_python_objects_are_samples():
    def mean(service):
        return load_scenario(continuous(queue(poisson(1e-3), service), unit="min")).load * 1000

    assert mean(pd.to_timedelta(SAMPLES, unit="s")) == pytest.approx(1)
    assert mean({"type": "histogram", "values": SAMPLES, "unit": "s", "scale": 2}) == pytest.approx(
        2
    )
    with pytest.raises(InputError, match="or weights of the values in its index"):
        mean(SAMPLES.value_counts())
