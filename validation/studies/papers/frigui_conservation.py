"""Why the simulated values in Frigui's tables cannot be right, as an argument, a table and a figure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pollsim.scenarios.model import Scenario
from pollsim.validation.output import figures
from pollsim.validation.output.document import Block, Bullets, Picture
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import table_of
from pollsim.validation.studies.printed_laws import lossless_law

Lines = list[dict[str, str]]
"""The published rows of one table, one for each queue."""
SOJOURN = "sojourn_mean"
EXAMPLE = "3.1"


def lossless_sojourn(scenario: Scenario) -> float | None:
    """The mean sojourn that work conservation fixes with unlimited buffers; None in overload."""
    law = lossless_law(scenario)
    return None if law is None else float(law.total / law.weights.sum())


def average(lines: Lines, column: str) -> float:
    """Over all customers, so each queue counts in proportion to its arrival rate."""
    values, rates = ([float(line[key]) for line in lines] for key in (column, "rate"))
    return float(np.average(values, weights=rates))


def argument(lines: Lines) -> Block:
    """For a table with unlimited buffers. Its arithmetic is done here, apart from `lossless_law`."""
    rates = [float(line["rate"]) for line in lines]
    total, squares, mu = sum(rates), sum(r * r for r in rates), 1 / float(lines[0]["mean_service"])
    present = (2 * total - total**2 - squares) / (2 * (mu - total))
    published = [line["w_sim"] for line in lines]
    steps = [
        "In the thesis's model the server moves from queue to queue in no time. So it works in "
        "every slot in which anybody is present, whatever the polling order and the time limits "
        "are.",
        f"In Table {EXAMPLE}, every service is geometric with the mean {1 / mu:g}. So in each slot "
        f"of work, a customer leaves with the chance μ = {mu:g}, at whichever queue the server is.",
        "The total number of customers N therefore behaves like a single queue. If A customers arrive in "
        "a slot and D leave, where D is 0 or 1, then\nN′ = N + A − D.",
        f"The queues get a customer with the chances {', '.join(line['rate'] for line in lines)} in each "
        f"slot. These add up to λ = {total:g}, and their squares add up to s = {squares:.4g}. So\n"
        "E[A] = λ,  E[A²] = λ + λ² − s.\nIn the long run as many leave as come, so\n"
        "E[D] = E[D²] = λ,  E[N·D] = μ·E[N].",
        "Square both sides of the equation in step 3, and take means. A is independent of N and D, and "
        "E[N′²] = E[N²] cancels. What is left gives\nE[N] = (2λ − λ² − s) / (2(μ − λ)) "
        f"= {2 * total - total**2 - squares:.4g} / {2 * (mu - total):.4g} = {present:.4g}.",
        "By Little's law, the mean sojourn over all customers must then be\n"
        f"E[N] / λ = {present:.4g} / {total:g} = {present / total:.3f} slots.",
        f"The thesis gives the simulated sojourns {', '.join(published)} for the {len(lines)} "
        f"queues. Weighted by the arrival rates, they average {average(lines, 'w_sim'):.2f}. Even "
        f"the smallest is {min(map(float, published)) / (present / total):.1f} times what the "
        "average must be. Another way of counting the first or the last slot would change a "
        "sojourn by one slot, not by so much.",
    ]
    return Bullets(
        f"Why Table {EXAMPLE} cannot be right: a check with a pencil", steps, is_numbered=True
    )


def overview(
    printed: Mapping[str, Lines], results: Mapping[str, Result], cells: Sequence[Cell]
) -> list[Block]:
    """The same check for every table, as a figure and as a table."""
    verdicts = {
        name: Counter(c.verdict for c in cells if (c.table, c.column) == (name, SIMULATION))
        for name in printed
    }
    laws = {name: lossless_sojourn(result.scenario) for name, result in results.items()}
    lines: list[dict[str, Any]] = [
        {
            "table": name,
            "verdict": verdicts[name].most_common(1)[0][0],
            "published simulation": round(average(printed[name], "w_sim"), 2),
            "our simulation": result.row(SOJOURN, source=SIMULATION),
            "exact, with unlimited buffers": round(law, 3) if (law := laws[name]) else "overloaded",
            "buffers": "finite" if printed[name][0]["buffer"] else "unlimited",
        }
        for name, result in results.items()
    ]
    title = "The mean sojourn over all customers in each table, in slots"
    explanation = (
        "The same argument applies to every table with unlimited buffers. With finite buffers, "
        "customers are lost, which can only lower the mean number present. A queue with the "
        "arrival rate r, the mean sojourn W and room for K customers holds at least r·W / (1 + r·W "
        "/ K) on average. The sum of these over the queues must not exceed E[N], and that is what "
        "we check. The last two tables are overloaded, so the argument gives no bound for them; "
        "their values just differ from ours."
    )
    picture = _picture(printed, results, list(laws.values()))
    return [explanation, picture, table_of("frigui-conservation", title, lines, folded=False)]


def _picture(
    printed: Mapping[str, Lines], results: Mapping[str, Result], laws: list[float | None]
) -> Picture:
    figure, (axes,) = figures.panels()
    figure.set_size_inches(9.2, 4.2)
    x = np.arange(len(printed))
    looks: dict[str, dict[str, Any]] = {
        "published simulation": {"marker": "x", "color": figures.COLOURS[1]},
        "our simulation": {"marker": "o", "markersize": 4, "color": figures.COLOURS[0]},
        "exact, unlimited buffers": {"marker": "_", "markersize": 12, "color": "0.2"},
    }
    looks = {label: look | {"linestyle": "none"} for label, look in looks.items()}
    series = [
        [average(lines, "w_sim") for lines in printed.values()],
        [result.value(SOJOURN, source=SIMULATION) for result in results.values()],
        laws,
    ]
    for values, look in zip(series, looks.values(), strict=True):
        axes.plot(x, np.array(values, float), **look)
    axes.set_xticks(x, list(printed), rotation=90)
    axes.set(
        xlabel="table of the thesis", ylabel="mean sojourn of all customers (slots)", yscale="log"
    )
    axes.set_yticks([2, 5, 10, 20, 50], ["2", "5", "10", "20", "50"])
    axes.minorticks_off()
    figures.legend(figure, [], looks)
    caption = (
        "The mean sojourn in each table. Our simulation meets the exact value wherever the buffers are "
        "unlimited, and lies at or below it elsewhere. The published simulation lies far above it."
    )
    return Picture("frigui-conservation", caption, figure)
