"""Tables and Figures 5.1 to 5.3 of Frigui's thesis."""

from dataclasses import replace
from typing import Any

import numpy as np

from pollsim.analytic.frigui.reduction import Events, in_turn, reduce_phase_type
from pollsim.analytic.numerics.phases import Phases
from pollsim.scenarios.papers.frigui import reductions
from pollsim.validation.output import figures
from pollsim.validation.output.document import Block, Heading, Picture
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import badges_of, table_of

_SHOWN_SLOTS = 20
_QUANTITIES = {
    "mu1": "μ₁",
    "mu2": "μ₂",
    "correlation": "correlation, original",
    "reduced_correlation": "correlation, reduced",
    "error_1": "error of the time to the next event, from any slot",
    "error_2": "error of the time to the next event, from an event",
    "error_3": "error of the correlation",
}
_LOOKS: dict[str, dict[str, Any]] = {
    "original": {"linestyle": "none", "marker": "o", "markersize": 4, "color": figures.COLOURS[0]},
    "reduced": {"color": figures.COLOURS[1]},
}


def chapter_five() -> tuple[list[Block], list[Cell]]:
    data, cells = reductions(), []
    original, reduced = {}, {}
    for name, distribution in data["laws"].items():
        two = reduce_phase_type(distribution["initial"], distribution["matrix"])
        original[name] = Phases(np.array(distribution["initial"]), np.array(distribution["matrix"]))
        reduced[name] = Phases(np.array(two.initial), np.array(two.matrix))
        cells += _cells("section 5.4", name, distribution["printed"], two._asdict())
    blocks: list[Block] = [
        Heading("Chapter 5: two phases in place of many"),
        "This chapter replaces a phase-type distribution by one with two phases and the same first three "
        "moments. It then compares an arrival process that is built from the original distributions with "
        "one that is built from the reduced ones.",
        _table("frigui-5-reductions", "Section 5.4: the parameters of the two phases", cells),
    ]
    for number, example in data["examples"].items():
        full, small = (
            in_turn([distributions[n] for n in example["laws"]])
            for distributions in (original, reduced)
        )
        values = {
            "correlation": full.correlation,
            "reduced_correlation": small.correlation,
            "error_1": np.linalg.norm(full.from_any_slot - small.from_any_slot),
            "error_2": np.linalg.norm(full.from_an_event - small.from_an_event),
            "error_3": abs(full.correlation - small.correlation),
        }
        found = _cells(number, f"example {number[-1]}", example["printed"], values)
        blocks += [_table(f"frigui-{number}", f"Table {number}: errors of the reduction", found)]
        blocks += _figure(number, full, small)
        cells += found
    return blocks, cells


def _cells(table: str, case: str, printed: dict[str, str], values: dict[str, Any]) -> list[Cell]:
    return [Cell(table, case, k, "analysis", text, float(values[k])) for k, text in printed.items()]


def _table(name: str, title: str, cells: list[Cell]) -> Block:
    lines = [
        {
            "case": c.case,
            "quantity": c.measure,
            "printed": c.published,
            "ours": c.value,
            "verdict": c.verdict,
        }
        for c in cells
    ]
    table = table_of(name, title, lines, folded=True)
    shown = [[case, _QUANTITIES.get(key, key), *rest] for case, key, *rest in table.view.cells]
    view = table.view._replace(
        header=["case", "quantity", "published", "ours", "verdict"], cells=shown
    )
    return replace(table, view=view, badges=badges_of(cells))


def _figure(number: str, full: Events, small: Events) -> list[Block]:
    figure, axes = figures.panels(2)
    slots = np.arange(1, _SHOWN_SLOTS + 1)
    columns: dict[str, Any] = {"slots": slots}
    for side, (each, start) in enumerate(
        zip(axes, ("from an arbitrary slot", "from an event"), strict=True)
    ):
        for label, events in (("original", full), ("reduced", small)):
            columns[f"{label}, {start}"] = chances = np.array(events[side])[:_SHOWN_SLOTS]
            each.plot(slots, chances, **_LOOKS[label])
        each.set(title=start, xlabel="time to the next event (slots)", ylabel="probability")
        each.set_xticks([1, 5, 10, 15, 20])
    figures.legend(figure, [], _LOOKS)
    figure.set_figheight(3.2)
    name = f"frigui-figure-{number}"
    caption = (
        f"Figure {number}: the time to the next event, in the original and the reduced process."
    )
    lines = [{key: column[k].item() for key, column in columns.items()} for k in range(len(slots))]
    return [
        Picture(name, caption, figure),
        table_of(name, f"The numbers behind Figure {number}", lines, folded=True),
    ]
