"""Run analytic methods, built in or the user's own, and turn their answers into rows."""

import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from pollsim.analytic.completion import completed, in_unit
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.method import Answer, Method, Options, Solution
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.errors import (
    ConvergenceError,
    InputError,
    NoAnswerError,
    NotApplicableError,
    PollsimError,
    TooLargeError,
    UnstableError,
    shown,
)
from pollsim.scenarios.features import (
    Coverage,
    Feature,
)
from pollsim.scenarios.files.python_files import function_in, names_a_file
from pollsim.scenarios.measures import COUNT_DISTRIBUTIONS, MEASURES, is_a_mean, tail_of, with_usual
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.rounding import rounding_warnings
from pollsim.scenarios.stability import doubts_on_stability, require_stable
from pollsim.validation.comparison.accuracy import Accuracy, accuracy_of
from pollsim.validation.comparison.obstacles import obstacle
from pollsim.validation.comparison.tails import tail_value
from pollsim.validation.estimation.infinite import infinite_rows, infinite_warnings
from pollsim.validation.parallel.blas import one_thread
from pollsim.validation.parallel.progress import SILENT, Progress
from pollsim.validation.result_details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Pmf, Row, finite, times_of
from pollsim.validation.settings import measure_option, named_option

Approximation = Callable[[Scenario], Mapping[str, Any]]
MethodsLike = str | Approximation | Sequence[str | Approximation] | None

_KINDS: dict[type, Kind] = {
    UnstableError: Kind.UNSTABLE,
    NotApplicableError: Kind.NOT_APPLICABLE,
    InputError: Kind.INVALID,
}


class Solved(NamedTuple):
    """`own` holds each method's answer before completion; `failures` why the others gave none."""

    result: Result
    own: dict[str, Solution]
    failures: dict[str, NoAnswerError]


def chosen(methods: MethodsLike) -> list[Method]:
    """The methods that the user named or passed; none means every one that applies."""
    each = [methods] if isinstance(methods, str) or callable(methods) else list(methods or ())
    each = [function_in(str(one)) if names_a_file(one) else one for one in dict.fromkeys(each)]
    found = [
        _users_method(one) if callable(one) else METHODS[named_option("method", one, METHODS)]
        for one in each
    ]
    if len({method.name for method in found}) < len(found):
        raise InputError("two of the methods have the same name")
    return found


@one_thread()
def run_methods(
    scenario: Scenario,
    methods: Sequence[Method],
    options: Options,
    only_quick: bool = False,
    progress: Progress = SILENT,
    more: Collection[str] = (),
) -> Solved:
    """Try each method, or every one that applies. A failure does not stop the others.

    The rows hold `more` measures than the usual ones, where a method has their distribution.
    """
    rounding = rounding_warnings(scenario)
    require_stable(scenario, rounding)
    rows: list[Row] = []
    steady = scenario.in_slots.from_empty()
    own, failures, distributions, details, warnings = {}, {}, {}, {}, [*scenario.remarks, *rounding]
    for method in methods or METHODS.values():
        started, quick = False, only_quick or not methods
        progress.begin(f"Solving by {method.name}")
        try:
            method.check(steady)
            if quick and method.needless(steady):
                continue
            if quick and (reason := method.too_slow(steady)):
                warnings.append(_left_out(method, reason))
                continue
            started = True
            own[method.name] = _finite(
                _solved(method.quickly() if quick else method, scenario, options)
            )
        except NoAnswerError as error:
            if started and quick and method.quick_solver and isinstance(error, TooLargeError):
                warnings.append(_left_out(method, "it needs more than a few seconds"))
                continue
            unfit = isinstance(error, NotApplicableError)
            prefix = f"{method.name} does not apply" if unfit else method.name
            failures[method.name] = type(error)(f"{prefix}: {error}", queue=error.queue)
            if started and not methods:
                warnings.append(failure_notice(failures[method.name], method.name))
            continue
        solution = completed(scenario, own[method.name])
        infinite = infinite_rows(scenario, method.name)
        for queue, answer in solution.by_name(scenario):
            for measure in MEASURES:
                if (queue, measure) in infinite and (solution.exact or measure in answer.measures):
                    rows.append(infinite[queue, measure])
                elif measure in answer.measures:
                    rows.append(Row(queue, measure, method.name, float(answer.measures[measure])))
            for measure in with_usual([*more, *answer.measures])[len(MEASURES) :]:
                value, tail = answer.measures.get(measure), tail_of(measure)
                if value is None and tail:
                    value = tail_value(tail, answer, solution, scenario.is_continuous)
                if value is not None:
                    rows.append(Row(queue, measure, method.name, value))
            for name in answer.distributions:
                distributions[method.name, queue, name] = _pmf(scenario, answer, name, solution)
        errors, cautions = Accuracy({}, [])
        if method.name in METHODS and not solution.exact:
            errors, cautions = accuracy_of(method.name, scenario, options, solution)
        details[method.name] = solution.details | errors | MethodDetails(exact=solution.exact)
        warnings += [
            warning.after(method.name, subject=method.name)
            for warning in (*solution.warnings, *cautions)
        ]
    warnings += infinite_warnings(scenario, rows)
    if own:
        warnings += doubts_on_stability(scenario)
    settings = {"method": [method.name for method in methods] or None, **asdict(options)}
    result = Result(
        "solve",
        scenario,
        settings,
        tuple(rows),
        tuple(warnings),
        distributions,
        Details(details).to_dict(),
    )
    return Solved(result, own, failures)


