"""Judging methods over many cases, and designs against each other."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pollsim._arguments import (
    Out,
    folder_of,
    job_and_cases,
    knows_its_options,
    settings_among,
    written,
)
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.files.reading import ScenarioLike, load_scenario
from pollsim.scenarios.variation.variants import VaryLike
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers
from pollsim.validation.results import Result
from pollsim.validation.settings import job_count

if TYPE_CHECKING:
    from pollsim.validation.comparison.choosing import MethodsLike


@knows_its_options
def validate(
    scenario: ScenarioLike | None = None,
    vary: VaryLike = (),
    method: "MethodsLike" = None,
    *,
    cases: Any = None,
    sample: int | None = None,
    bins: str | Sequence[float] = (5, 10, 15, 20),
    x: str | None = None,
    out: Out = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    as_printed: bool = False,
    correlation_weight: float | None = None,
    passes: int | None = None,
    means_only: bool = False,
    engine: str | None = None,
    slots: int | None = None,
    duration: float | str | None = None,
    warmup: float | str | None = None,
    replications: int = 10,
    precision: float | None = None,
    measure: str | Sequence[str] | None = None,
    time_budget: float = 120.0,
    confidence: float = 0.95,
    seed: int = 1,
    rare_events: bool = False,
    allow_unstable: bool = False,
    variance_reduction: bool | None = None,
    allow_python: bool = False,
) -> Result:
    """Hold methods against exact values or simulations over many cases, and tabulate their errors.

    Parameters
    ----------
    scenario, vary, cases, sample
        The cases, as in `sweep`.
    method : str, function or a list of them
        The methods to judge.
    bins : list of float
        The edges of the bins for the errors, in per cent.
    x : str, optional
        The only varied key to draw in the report's figure.
    out : path, optional
        A folder for a report, its tables, and the worst cases as scenario files. The references are
        saved there, so a second call does not compute them again.
    jobs, scheduler, progress
        As in `sweep`.
    as_printed, correlation_weight, passes, means_only
        As in `solve`.
    measure : str, optional
        The measure to judge; by default the mean wait.
    precision : float, optional
        Of a simulated reference; by default a fifth of the narrowest bin.
    replications : int
        Of each simulation. Near full load, a few long ones reach a precision sooner than many short ones.
    engine, slots, duration, warmup, time_budget, confidence, seed
        As in `simulate`, for each case that is simulated.
    rare_events, allow_unstable, variance_reduction, allow_python
        As in `simulate`.

    Returns
    -------
    Result
        Its rows are those of a sweep, with the further column `reference`. `details["summary"]` holds
        each method's statistics, such as the `mean` and the `worst` size of its errors.

    Examples
    --------
    >>> result = pollsim.validate("test-bed", "rho=0.3,0.6,0.9", "boon", jobs=1)
    >>> result.details["summary"]["boon"]["count"]
    9
    """
    from pollsim.validation.search import validating

    edges = validating.read_bins(bins)
    settings = validating.with_defaults(settings_among(locals()), edges)
    with Progress(progress) as bar:
        job, points = job_and_cases(validating.ValidationJob, locals(), settings)
        folder = folder_of(out)
        with open_workers(jobs, scheduler, bar) as workers:
            path = folder.path if folder else None
            result, worst = validating.run_validation(job, points, edges, workers, path)
        return written(result, folder, bar, {f"worst-{n}": w for n, w in enumerate(worst, 1)}, x)


@knows_its_options
def difference(
    scenario: ScenarioLike,
    others: ScenarioLike | Sequence[ScenarioLike] | Mapping[str, ScenarioLike],
    *more: ScenarioLike,
    name: str | None = None,
    out: Out = None,
    jobs: int | None = None,
    progress: bool = False,
    engine: str | None = None,
    slots: int | None = None,
    duration: float | str | None = None,
    warmup: float | str | None = None,
    replications: int = 20,
    precision: float | None = None,
    measure: str | Sequence[str] | None = None,
    time_budget: float = 120.0,
    confidence: float = 0.95,
    seed: int = 1,
    rare_events: bool = False,
    allow_unstable: bool = False,
    variance_reduction: bool | None = None,
    allow_python: bool = False,
) -> Result:
    """Estimate by how much other designs differ from one, with common random numbers.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
        The design that the others are held against.
    others : a scenario, a list of them, or a dict of them by name
    more : scenarios
        Further designs.
    name : str, optional
        That of the first design. By default a design is named after its file, or by a letter.
    out : path, optional
        A folder for a report, its tables and its figures.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    progress : bool
        Whether to show a progress bar.
    precision : float, optional
        Run until the difference over all queues has this relative half-width.
    engine, slots, duration, warmup, replications, measure, time_budget, confidence, seed
        As in `simulate`.
    rare_events, allow_unstable, variance_reduction, allow_python
        As in `simulate`.

    Returns
    -------
    Result
        It has the column `design`. The rows whose source is "difference" hold a design less the first.

    Examples
    --------
    >>> longer = pollsim.with_values("limited-1", {"limit": 2})
    >>> pollsim.difference("limited-1", longer).value("wait_mean", source="difference") < 0
    True
    """
    from pollsim.validation.comparison.difference import run_difference

    settings, designs = settings_among(locals()), {}
    named: list[tuple[str | None, Any]] = [(name, scenario)]
    if isinstance(others, Mapping) and "queue" not in others:
        named += others.items()
    else:
        named += [
            (None, each) for each in (others if isinstance(others, list | tuple) else [others])
        ]
    named += [(None, each) for each in more]
    if not 2 <= len(named) <= 26:
        raise InputError(f"difference needs from 2 to 26 scenarios; got {len(named)}")
    stems = [Path(each).stem if isinstance(each, str | os.PathLike) else "" for _, each in named]
    for number, ((given, each), stem) in enumerate(zip(named, stems, strict=True)):
        label = given or (stem if stem and stems.count(stem) == 1 else chr(ord("A") + number))
        label = str(label) if label not in designs else f"{label} ({number + 1})"
        designs[label] = load_scenario(each, allow_python=allow_python)
    with Progress(progress) as bar:
        folder = folder_of(out)
        return written(run_difference(designs, settings, job_count(jobs), bar), folder, bar)
