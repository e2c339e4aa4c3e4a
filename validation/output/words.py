"""Measures and titles in words."""

from pollsim.scenarios.measures import tail_of
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.formulas import is_formula

_WORDS = {
    "wait_mean": "mean wait",
    "wait_cv": "CV of the wait",
    "sojourn_mean": "mean sojourn",
    "journey_mean": "mean journey",
    "loss": "loss probability",
    "abandonment": "share of customers who abandon",
    "setup_rate": "rate of set-ups",
    "availability": "availability of the servers",
    "waiting_mean": "mean number waiting",
    "empty": "share of the time empty",
    "wait_sd": "standard deviation of the wait",
    "sojourn_sd": "standard deviation of the sojourn",
    "length_left": "mean number left by a visit",
    "throughput": "throughput",
    "length_mean": "mean queue length",
    "utilization": "utilization",
    "cycle_mean": "mean cycle",
    "cycle_cv": "CV of the cycle",
    "visit_mean": "mean visit",
    "intervisit_mean": "mean intervisit time",
    "length_at_poll": "mean number found at a poll",
}
_PAGES = {
    "simulate": "simulation",
    "solve": "analytic solution",
    "compare": "simulation and analysis",
    "sweep": "a sweep",
    "validate": "errors of approximations",
    "difference": "comparison of designs",
    "stress": "where a method is furthest off",
    "optimize": "the best design",
    "record": "one run, customer by customer",
}


def in_words(measure: str) -> str:
    if not (tail := tail_of(measure)):
        return _WORDS.get(
            measure, f"value of {measure[1:].strip()}" if is_formula(measure) else measure
        )
    if tail.level is None:
        return f"chance of a {tail.time} over {tail.exceeding:.12g}"
    if tail.level == 0.5:
        return f"median {tail.time}"
    return f"{100 * tail.level:.12g}% quantile of the {tail.time}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def page_title(scenario: Scenario, command: str) -> str:
    return f"{scenario.title or 'A polling system'}: {_PAGES[command]}"
