"""Tables and Figures 5.1 to 5.3 of Frigui's thesis."""

from typing import Any

import numpy as np

from pollsim.analytic.frigui.reduction import Events, in_turn, reduce_phase_type
from pollsim.analytic.numerics.phases import Phases
from pollsim.scenarios.papers.frigui import reductions
from pollsim.validation.output import figures
from pollsim.validation.output.document import Block, Picture
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import table_of

_SHOWN_SLOTS = 20


def chapter_five() -> tuple[list[Block], list[Cell]]:
    data, cells = reductions(), []
    original, reduced = {}, {}
    for name, distribution in data["laws"].items():
        two = reduce_phase_type(distribution["initial"], distribution["matrix"])
        original[name] = Phases(np.array(distribution["initial"]), np.array(distribution["matrix"]))
        reduced[name] = Phases(np.array(two.initial), np.array(two.matrix))
        cells += _cells("section 5.4", name, distribution["printed"], two._asdict())
    blocks: list[Block] = [
        _table("frigui-5-reductions", "Section 5.4: two-phase reductions", cells)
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
    return table_of(name, title, lines, folded=True)


def _figure(number: str, full: Events, small: Events) -> list[Block]:
    figure, axes = figures.panels(2)
    slots = np.arange(1, _SHOWN_SLOTS + 1)
    columns: dict[str, Any] = {"slots": slots}
    for side, (each, start) in enumerate(
        zip(axes, ("from an arbitrary slot", "from an event"), strict=True)
    ):
        for index, (label, events) in enumerate((("original", full), ("reduced", small))):
            columns[f"{label}, {start}"] = chances = np.array(events[side])[:_SHOWN_SLOTS]
            each.plot(slots, chances, "--" if index else "-", markersize=4, **figures.style(index))
        each.set(title=start, xlabel="time to the next event (slots)", ylabel="probability")
        each.set_xticks([1, 5, 10, 15, 20])
    figures.legend(figure, ["original", "reduced"], {})
    name, caption = f"frigui-figure-{number}", f"Figure {number}: original and reduced process"
    lines = [{key: column[k].item() for key, column in columns.items()} for k in range(len(slots))]
    return [
        Picture(name, caption, figure),
        table_of(name, f"Data of {caption}", lines, folded=True),
    ]
