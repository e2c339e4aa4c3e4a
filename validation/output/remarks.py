"""The lines under a result's tables, which say how the numbers were obtained."""

from collections.abc import Iterator

from pollsim.analytic.details import MethodDetails
from pollsim.scenarios.measures import ALL
from pollsim.validation.output import numbers, validation_views
from pollsim.validation.output.views import Naming, is_transient, shown_sources
from pollsim.validation.result_format.data import ResultData, details_of
from pollsim.validation.rows import SIMULATION


def remarks_of(result: ResultData, named: Naming = str) -> Iterator[str]:
    settings, details = result.settings, details_of(result)
    yield from details.summary or ()
    if result.command == "validate":
        yield from validation_views.remarks_of(result)
    if "seed" in settings and SIMULATION in result.sources:
        yield (
            f"Each ± is a {settings['confidence'] * 100:g}% confidence interval, from "
            f"{settings['replications']} replications{_lengths(result)}.{_on_controls(result)} "
            f"Seed {settings['seed']}."
        )
    if result.command != "validate" and any(r.relative_error is not None for r in result.rows):
        yield "A percentage in brackets says how far a method lies above or below the simulation."
    for row in result.rows:
        if row.note and row.half_width and row.queue == ALL and not row.point:
            yield f"{named(row.measure)}: {row.note}."
    for method, about in details.methods.items():
        if method in shown_sources(result):
            yield from _about_method(method, about, named)


def _on_controls(result: ResultData) -> str:
    """The settings of one run say whether they were used. Those of many say only that they may be."""
    if not result.settings.get("variance_reduction"):
        return ""
    is_one_run = result.command in ("simulate", "compare")
    if is_one_run:
        return " Control variates have narrowed the intervals of the means."
    return " Control variates narrow the intervals where they can."


def _lengths(result: ResultData) -> str:
    slots, duration, warmup = map(result.settings.get, ("slots", "duration", "warmup"))
    if warmup is None or not (slots or duration):
        return ""
    label = result.scenario.clock.label

    def time(value: float | str) -> str:
        return value if isinstance(value, str) else f"{float(format(value, '.6g')):,.12g} {label}"

    length = f"{slots:,} slots" if slots else time(duration or 0)
    if is_transient(result):
        return f" of {length}, without a warm-up"
    return f" of {length} after a warm-up of {time(warmup)}"


def _about_method(source: str, details: MethodDetails, named: Naming) -> Iterator[str]:
    """How far to trust it. Counts of iterations and the like are left to `details`."""
    sentences = []
    if details.get("exact"):
        sentences += [] if source == "exact" else [f"The answer of {source} is exact."]
    elif "error_estimate" in details:
        state = "" if details["settled"] else ", which is too much to count as settled"
        size = _percent(details["error_estimate"])
        sentences.append(
            f"{source} estimates its own numerical error in the means at {size}{state}."
        )
    else:
        is_known = len(details) > 1  # of a user's function, nothing is
        sentences += [f"{source} is an approximation."] if is_known else []
    if "by" in details and "error_estimate" not in details:
        sentences.append(f"It was computed by {details['by']}.")
    if "correlation_weight" in details:
        sentences.append(f"Its weight p is {numbers.plain(details['correlation_weight'], 2)}.")
    causes = {
        "truncation_error": "Limiting the buffers",
        "grid_error": "Solving on a grid of slots",
    }
    for key, cause in causes.items():
        if isinstance(error := details.get(key), float):
            sentences.append(f"{cause} may have changed the means by {_percent(error)}.")
    for measured in filter(
        None, [details.get("measured_error"), details.get("measured_loss_error")]
    ):
        load = " with a similar load" if measured.get("similar_load") else ""
        sentences.append(
            f"On {measured['scenarios']} random systems of this kind{load}, its "
            f"{named(measured['measure'])} was typically off by {measured['median']:.1%}, and at worst "
            f"by {measured['worst']:,.0%}."
        )
    if sentences:
        yield " ".join(sentences)


def _percent(share: float) -> str:
    return f"{numbers.plain(100 * share, 1)}%" if share >= 1e-6 else "less than 0.0001%"
