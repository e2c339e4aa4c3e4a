"""The methods that a user names, or passes as functions."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pollsim.analytic.method import Answer, Method, Options, Solution
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.derived.features import Coverage, Feature
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.python_files import SavedName, function_in, names_a_file, not_allowed
from pollsim.scenarios.model import Scenario
from pollsim.validation.rows import SIMULATION
from pollsim.validation.settings import measure_option, named_option

Approximation = Callable[[Scenario], Mapping[str, Any]]
MethodsLike = str | Approximation | Sequence[str | Approximation] | None


def chosen(methods: MethodsLike, allow_python: bool = False) -> list[Method]:
    """The methods that the user named or passed; none means every one that applies.

    A file that the user names is run. One that a saved result names needs `allow_python`.
    """
    each = [methods] if isinstance(methods, str) or callable(methods) else list(methods or ())
    for one in each:
        if isinstance(one, SavedName) and names_a_file(one) and not allow_python:
            raise InputError(f"the saved result's method {not_allowed(one)}")
    each = [function_in(str(one)) if names_a_file(one) else one for one in dict.fromkeys(each)]
    found = [
        _users_method(one) if callable(one) else METHODS[named_option("method", one, METHODS)]
        for one in each
    ]
    if len({method.name for method in found}) < len(found):
        raise InputError("two of the methods have the same name")
    return found


def _users_method(function: Approximation) -> Method:
    """A function from a Scenario to {measure: one number for every queue, or one for each}."""
    name = getattr(function, "__name__", "custom").strip("<>")
    if name == SIMULATION or (name in METHODS and not METHODS[name].only_by_name):
        raise InputError(f"the name '{name}' is taken; give the function another")

    def solve(scenario: Scenario, _: Options) -> Solution:
        given, count = function(scenario), len(scenario.queues)
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                f"{name} must return a dict from measure to values; got {shown(given)}"
            )
        answers = [Answer() for _ in range(count)]
        for key, values in given.items():
            if hasattr(values, "__array__"):
                values = np.asarray(values).tolist()
            each = [values] * count if isinstance(values, numbers.Real) else values
            each = list(each) if isinstance(each, Sequence) else []
            if len(each) != count or not all(isinstance(value, numbers.Real) for value in each):
                raise InputError(f"{name} must give one number for {key}, or a list of {count}")
            for answer, value in zip(answers, each, strict=True):
                answer.measures[measure_option(key)] = float(value)
        return Solution(answers)

    # The function gets the whole scenario, and its author decides what it understands.
    return Method(
        name, Coverage("nothing", frozenset(Feature)), lambda _: None, solve, is_built_in=False
    )
