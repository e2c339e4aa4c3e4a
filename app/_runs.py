"""Simulate and solve one scenario. Each function imports what it needs when it is called."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pollsim._arguments import (
    Out,
    folder_of,
    knows_its_options,
    options_among,
    settings_among,
    written,
)
from pollsim.scenarios.files.reading import ScenarioLike, load_scenario
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.results import Result
from pollsim.validation.settings import job_count, measures_option

if TYPE_CHECKING:
    from pollsim.validation.comparison.choosing import MethodsLike


@knows_its_options
def simulate(
    scenario: ScenarioLike,
    *,
    jobs: int | None = None,
    out: Out = None,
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
    transient: int | None = None,
    histograms: bool = True,
) -> Result:
    """Estimate every measure by independent replications, with Student-t intervals.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    out : path, optional
        A folder for a report, its tables and its figures.
    progress : bool
        Whether to show a progress bar.
    engine : {"fast", "simpy"}, optional
        Both give the same numbers. By default "fast", unless a function of yours cannot be compiled.
    slots : int, optional
        `duration` as a number of slots; refused in continuous time.
    duration : float or str, optional
        The measured time of one replication, in the scenario's unit or as text such as "5 min". By
        default it is chosen for the scenario.
    warmup : float or str, optional
        The time discarded first. By default it is found from pilot runs.
    replications : int
    precision : float, optional
        Run until `measure` has this relative half-width at every queue.
    measure : str or list of str, optional
        What `precision` and the figures look at; by default "wait_mean". One such as "wait_p99.9" or
        "sojourn_over_20" is added to the rows.
    time_budget : float
        The seconds that `precision` may take.
    confidence : float
        The level of the intervals.
    seed : int
    rare_events : bool
        Estimate tiny losses by splitting.
    allow_unstable : bool
        Simulate a system that provably has no steady state.
    variance_reduction : bool, optional
        Whether control variates narrow the mean wait, sojourn and length. By default they do, unless
        `slots` or `duration` is given.
    allow_python : bool
        Let the scenario, or the settings of a saved result, run the Python files that they name.
    transient : int, optional
        Cut the time from 0 to `duration` into so many windows, and estimate the measures in each.
    histograms : bool
        False makes the run quicker. It then gives only the means of the customers' measures, the loss,
        the throughput and the utilization, with the same values.

    Returns
    -------
    Result
        Its `settings` hold the lengths that were chosen, and repeat the run.

    Raises
    ------
    InputError
        For a mistake in the scenario or an argument.
    UnstableError
        If a queue has no steady state.

    Examples
    --------
    >>> wait = pollsim.simulate("limited-1", seed=7).row("wait_mean")
    >>> wait.source, wait.half_width < 0.05 * wait.value
    ('simulation', True)
    """
    settings = settings_among(locals())
    with Progress(progress) as bar:
        system, folder = load_scenario(scenario, allow_python=allow_python), folder_of(out)
        from pollsim.validation.estimation.simulation import run_simulation
        from pollsim.validation.estimation.transient import run_transient

        if transient is not None:
            return written(
                run_transient(system, settings, transient, job_count(jobs), bar), folder, bar
            )
        return written(run_simulation(system, settings, job_count(jobs), bar).result, folder, bar)


@knows_its_options
def solve(
    scenario: ScenarioLike,
    method: "MethodsLike" = None,
    *,
    out: Out = None,
    progress: bool = False,
    as_printed: bool = False,
    correlation_weight: float | None = None,
    passes: int | None = None,
    means_only: bool = False,
    measure: str | Sequence[str] | None = None,
    allow_python: bool = False,
) -> Result:
    """Apply analytic methods.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    method : str, function or a list of them, optional
        By default every built-in one that applies and is quick. A function takes a Scenario, and
        returns a dict from measure to one number for every queue, or to one for each.
    out : path, optional
        A folder for a report, its tables and its figures.
    progress : bool
        Whether to show which method is at work.
    as_printed : bool
        For tran-gia and frigui: use the wrong equations as they are printed.
    correlation_weight : float, optional
        For gated-limited: the weight p; by default the load over the number of queues.
    passes : int, optional
        For jou: the most passes; 0 is the urn stage. By default it goes on until it settles.
    means_only : bool
        For exact: leave out the variances and distributions, which may take a second or two.
    measure : str or list of str, optional
        Measures to add to the rows, such as "wait_p99.9" or "sojourn_over_20".
    allow_python : bool
        As in `simulate`.

    Returns
    -------
    Result
        `details[method]["exact"]` says whether a method's answer is exact.

    Raises
    ------
    NoAnswerError
        If a named method gives no answer, or none does.

    Examples
    --------
    >>> queue = {"arrivals": {"type": "poisson", "rate": 0.5}, "service": 1, "discipline": "gated"}
    >>> md1 = {"time": "continuous", "queue": [queue]}
    >>> round(pollsim.solve(md1, "exact").value("wait_mean"), 6)
    0.5
    """
    choices, more = options_among(locals()), measures_option(measure)
    with Progress(progress) as bar:
        system = load_scenario(scenario, allow_python=allow_python)
        from pollsim.validation.comparison.choosing import chosen
        from pollsim.validation.comparison.solving import run_solve

        methods, folder = chosen(method, allow_python), folder_of(out)
        return written(run_solve(system, methods, choices, bar, more), folder, bar)


@knows_its_options
def compare(
    scenario: ScenarioLike,
    method: "MethodsLike" = None,
    *,
    jobs: int | None = None,
    out: Out = None,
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
    """Simulate and solve, side by side.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    method : str, function or a list of them, optional
        By default every built-in one that applies and is quick. A function takes a Scenario, and
        returns a dict from measure to one number for every queue, or to one for each.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    out : path, optional
        A folder for a report, its tables and its figures.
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
        Each method's rows hold its `relative_error`, and `checks` the exact laws that apply.

    Examples
    --------
    >>> result = pollsim.compare("limited-1", "tran-gia")
    >>> result.sources
    ['simulation', 'tran-gia']
    """
    settings, choices = settings_among(locals()), options_among(locals())
    with Progress(progress) as bar:
        system = load_scenario(scenario, allow_python=allow_python)
        from pollsim.validation.comparison.choosing import chosen
        from pollsim.validation.comparison.compare import run_comparison

        methods, folder = chosen(method, allow_python), folder_of(out)
        result = run_comparison(system, methods, choices, settings, job_count(jobs), bar)
        return written(result, folder, bar)
