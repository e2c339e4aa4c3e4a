"""Look inside one replication."""

from pollsim._arguments import Out, folder_of, knows_its_options
from pollsim.scenarios.files.reading import ScenarioLike, load_scenario
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.recording.result import Record, write_record


@knows_its_options
def record(
    scenario: ScenarioLike,
    duration: float | str,
    *,
    replication: int = 1,
    seed: int = 1,
    out: Out = None,
    progress: bool = False,
    allow_python: bool = False,
) -> Record:
    """Every customer and every visit of one replication, from time 0.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    duration : float or str
        The time to record, in the scenario's unit or as text such as "5 min".
    replication : int
        Which of those that `simulate` runs with this seed, from 1.
    seed : int
    out : path, optional
        A folder for the timeline and the tables.
    progress : bool
        Whether to show a progress bar.
    allow_python : bool
        Let the scenario run the Python files that it names.

    Returns
    -------
    Record

    Raises
    ------
    TooLargeError
        If there would be too many customers or visits.

    Examples
    --------
    >>> list(pollsim.record("limited-1", 200).frame)
    ['queue', 'arrival', 'start', 'departure', 'lost']
    """
    with Progress(progress) as bar:
        system, folder = load_scenario(scenario, allow_python=allow_python), folder_of(out)
        from pollsim.validation.recording.run import run_record

        found = run_record(system, duration, replication, seed, bar)
        return found if folder is None else write_record(found, folder)
