"""Run analytic methods, built in or the user's own."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from pollsim.analytic.completion import completed, in_unit
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.method import Method, Options, Solution
from pollsim.analytic.methods import METHODS
from pollsim.analytic.numerics.budget import (
    MOST_MEMORY,
    QUICK_MEMORY,
    QUICK_WORK,
    OverBudget,
    limited,
)
from pollsim.analytic.polls.method import NAME as POLLS
from pollsim.analytic.polls.method import SETTLED
from pollsim.scenarios.derived.stability import doubts_on_stability, require_stable
from pollsim.scenarios.errors import (
    ConvergenceError,
    InputError,
    NoAnswerError,
    NotApplicableError,
    PollsimError,
    UnstableError,
)
from pollsim.scenarios.measures import ALL, is_a_mean
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.validation.comparison.accuracy import Accuracy, accuracy_of
from pollsim.validation.comparison.method_rows import distributions_of, rows_of
from pollsim.validation.comparison.obstacles import obstacle
from pollsim.validation.derived_measures import base_measures
from pollsim.validation.estimation.infinite import infinite_warnings
from pollsim.validation.parallel.blas import one_thread
from pollsim.validation.parallel.progress import SILENT, Progress
from pollsim.validation.result_format.details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import UNRESOLVED, Pmf, PmfKey, Row, finite
from pollsim.validation.settings import as_setting

_KINDS: dict[type, Kind] = {
    UnstableError: Kind.UNSTABLE,
    NotApplicableError: Kind.NOT_APPLICABLE,
    InputError: Kind.INVALID,
}
_DELAYS = ("wait_mean", "sojourn_mean")
_FROM_LENGTHS = {"empty"}
"""Only the distribution of a length gives these, so `markov` runs for them even beside `exact`."""


class Solved(NamedTuple):
    """`own` holds each method's answer before completion; `failures` why the others gave none."""

    result: Result
    own: dict[str, Solution]
    failures: dict[str, NoAnswerError]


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
    parts = set(base_measures(more, scenario))
    rows: list[Row] = []
    steady = scenario.in_slots.from_empty()
    distributions: dict[PmfKey, Pmf] = {}
    own: dict[str, Solution] = {}
    failures, details, warnings = {}, {}, [*scenario.remarks, *rounding]
    for method in methods or [each for each in METHODS.values() if not each.only_by_name]:
        started, quick = False, only_quick or not methods
        progress.begin(f"Solving by {method.name}")
        try:
            with limited(QUICK_WORK, QUICK_MEMORY) if quick else limited(memory=MOST_MEMORY):
                method.check(steady)
                lacking = _FROM_LENGTHS & parts - {row.measure for row in rows if row.queue != ALL}
                is_known = method.name == POLLS and any(
                    each.is_a_reference for each in own.values()
                )
                if quick and not lacking and (is_known or method.needless(steady)):
                    continue
                if quick and (reason := method.too_slow(steady)):
                    warnings.append(_left_out(method, reason))
                    continue
                started = True
                own[method.name] = _finite(_solved(method, scenario, options))
        except NoAnswerError as error:
            if quick and isinstance(error, OverBudget):
                warnings.append(
                    _left_out(method, "it needs more than a few seconds or 1 GB of memory")
                )
                continue
            failures[method.name] = _failure(method, error)
            if started and not methods:
                warnings.append(failure_notice(failures[method.name], method.name))
            continue
        solution = completed(scenario, own[method.name])
        listed = rows_of(scenario, method.name, solution, more)
        rows += listed.rows
        distributions |= distributions_of(scenario, method.name, solution)
        errors, cautions = Accuracy({}, [])
        if method.is_built_in and not solution.exact and "error_estimate" not in solution.details:
            errors, cautions = accuracy_of(method.name, scenario, options, solution)
        details[method.name] = (
            solution.details | listed.details | errors | MethodDetails(exact=solution.exact)
        )
        warnings += [
            warning.after(method.name, subject=method.name)
            for warning in (*solution.warnings, *listed.warnings, *cautions)
        ]
    warnings += infinite_warnings(scenario, rows)
    if own and not any(each.proves_stability for each in own.values()):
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


def _failure(method: Method, error: NoAnswerError) -> NoAnswerError:
    """The same error, with the method's name."""
    prefix = (
        f"{method.name} does not apply" if isinstance(error, NotApplicableError) else method.name
    )
    return type(error)(f"{prefix}: {error}", queue=error.queue)


def _left_out(method: Method, reason: str) -> Notice:
    text = f"{method.name} was left out: {reason}; to run it anyway, name it with --method"
    return Notice(text, Kind.LEFT_OUT, subject=method.name)


