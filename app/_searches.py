"""Sweeps and searches. Each function imports what it needs when it is called."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pollsim._arguments import (
    Out,
    folder_of,
    job_and_cases,
    knows_its_options,
    options_among,
    settings_among,
    written,
)
from pollsim.scenarios.files.reading import ScenarioLike, load_scenario
from pollsim.scenarios.limits import SWEEP_POINTS, TABLE_LENGTH
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.variants import VaryLike, grid_points, read_vary
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers
from pollsim.validation.results import Result
from pollsim.validation.settings import Settings, whole_option

if TYPE_CHECKING:
    from pollsim.validation.comparison.choosing import MethodsLike
    from pollsim.validation.search.points import Job


@knows_its_options
def sweep(
    scenario: ScenarioLike | None,
    vary: VaryLike = (),
    method: "MethodsLike" = None,
    *,
    cases: Any = None,
    sample: int | None = None,
    analytic_only: bool = False,
    x: str | None = None,
    by: str | None = None,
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
    histograms: bool = True,
) -> Result:
    """Run `compare` at every point of a grid.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    vary : dict, str or list of str
        The values of each path, as {"load": [0.3, 0.6]} or "queue.2.limit=1:8:8".
    method : str, function or a list of them, optional
        By default every built-in one that applies and is quick. A function takes a Scenario, and
        returns a dict from measure to one number for every queue, or to one for each.
    cases : path, DataFrame or list, optional
        A table with a column for each path, or a list of scenarios. Each of its rows is combined with
        each point of the grid. With a list of scenarios, `scenario` may be None.
    sample : int, optional
        Run only so many of the points, drawn at random.
    analytic_only : bool
        Whether to leave out the simulation.
    x, by : str, optional
        For the report's figure: the key along the axis, and the one that has a curve for each value.
    out : path, optional
        A folder for a report. Finished points are saved there, so a second call goes on where the
        first stopped.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    scheduler : str or distributed.Client, optional
        The Dask cluster to run on.
    progress : bool
        Whether to show a progress bar.
    as_printed, correlation_weight, passes, means_only
        As in `solve`.
    engine, slots, duration, warmup, replications, precision, measure, time_budget, confidence, seed
        As in `simulate`.
    rare_events, allow_unstable, variance_reduction, allow_python, histograms
        As in `simulate`.

    Returns
    -------
    Result
        Its `frame` has a column for each path. A point without an answer has a `status` that says why.

    Examples
    --------
    >>> result = pollsim.sweep("limited-1", {"load": [0.2, 0.4]}, "tran-gia", jobs=1)
    >>> result.frame["load"].unique().tolist()
    [0.2, 0.4]
    """
    from pollsim.validation.search.points import AnalyticJob, Job
    from pollsim.validation.search.sweep import run_sweep

    with Progress(progress) as bar:
        job, points = job_and_cases(AnalyticJob if analytic_only else Job, locals())
        folder = folder_of(out)
        with open_workers(jobs, scheduler, bar) as workers:
            result = run_sweep(job, points, workers, folder.path if folder else None)
        return written(result, folder, bar, x=x, by=by)


@knows_its_options
def stress(
    scenario: ScenarioLike,
    vary: VaryLike,
    method: "MethodsLike",
    *,
    budget: int = 200,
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
    """Search for the values at which one method errs most.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    vary : dict, str or list of str
        The values of each path, as {"load": [0.3, 0.6]} or "queue.2.limit=1:8:8".
    method : str or function
    budget : int
        The most points to screen.
    out : path, optional
        A folder for a report, and for the worst cases as scenario files.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    scheduler : str or distributed.Client, optional
        The Dask cluster to run on.
    progress : bool
        Whether to show a progress bar.
    as_printed, correlation_weight, passes, means_only
        As in `solve`.
    engine, slots, duration, warmup, replications, precision, measure, time_budget, confidence, seed
        As in `simulate`.
    rare_events, allow_unstable, variance_reduction, allow_python
        As in `simulate`.

    Returns
    -------
    Result
        `details["finalists"]` holds each worst case's `error` and `scenario`, the worst first.

    Examples
    --------
    >>> result = pollsim.stress("limited-1", "load=0.2,0.6", "tran-gia", jobs=1)
    >>> sorted(result.details["finalists"][0])
    ['error', 'scenario']
    """
    from pollsim.validation.search.stress import run_stress

    budget = whole_option("budget", budget, 3, SWEEP_POINTS)
    with Progress(progress) as bar:
        job = _job(scenario, method, locals())
        values, folder = _values(job.scenario, vary, job.settings), folder_of(out)
        with open_workers(jobs, scheduler, bar) as workers:
            result, worst = run_stress(job, values, budget, workers)
        return written(result, folder, bar, {f"worst-{n}": each for n, each in enumerate(worst, 1)})


@knows_its_options
def optimize(
    scenario: ScenarioLike,
    vary: VaryLike = (),
    *,
    minimize: str,
    require: str | Sequence[str] = (),
    search_order: bool = False,
    longest_table: int | None = None,
    budget: int = 300,
    out: Out = None,
    jobs: int | None = None,
    scheduler: Any = None,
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
    """Find the values, and perhaps the polling table, that minimise a measure.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    vary : dict, str or list of str
        The values of each path, as {"load": [0.3, 0.6]} or "queue.2.limit=1:8:8".
    minimize : str
        A measure, weighted by the queues' key `weight` if they have one.
    require : str or list of str
        Constraints on every queue, such as "loss<=1e-4".
    search_order : bool
        Whether to search the polling tables too.
    longest_table : int, optional
        The most entries in such a table; by default twice the queues.
    budget : int
        The most designs to screen.
    out : path, optional
        A folder for a report, its tables and its figures.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    scheduler : str or distributed.Client, optional
        The Dask cluster to run on.
    progress : bool
        Whether to show a progress bar.
    engine, slots, duration, warmup, replications, precision, measure, time_budget, confidence, seed
        As in `simulate`.
    rare_events, allow_unstable, variance_reduction, allow_python
        As in `simulate`.

    Returns
    -------
    Result
        `details` holds the `choice`, the `best` scenario, its `gain` over the starting design, and the
        `ranking` of the runners-up.

    Raises
    ------
    NoAnswerError
        If no design meets the constraints.

    Examples
    --------
    >>> result = pollsim.optimize("limited-1", "limit=1,4", minimize="wait_mean", jobs=1)
    >>> result.details["choice"]
    {'limit': 4}
    """
    from pollsim.validation.search.goals import read_goal
    from pollsim.validation.search.optimize import run_optimize

    settings, budget = settings_among(locals()), whole_option("budget", budget, 3, SWEEP_POINTS)
    with Progress(progress) as bar:
        system = load_scenario(scenario, allow_python=allow_python)
        goal, values = read_goal(system, minimize, require), _values(system, vary, settings, True)
        count = len(system.queues)
        longest = 2 * count if longest_table is None else longest_table
        longest = whole_option("longest_table", longest, count, TABLE_LENGTH)
        folder, table = folder_of(out), longest if search_order else None
        with open_workers(jobs, scheduler, bar) as workers:
            result, best = run_optimize(system, goal, values, table, settings, budget, workers)
        return written(result, folder, bar, {"best": best})


def _values(
    scenario: Scenario, vary: VaryLike, settings: Settings, every_whole: bool = False
) -> dict[str, list[Any]]:
    from pollsim.validation.search.cases import Case
    from pollsim.validation.search.points import require_a_runnable_point

    values = read_vary(scenario, vary, every_whole=every_whole)
    require_a_runnable_point(scenario, map(Case, grid_points(values)), settings)
    return values


def _job(scenario: ScenarioLike, method: "MethodsLike", arguments: Mapping[str, Any]) -> "Job":
    from pollsim.validation.comparison.choosing import chosen
    from pollsim.validation.search.points import Job

    settings, choices = settings_among(arguments), options_among(arguments)
    system = load_scenario(scenario, allow_python=arguments["allow_python"])
    return Job(system, chosen(method, arguments["allow_python"]), choices, settings)
