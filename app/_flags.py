"""The command line's flags.

Each becomes the keyword argument of the same name of the command's function. There are two
exceptions: `--set` changes the scenario before the call, and `--stamp-format` is the argument `format`.
"""

from collections.abc import Callable
from enum import StrEnum
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

GROUPS = {
    "Length and precision of the simulation": (
        *("duration", "slots", "warmup", "replications", "precision", "time_budget", "confidence"),
    ),
    "How to simulate": (
        *("seed", "engine", "variance_reduction", "histograms", "rare_events", "allow_unstable"),
    ),
    "Options of particular methods": ("as_printed", "correlation_weight", "passes", "means_only"),
    "How to read the file": (
        *(
            "sheet",
            "where",
            "column_unit",
            "scale",
            "skip_missing",
            "decimal",
            "comments",
            "totals",
        ),
        *("weight_column", "cumulative", "start", "end"),
    ),
    "How to read arrival times": (
        "dates",
        "stamp_format",
        "timezone",
        "gaps",
        "count_column",
        "in_order",
    ),
    "Running": ("jobs", "scheduler", "allow_python"),
}
"""The headings under which --help lists these flags. The others, which matter most, come first."""
EXAMPLES = {
    "simulate": "junction --measure wait_p99.9",
    "record": "workshop --duration 40 --out record",
    "solve": "continuous --method exact",
    "compare": "limited-1 --method tran-gia",
    "sweep": "continuous --vary load=0.1:0.9:9 --out curves",
    "validate": "test-bed --method boon --vary load=0.3,0.6,0.9",
    "difference": "before.toml after.toml --measure wait_p95",
    "stress": "limited-1 --method tran-gia --vary switchover=1:10",
    "optimize": "junction --vary queue.turn.limit=10:20 --minimize wait_mean",
    "reproduce": "my-study.toml --out report",
    "fit": "calls.csv --column duration",
    "examples": "junction > junction.toml",
}
"""What follows each command's name in the example of its --help."""


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _flag(
    name: str, kind: Any, text: str, metavar: str | None = None, negated: bool = False
) -> Parameter:
    """A flag that is passed on only if it was given, so that defaults live in one place."""
    word = name.replace("_", "-")
    option = typer.Option(
        f"--{word}/--no-{word}" if negated else f"--{word}",
        help=text,
        metavar=metavar,
        rich_help_panel=next((title for title, names in GROUPS.items() if name in names), None),
    )
    annotation = Annotated[kind | None, option]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


