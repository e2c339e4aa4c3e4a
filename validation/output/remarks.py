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
            f"Seed {settings['seed']}; {settings['replications']} replications{_lengths(result)}; "
            f"± is a {settings['confidence'] * 100:g}% Student-t interval"
            f"{_on_controls(result)}."
        )
    if result.command != "validate" and any(r.relative_error is not None for r in result.rows):
        yield "In brackets: analysis / simulation - 1."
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
    return (
        ", narrowed by control variates"
        if is_one_run
        else ", with control variates where they help"
    )


def _lengths(result: ResultData) -> str:
    slots, duration, warmup = map(result.settings.get, ("slots", "duration", "warmup"))
    if warmup is None or not (slots or duration):
        return ""
    label = result.scenario.clock.label

    def time(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:,.12g} {label}"

    length = f"{slots:,} slots" if slots else time(duration or 0)
    if is_transient(result):
        return f" of {length}, without a warm-up"
    return f" of {length} after a warm-up of {time(warmup).removesuffix(' slots')}"


def _about_method(source: str, details: MethodDetails, named: Naming) -> Iterator[str]:
    facts = ["exact"] if details.get("exact") else []
    if "error_estimate" in details:
        state = "settled" if details["settled"] else "did not settle"
        size = numbers.plain(100 * details["error_estimate"], 1)
        yield f"{source} ({details['by']}): it {state}, with an estimated error of {size}% in the means."
        return
    facts += [
        f"{key.replace('_', ' ')} {numbers.plain(v, 2) if isinstance(v, float) else v}"
        for key, v in details.items()
        if isinstance(v, int | float | str) and key != "exact"
    ]
    for error in filter(None, [details.get("measured_error"), details.get("measured_loss_error")]):
        load = " with a similar load" if error.get("similar_load") else ""
        facts.append(
            f"measured error of {named(error['measure'])} on {error['scenarios']} random systems of this "
            f"kind{load}: median {error['median']:.1%}, 95th percentile "
            f"{error['p95']:.1%}, worst {error['worst']:.1%}"
        )
    if facts:
        yield f"{source}: {'; '.join(facts)}."