def _left_out(method: Method, reason: str) -> Notice:
    text = f"{method.name} was left out: {reason}; ask for it by name"
    return Notice(text, Kind.LEFT_OUT, subject=method.name)


def _solved(method: Method, scenario: Scenario, options: Options) -> Solution:
    """The built-in methods count in slots. A user's own gets the scenario in its unit."""
    if method.name not in METHODS:
        return method.solve(scenario, options)
    solution = method.solve(scenario.in_slots.from_empty(), options)
    return solution if scenario.slot in (None, 1) else in_unit(solution, scenario.clock.slot_length)


def _pmf(scenario: Scenario, answer: Answer, name: str, solution: Solution) -> Pmf:
    pmf = answer.distributions[name]
    values, chances = np.flatnonzero(pmf), pmf[pmf != 0]
    if name in COUNT_DISTRIBUTIONS:
        return Pmf(values, chances)
    if solution.is_smooth:  # each step stands at its middle
        return Pmf(np.maximum(values - 0.5, 0) * solution.step, chances)
    times = times_of(values, solution.step)
    if scenario.is_continuous and f"{name}_mean" in answer.measures:  # less its grid's bias
        times = np.maximum(times + answer.measures[f"{name}_mean"] - times @ chances, 0)
    return Pmf(times, chances)


def run_solve(
    scenario: Scenario,
    methods: Sequence[Method],
    options: Options,
    progress: Progress = SILENT,
    more: Sequence[str] = (),
) -> Result:
    """As `run_methods`, but a named method must answer, and so must at least one of all."""
    solved = run_methods(scenario, methods, options, progress=progress, more=more)
    if methods and solved.failures:
        raise next(iter(solved.failures.values()))
    if not solved.own:
        reasons = [*map(str, solved.failures.values())]
        reasons += [w for w in solved.result.warnings if w.kind == Kind.LEFT_OUT]
        lead = [*why_no_wait(solved), "no method answers this scenario:"]
        raise NotApplicableError("\n".join(lead) + "\n  " + "\n  ".join(reasons))
    unused = unused_options(options, solved.own) + ([] if methods else why_no_wait(solved))
    settings = solved.result.settings | ({"measure": more[0]} if more else {})
    unused += [
        Notice(f"no method gives {measure} here", Kind.PARTIAL_ANSWER, subject=measure)
        for measure in more
        if not any(row.measure == measure for row in solved.result.rows)
    ]
    return replace(solved.result, settings=settings, warnings=(*solved.result.warnings, *unused))


def why_no_wait(solved: Solved) -> list[Notice]:
    """One warning, if no method gave a wait for every queue, and it is known what stands in the way."""
    delays = {
        row.queue for row in solved.result.rows if row.measure in ("wait_mean", "sojourn_mean")
    }
    scenario = solved.result.scenario
    if delays >= set(scenario.names) or (text := obstacle(scenario)) is None:
        return []
    return [Notice(text, Kind.NOT_APPLICABLE)]


def exact_rows(scenario: Scenario, measures: Collection[str]) -> list[Row]:
    """From an exact method that is quick, unless it has to assume that the system is stable.

    Distributions are worked out only if one of the `measures` needs them.
    """
    methods = [METHODS["exact"], METHODS["markov"]]
    options = Options(means_only=all(is_a_mean(measure) for measure in measures))
    result = run_methods(scenario, methods, options, only_quick=True, more=measures).result
    assumed = any(warning.kind == Kind.ASSUMED_STABLE for warning in result.warnings)
    return [] if assumed else list(result.rows)


def unused_options(options: Options, sources: Collection[str]) -> list[Notice]:
    """A warning for each option that was given, but that none of these sources reads."""
    notices = []
    for option in options.given():
        users = [name for name, method in METHODS.items() if option in method.options]
        if not set(users) & set(sources):
            text = (
                f"the option {option} changes nothing here: it is for {' and '.join(users)}, "
                "which did not run"
            )
            notices.append(Notice(text, Kind.UNUSED_OPTION, subject=option))
    return notices


def failure_notice(error: Exception, source: str | None) -> Notice:
    """An error as a warning, where it does not end the run."""
    if not isinstance(error, PollsimError):
        return Notice(f"{type(error).__name__}: {error}", Kind.NO_ANSWER, subject=source)
    return Notice(str(error), _KINDS.get(type(error), Kind.NO_ANSWER), error.queue, source)


def _finite(solution: Solution) -> Solution:
    for answer in [*solution.queues, *solution.classes, solution.overall]:
        for name, value in answer.measures.items():
            if finite(value) is None:
                raise ConvergenceError(f"it gave {value} for {name}")
    return solution


def _users_method(function: Approximation) -> Method:
    """A function from a Scenario to {measure: one number for every queue, or one for each}."""
    name = getattr(function, "__name__", "custom").strip("<>")
    if name in (*METHODS, SIMULATION):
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
    return Method(name, Coverage("nothing", frozenset(Feature)), lambda _: None, solve)