SEED = [_flag("seed", int, "Seed of every random stream (default 1).", "S")]
JOBS = [_flag("jobs", int, "Cores to use (default: all). Never changes a result.", "J")]
PYTHON = [_flag("allow_python", bool, "Run the Python files that the scenario or study names.")]
SET = [_flag("set", list[str], "Change one value, such as rho=0.8; may be repeated.", "PATH=VALUE")]
MEASURE = [
    _flag(
        "measure",
        list[str],
        "What to look at, such as wait_p99.9 or a formula; may be repeated.",
        "NAME",
    )
]
SIMULATION = [
    _flag("engine", str, "fast (default) or simpy; both give the same numbers.", "NAME"),
    _flag(
        "duration", str, "Measured time of one replication. By default it suits the system.", "T"
    ),
    _flag("slots", float, "The same as a number of slots; not in continuous time.", "N"),
    _flag("warmup", str, "Time discarded first (default: found from pilot runs).", "T"),
    _flag("replications", int, "Independent replications (default 20; in validate 10).", "R"),
    _flag(
        "precision",
        float,
        "Run until each queue's interval is within this share of its value.",
        "0.01",
    ),
    *MEASURE,
    _flag("time_budget", float, "Seconds that --precision may take (default 120).", "SECONDS"),
    _flag("confidence", float, "Level of the intervals (default 0.95).", "LEVEL"),
    _flag("rare_events", bool, "Estimate tiny losses by splitting."),
    _flag("allow_unstable", bool, "Simulate a system that has no steady state."),
    _flag(
        "variance_reduction",
        bool,
        "Narrow the intervals by control variates. They are on unless you give a length.",
        negated=True,
    ),
    *PYTHON,
    *SEED,
    *JOBS,
]
HISTOGRAMS = [
    _flag("histograms", bool, "--no-histograms is quicker, and gives only means.", negated=True)
]
TRANSIENT = [
    _flag(
        "transient", int, "Cut the time from 0 to --duration into K windows, and report each.", "K"
    )
]
REPLICATION = [_flag("replication", int, "Which replication, from 1 (default 1).", "K")]
METHOD_OPTIONS = [
    _flag("as_printed", bool, "tran-gia, frigui: use the wrong equations as printed."),
    _flag("correlation_weight", float, "gated-limited: the weight p (default load/N).", "P"),
    _flag("passes", int, "jou: stop after so many passes; 0 is the urn stage.", "N"),
    _flag("means_only", bool, "exact: leave out variances and distributions, to be quick."),
]
METHODS = [
    _flag("method", list[str], "A method, or file.py:function; may be repeated.", "NAME"),
    *METHOD_OPTIONS,
]
OUT = [_flag("out", str, "Folder for a report, its tables and its figures.", "DIR")]
SCHEDULER = [_flag("scheduler", str, "Run on the Dask cluster at this address.", "ADDRESS")]
STUDY = [
    _flag(
        "time_budget", float, "Seconds to decide one system's verdicts (default 120).", "SECONDS"
    ),
    *PYTHON,
]
CASES = [
    _flag("cases", str, "A table of cases, with a column for each PATH.", "TABLE"),
    _flag("sample", int, "Run only so many of the points, drawn at random.", "N"),
    _flag("x", str, "The varied key along the axis of the report's figure.", "PATH"),
]
SWEEP = [
    _flag("by", str, "The varied key that has a curve for each of its values.", "PATH"),
    _flag("analytic_only", bool, "Run the methods, and no simulation."),
]
BINS = [_flag("bins", str, "Edges of the errors' bins in % (default 5,10,15,20).", "EDGES")]
BUDGET = [_flag("budget", int, "How many candidates may be tried.", "N")]
DESIGN = [
    _flag("require", list[str], "A constraint on each queue, such as 'loss<=1e-4'.", "BOUND"),
    _flag("search_order", bool, "Search the polling tables too."),
    _flag("longest_table", int, "Entries in a table (default: twice the queues).", "N"),
]

FIT = [
    _flag(
        "column", list[str], "A heading, or a number from 1; twice for a date and its time.", "C"
    ),
    _flag("arrivals", bool, "Fit sources to arrival times, not distributions to durations."),
    _flag("unit", str, "The unit of the answer, and of plain numbers.", "U"),
    _flag("slot", float, "Fit for slotted time, with slots of this length.", "LENGTH"),
    _flag("weight_column", str, "The column of a histogram's weights.", "C"),
    _flag("where", list[str], "Keep the rows with this value; may be repeated.", "C=VALUE"),
    _flag("column_unit", str, "The unit of the column, if that is another.", "U"),
    _flag("scale", str, "A factor, or the time of one of the column's units.", "F"),
    _flag("sheet", str, "A workbook's sheet.", "NAME"),
    _flag("skip_missing", bool, "Leave out the rows that lack a value."),
    _flag("decimal", str, "The decimal mark, '.' or ','.", "MARK"),
    _flag("dates", str, "day-first, month-first or year-first.", "ORDER"),
    _flag("timezone", str, "The zone of times that name none.", "ZONE"),
    _flag("cumulative", bool, "Whether the weights are cumulative.", negated=True),
    _flag("gaps", bool, "Whether the column holds the gaps between arrivals.", negated=True),
    _flag("stamp_format", str, "The layout of the stamps, such as '%d/%m/%Y %H:%M'.", "F"),
    _flag("start", str, "With --end: two columns whose difference is the duration.", "C"),
    _flag("end", str, "See --start.", "C"),
    _flag("count_column", str, "The number of arrivals in each row's interval; or false.", "C"),
    _flag("in_order", bool, "Whether the rows are in the order of time.", negated=True),
    _flag("comments", bool, "Whether lines that begin with # are comments.", negated=True),
    _flag("totals", bool, "Whether rows that look like totals are left out.", negated=True),
]

VARY = typer.Option(metavar="PATH=VALUES", help="Such as load=0.1:0.9:5 or queue.2.limit=1,2,4.")
File = Annotated[str, typer.Argument(help="A scenario file, or a bundled example's name.")]
Shape = Annotated[Format, typer.Option("--format", help="How results are printed.")]


def with_flags(*groups: list[Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer these flags in the place of a command's `**flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters = own + [flag for group in groups for flag in group]
        command.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate
