"""The command line."""

import atexit
import gc
import io
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import pollsim
from pollsim._flags import (
    BINS,
    BUDGET,
    CASES,
    DESIGN,
    EXAMPLES,
    FIT,
    GROUPS,
    HISTOGRAMS,
    JOBS,
    MEASURE,
    METHOD_OPTIONS,
    METHODS,
    OUT,
    PYTHON,
    REPLICATION,
    SCHEDULER,
    SEED,
    SET,
    SIMULATION,
    STUDY,
    SWEEP,
    TRANSIENT,
    VARY,
    File,
    Format,
    Shape,
    with_flags,
)
from pollsim.scenarios.errors import InputError, NoAnswerError, shown

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The flags in groups, and then an example."""
        groups: dict[str, list[Any]] = {title: [] for title in ("Arguments", "Options", *GROUPS)}
        for flag in self.get_params(ctx):
            title = "Arguments" if flag.param_type_name == "argument" else "Options"
            groups[getattr(flag, "rich_help_panel", None) or title].append(
                flag.get_help_record(ctx)
            )
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
        with formatter.section("Example"):
            formatter.write(f"  pollsim {self.name} {EXAMPLES[str(self.name)]}\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A flag that takes one value keeps the last, as usual, but not in silence."""
        _, _, used = self.make_parser(ctx).parse_args(args=list(args))
        for flag in dict.fromkeys(used):
            if used.count(flag) > 1 and not flag.multiple and not getattr(flag, "is_flag", False):
                _tell(f"warning: {flag.opts[0]} takes one value, and only the last one is used")
        return super().parse_args(ctx, args)


def _print_version(asked: bool) -> None:
    if asked:
        _print(pollsim.__version__)
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate and solve polling systems, in slotted or continuous time.

    To get started, list the examples with `pollsim examples`, and try one with
    `pollsim simulate junction`. `pollsim COMMAND --help` explains a command.

    The exit status is 0 on success, 2 for bad input, and 3 for a valid system that
    cannot be answered, such as an unstable one.
    """


@app.command(cls=_Command)
@with_flags(SET, SIMULATION, HISTOGRAMS, TRANSIENT, OUT)
def simulate(file: File, shape: Shape = Format.table, **flags: Any) -> None:
    """Simulate a system, with confidence intervals."""
    _run(pollsim.simulate, file, shape, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, REPLICATION, SEED, PYTHON, OUT)
def record(
    file: File,
    duration: Annotated[str, typer.Option(metavar="T", help="The time to record, from 0.")],
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """List every customer of one run, and draw its timeline."""
    _run(pollsim.record, file, shape, duration=duration, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, METHODS, MEASURE, PYTHON, OUT)
def solve(file: File, shape: Shape = Format.table, **flags: Any) -> None:
    """Solve a system by the analytic methods that apply."""
    _run(pollsim.solve, file, shape, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, METHODS, SIMULATION, OUT)
def compare(file: File, shape: Shape = Format.table, **flags: Any) -> None:
    """Simulate and solve, side by side, with relative errors."""
    _run(pollsim.compare, file, shape, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, CASES, SWEEP, METHODS, SIMULATION, HISTOGRAMS, OUT, SCHEDULER)
def sweep(
    file: File,
    vary: Annotated[list[str] | None, VARY] = None,
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Simulate and solve at every point of a grid.

    With --out, the report has curves, and an interrupted sweep can be resumed.
    """
    _run(pollsim.sweep, file, shape, vary=vary, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, CASES, BINS, METHODS, SIMULATION, OUT, SCHEDULER)