def _solved(method: Method, scenario: Scenario, options: Options) -> Solution:
    """The built-in methods count in slots. A user's own gets the scenario in its unit."""
    if not method.is_built_in:
        return method.solve(scenario, options)
    solution = method.solve(scenario.in_slots.from_empty(), options)
    return solution if scenario.slot in (None, 1) else in_unit(solution, scenario.clock.slot_length)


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
        doubts = [w for w in solved.result.warnings if w.kind == Kind.NO_ANSWER and w.queue]
        reasons = [reason for reason in reasons if reason not in doubts[:1]]
        lead = [
            *doubts[:1],
            *why_no_wait(solved),
            _simulate_instead(scenario),
            "no method answers this scenario:",
        ]
        raise NotApplicableError("\n".join(lead) + "\n  " + "\n  ".join(reasons))
    unused = unused_options(options, solved.own) + ([] if methods else why_no_wait(solved))
    if not methods and not _has_a_wait_of_known_error(solved):
        unused.append(_simulate_instead(scenario))
    settings = solved.result.settings | ({"measure": as_setting(list(more))} if more else {})
    unused += [
        Notice(f"no method gives {measure} here", Kind.PARTIAL_ANSWER, subject=measure)
        for measure in more
        if not any(row.measure == measure for row in solved.result.rows)
    ]
    return replace(solved.result, settings=settings, warnings=(*solved.result.warnings, *unused))


def _simulate_instead(scenario: Scenario) -> Notice:
    from pollsim.validation.estimation.cost import simulate_instead  # which loads the compiler

    return simulate_instead(scenario)


def _has_a_wait_of_known_error(solved: Solved) -> bool:
    result = solved.result
    for name in solved.own:
        about = result.details[name]
        delays = {r.queue for r in result.rows if r.source == name and r.measure in _DELAYS}
        is_known = about["exact"] or {"error_estimate", "measured_error"} & about.keys()
        if is_known and delays >= {
            queue for queue in result.scenario.names if _is_reached(result, queue)
        }:
            return True
    return False


def _is_reached(result: Result, queue: str) -> bool:
    return not any((r.queue, r.measure, r.value) == (queue, "throughput", 0) for r in result.rows)


def why_no_wait(solved: Solved) -> list[Notice]:
    """One warning, if no method gave a wait for every queue, and it is known what stands in the way."""
    delays = {row.queue for row in solved.result.rows if row.measure in _DELAYS}
    scenario = solved.result.scenario
    if delays >= set(scenario.names) or (text := obstacle(scenario)) is None:
        return []
    return [Notice(text, Kind.NOT_APPLICABLE)]


def exact_rows(scenario: Scenario, measures: Collection[str], with_chain: bool = True) -> list[Row]:
    """From a method that is quick, and exact or settled, unless it has to assume that the system is
    stable.

    Distributions are worked out only if one of the `measures` needs them, and `markov` builds its
    chain only if one is a mean, or if there are several servers.
    """
    names, parts = ["exact"], base_measures(measures, scenario)
    if with_chain and (any(map(is_a_mean, parts)) or scenario.servers > 1):
        names.append("markov")
    if with_chain and (any(map(is_a_mean, parts)) or scenario.fixed_cycle):
        names.append(POLLS)
    return reference_rows(scenario, [METHODS[name] for name in names], measures)[0]


def reference_rows(
    scenario: Scenario, methods: Sequence[Method], measures: Collection[str]
) -> tuple[list[Row], list[Notice]]:
    """Those rows of these methods that can stand for the truth, and the warnings.

    A row of `polls` gets its estimated error as its half-width. A rough quantile or chance is left out.
    """
    parts = base_measures(measures, scenario)
    options = Options(means_only=all(map(is_a_mean, parts)) and "length_left" not in parts)
    solved = run_methods(scenario, methods, options, only_quick=True, more=measures)
    result, found = solved.result, dict[tuple[str, str], Row]()
    if any(warning.kind == Kind.ASSUMED_STABLE for warning in result.warnings):
        return [], []
    for row in (row for row in result.rows if row.status != UNRESOLVED):
        if row.source == POLLS:
            details = solved.own[POLLS].details
            uses_loss = "loss" in base_measures([row.measure], scenario)
            error = max(
                details["error_estimate"], uses_loss * details.get("loss_error_estimate", 0)
            )
            if error >= SETTLED:
                continue
            row = row._replace(half_width=error * abs(row.value or 0))
        found.setdefault((row.queue, row.measure), row)
    return list(found.values()), list(result.warnings)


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
