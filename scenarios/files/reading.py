"""Turn a file, a dict or an example's name into a checked Scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from pollsim.scenarios.distributions import AnyDistribution, Distribution
from pollsim.scenarios.errors import InputError, shown, unknown
from pollsim.scenarios.files.building import TOP_KEYS, built
from pollsim.scenarios.files.text import read_document
from pollsim.scenarios.model import Scenario, with_provenance
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import respelt
from pollsim.scenarios.time.clock import Clock
from pollsim.scenarios.variation.variants import read_point, varied

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_EXAMPLES = Path(__file__).parent.parent / "examples"


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def load_scenario(source: ScenarioLike, *, allow_python: bool = False) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source : path, an example's name, dict or Scenario
        A file is TOML or JSON. A saved result gives the scenario in it.
    allow_python : bool
        Whether a discipline or a routing that is named as "file.py:function" may be run.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With the file, the queue and the key of a mistake.

    Examples
    --------
    >>> pollsim.load_scenario("continuous").time
    'continuous'
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _build(source, Origin(allow_python=allow_python))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path, a dict or a Scenario; got {shown(source)}")
    path, examples = Path(source), example_files()
    if not os.path.isfile(path) and str(source) in examples:
        path = examples[str(source)]
    elif not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise InputError(f"no such file, and {unknown('example', str(source), examples)}")
    origin = Origin(path.parent, allow_python=allow_python)
    data = read_document(path, origin.notes)
    with at(str(path)):
        if isinstance(data, dict) and "format_version" in data and "scenario" in data:
            return saved_scenario(data, origin)
        return _build(data, origin)


def saved_scenario(result: Mapping[str, Any], origin: Origin | None = None) -> Scenario:
    """That of a saved result. The run has to repeat, even if its rounding would be refused today."""
    scenario = _build(result["scenario"], origin or Origin())
    return with_provenance(scenario, keeps_any_rounding=result.get("pollsim_version") == "0.1.0")


def scenario_in(folder: Path, source: object, allow_python: bool) -> Scenario:
    """One that another file gives, as a table or by name. Paths count from that file's folder."""
    if isinstance(source, Mapping):
        return _build(source, Origin(folder, allow_python=allow_python))
    if not isinstance(source, str):
        raise InputError(f"must be a file's name or a table; got {shown(source)}")
    is_example = source in example_files() and not (folder / source).is_file()
    return load_scenario(source if is_example else folder / source, allow_python=allow_python)


def load_distribution(data: object, clock: Clock | None = None) -> Distribution:
    """Read one distribution, as it would stand in a scenario."""
    with at("distribution"):
        return _distribution_reader().validate_python(data, context=Origin(clock=clock or Clock()))


@cache
def _distribution_reader() -> TypeAdapter[Distribution]:
    return TypeAdapter(AnyDistribution)


def _build(data: object, origin: Origin) -> Scenario:
    """With the values of the key `set`, which is one table of PATHs or a list of them."""
    scenario = built(data, origin)
    changes = respelt(data, TOP_KEYS).get("set", [])
    with at("key 'set'"):
        for values in changes if isinstance(changes, list) else [changes]:
            changed = varied(scenario, read_point(scenario, values))
            scenario = replace(changed, notes=scenario.notes, readings=scenario.readings)
    return scenario