def validate(
    file: File,
    vary: Annotated[list[str] | None, VARY] = None,
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Tabulate the errors of methods over many cases, as papers do."""
    _run(pollsim.validate, file, shape, vary=vary, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, SIMULATION, OUT)
def difference(
    file: File,
    others: Annotated[list[str], typer.Argument(help="The scenarios to hold against the first.")],
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Estimate by how much other designs differ from the first."""
    if texts := flags.pop("set"):
        names = [Path(each).stem for each in (file, *others)]
        first, *rest = (_changed(each, texts, flags) for each in (file, *others))
        named = len(set(names)) == len(names)
        flags |= (
            {"name": names[0], "others": dict(zip(names[1:], rest, strict=True))}
            if named
            else {"others": rest}
        )
        _run(pollsim.difference, first, shape, progress=True, **flags)
    else:
        _run(pollsim.difference, file, shape, others=others, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, BUDGET, METHOD_OPTIONS, SIMULATION, SCHEDULER)
def stress(
    file: File,
    vary: Annotated[list[str], VARY],
    method: Annotated[str, typer.Option(metavar="NAME", help="The method to test.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="Folder for the worst cases.")] = "stress",
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Search for the system on which a method is furthest off."""
    _run(pollsim.stress, file, shape, vary=vary, method=method, out=out, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(SET, DESIGN, BUDGET, SIMULATION, OUT, SCHEDULER)
def optimize(
    file: File,
    minimize: Annotated[str, typer.Option(metavar="MEASURE", help="What to make small.")],
    vary: Annotated[list[str] | None, VARY] = None,
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Search for the design that minimises a measure or a cost."""
    _run(pollsim.optimize, file, shape, minimize=minimize, vary=vary, progress=True, **flags)


@app.command(cls=_Command)
@with_flags(STUDY, SEED, JOBS, SCHEDULER)
def reproduce(
    papers: Annotated[
        list[str] | None,
        typer.Argument(help="Study files, or bundled papers. Default: all of those."),
    ] = None,
    out: Annotated[str, typer.Option(metavar="DIR", help="The report's folder.")] = "reproduction",
    thorough: Annotated[
        bool,
        typer.Option(
            "--thorough",
            help="For the five papers: run longer, resolve rare losses, and add refined.",
        ),
    ] = False,
    fail: Annotated[
        bool,
        typer.Option("--fail-on-differs", help="Exit with 1 if a number differs or is impossible."),
    ] = False,
    shape: Shape = Format.table,
    **flags: Any,
) -> None:
    """Check published tables: your own, or those of five papers."""
    report = _run(
        pollsim.reproduce, papers, shape, out=out, thorough=thorough, progress=True, **flags
    )
    if fail and report.frame["verdict"].isin(["differs", "impossible"]).any():
        raise typer.Exit(1)


@app.command(cls=_Command)
@with_flags(FIT, OUT)
def fit(
    file: Annotated[str, typer.Argument(help="Measured data: text, .xlsx, JSON Lines or Parquet.")],
    shape: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="F",
            help="How results are printed: table, csv or json. With a %, it is --stamp-format.",
        ),
    ] = "table",
    **flags: Any,
) -> None:
    """Fit a distribution or an arrival process to measured data."""
    from pollsim.validation.settings import named_option

    columns, flags["format"] = flags["column"], flags.pop("stamp_format")
    if "%" in shape:
        shape, flags["format"] = Format.table, shape
    shape = named_option("format", shape, list(Format))
    if str(flags["count_column"]).lower() == "false":
        flags["count_column"] = False
    where: dict[str, list[str]] = {}
    for text in flags["where"] or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--where needs COLUMN=VALUE, as in port=80; got {shown(text)}")
        where[name] = [*where.get(name, ()), value]
    flags["column"] = columns[0] if columns and len(columns) == 1 else columns or None
    if alone := re.fullmatch(
        r'\["?(.*?)"?\]', str(columns[0]) if columns and not columns[1:] else ""
    ):
        flags["column"] = [alone[1]]
    flags["where"] = {
        name: each[0] if len(each) == 1 else each for name, each in where.items()
    } or None
    with suppress(TypeError, ValueError):
        flags["scale"] = float(flags["scale"])
    _run(pollsim.fit, file, Format(shape), progress=True, **flags)


@app.command(cls=_Command)
def examples(name: Annotated[str | None, typer.Argument(help="Print this one.")] = None) -> None:
    """List the bundled scenarios, or print one."""
    if name is None:
        titles = pollsim.examples() | {"study": "Not a scenario: a printed table for `reproduce`"}
        _print("\n".join(f"{key:22}{title}" for key, title in titles.items()))
    else:
        _print(pollsim.examples(name).rstrip("\n"))


def _changed(file: str, texts: list[str], flags: dict[str, Any]) -> "pollsim.Scenario":
    """With the values of --set.

    Two kinds of value are given to --vary as well: one that only a varied discipline uses, and one for a
    single queue that a key varied for all queues would otherwise replace.
    """
    from pollsim.scenarios.variation.paths import is_replaced_by
    from pollsim.scenarios.variation.variants import read_settings
    from pollsim.validation.search.cases import paths_in

    values, allow_python = read_settings(texts), bool(flags.get("allow_python"))
    typed = pollsim.load_scenario(file, allow_python=allow_python)
    varied = [text.partition("=")[0].strip() for text in flags.get("vary") or ()]
    varied += paths_in(flags["cases"], allow_python) if flags.get("cases") else []
    added = {}
    if any(path.endswith("discipline") for path in varied):
        moved = [path for path in values if path.endswith(("limit", "probability"))]
        added = {path: values.pop(path) for path in moved}
    for path, value in values.items():
        if is_replaced_by(typed, path, varied):
            if set(str(value)) & set(",:="):
                raise InputError(
                    f"--set {shown(path)} would be replaced by the values that are varied for all "
                    "queues; give it a plain value, or vary the other queues one by one"
                )
            added[path] = value
    if added:
        flags["vary"] = [*(flags.get("vary") or ()), *(f"{k}={v}" for k, v in added.items())]
    if not values:
        return typed
    changed = pollsim.with_values(typed, values)
    return replace(changed, notes=(*typed.notes, *changed.notes), readings=typed.readings)


def _run(function: Callable[..., Any], subject: object, shape: Format, **flags: Any) -> Any:
    if texts := flags.pop("set", None):
        subject = _changed(str(subject), texts, flags)
    result = function(subject, **{key: value for key, value in flags.items() if value is not None})
    writers = {Format.table: result.__str__, Format.csv: result.to_csv, Format.json: result.to_json}
    try:
        _print(writers[shape]().rstrip("\n"))
    finally:
        if shape == Format.csv and "seed" in result.settings:
            _tell(f"seed {result.settings['seed']}")
        if shape == Format.csv and isinstance(result, pollsim.Result):
            from pollsim.validation.output.views import footer_of

            _tell(footer_of(result))
        for warning in result.warnings:
            _tell(f"{'note' if warning.kind == 'data-read' else 'warning'}: {warning}")
        if flags.get("out"):
            _tell(f"The report is {flags['out']}/index.html")
    return result


def _print(text: str) -> None:
    if sys.stdout is None:
        raise InputError("standard output is closed")
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try what is left in the buffer again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(f"standard output cannot be written: {error.strerror}") from None


def _tell(message: str) -> None:
    from pollsim.validation.output.terminal import safe

    print(safe(message), file=sys.stderr)


def main() -> None:
    # Collecting garbage among the libraries' objects, as they load and at exit, would take a third
    # of a short run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="pollsim")
    except (InputError, NoAnswerError) as error:
        _tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 3)
    except OSError as error:
        _tell(f"error: {error}")
        sys.exit(2)
    except MemoryError:
        _tell("error: this does not fit in memory")
        sys.exit(3)
