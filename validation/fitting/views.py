"""A fit as a table, some remarks, and lines to paste."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pollsim.validation.fitting.candidates import Fitted
from pollsim.validation.output import numbers
from pollsim.validation.output.text_table import TextTable

_LONGEST_LIST = 1000


def reading_of(fitted: Fitted) -> str:
    read: str = fitted.details["read"]
    return f"R{read[1:]}."


def view_of(fitted: Fitted) -> TextTable:
    if not fitted.is_of_arrivals:
        cells = [
            [
                c.name,
                f"{c.scores['bic']:.1f}",
                f"{c.scores['distance']:.4f}",
                c.scores["misfit"] or "fits",
            ]
            for c in fitted.ranked
        ]
        return TextTable("Distributions", ["candidate", "BIC", "distance", "verdict"], cells)
    details = fitted.details
    own = (numbers.plain(wait, 3) for wait in details["trace_waits"])
    cells = [["the trace", *own]]
    for candidate in fitted.ranked:
        pairs = zip(candidate.scores["waits"], candidate.scores["errors"], strict=True)
        cells.append(
            [candidate.name, *(f"{numbers.plain(w, 3)} ({numbers.percent(e)})" for w, e in pairs)]
        )
    header = ["source", *(f"load {load:g}" for load in details["loads"])]
    title = f"Mean wait at one server with constant service, in {fitted.clock.label}"
    return TextTable(title, header, cells, unit=fitted.clock.unit)


def remarks_of(fitted: Fitted) -> Iterator[str]:
    if fitted.ranked and not fitted.is_of_arrivals:
        yield (
            "The column BIC says how much worse a candidate is than the best one, by the Bayesian "
            "information criterion. Under 2 means no difference, and over 10 a clear one. The "
            "distance is the largest gap between the distribution functions of the candidate and "
            "of the data."
        )
    yield fitted.verdict


def records_of(fitted: Fitted) -> list[dict[str, Any]]:
    """The candidates with a plain value in every column."""
    records = []
    for candidate in fitted.ranked:
        record = candidate.to_dict() | {"table": _inline(candidate.table)}
        for key in ("waits", "errors"):
            pairs = zip(fitted.details.get("loads", ()), record.pop(key, ()), strict=True)
            record |= {f"{key[:-1]} at load {load:g}": value for load, value in pairs}
        records.append(record)
    return records


def snippet_of(fitted: Fitted) -> str:
    clock = fitted.clock
    top = {
        "time": clock.time if clock.is_continuous else None,
        "unit": clock.unit,
        "slot": clock.slot,
    }
    lines = [f"{key} = {_inline(value)}" for key, value in top.items() if value is not None]
    key = "arrivals" if fitted.is_of_arrivals else "service"
    line = f"{key} = {_inline(fitted.best)}"
    if any(
        isinstance(value, list) and len(value) > _LONGEST_LIST for value in fitted.best.values()
    ):
        line = f"# {key}: the data are too many to print; pass `best`, or the data themselves"
    if fitted.ranked and (first := fitted.ranked[0]).fits and first.table["type"] == "profile":
        line += f"\n# Or, as a profile:\n# {key} = {_inline(first.table)}"
    return "\n".join([*lines, *([""] if lines else []), "[[queue]]", line])


def _inline(value: Any) -> str:
    """As TOML on one line, which tomli_w does not write."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _inline(key) for key in value)
        pairs = (
            f"{key} = {_inline(entry)}" for key, entry in zip(keys, value.values(), strict=True)
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)
