"""Reproduce printed tables."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pollsim._arguments import Out, folder_of, knows_its_options
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.workers import open_workers
from pollsim.validation.settings import Settings

if TYPE_CHECKING:
    from pollsim.validation.reproduction import Reproduction


@knows_its_options
def reproduce(
    papers: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    *,
    out: Out = None,
    thorough: bool = False,
    seed: int = 1,
    time_budget: float = 120.0,
    allow_python: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> "Reproduction":
    """Judge each printed number of a study, or of the bundled papers, and make their report.

    Parameters
    ----------
    papers : path, name or a list of them, optional
        A study file, or a bundled paper. By default all of those:
        "tran-gia", "gated-limited", "mittler-kern", "frigui" and "jou".
    out : path, optional
        A folder for a report, its tables and its figures.
    thorough : bool
        Run the bundled papers ten times as long, and resolve their rare losses, and add `refined`.
    seed : int
    time_budget : float
        The seconds for which one system's simulation may be lengthened to decide a verdict.
    allow_python : bool
        Whether a study may run the Python files that it names.
    jobs : int, optional
        The cores to use; by default all. It never changes a result.
    scheduler : str or distributed.Client, optional
        The Dask cluster to run on.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Reproduction

    Examples
    --------
    >>> cells = pollsim.reproduce("study", jobs=1).frame
    >>> sorted(set(cells["verdict"]))
    ['impossible', 'reproduced']
    """
    from pollsim.validation.studies.report import chosen_papers, run_reproduction
    from pollsim.validation.studies.runs import Study

    settings = Settings(seed=seed, time_budget=time_budget)
    with Progress(progress) as bar:
        chosen, folder = chosen_papers(papers, allow_python), folder_of(out)
        with open_workers(jobs, scheduler, bar) as workers:
            study = Study(workers, settings.seed, bool(thorough), settings.time_budget)
            return run_reproduction(chosen, study, folder)
