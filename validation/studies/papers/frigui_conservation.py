"""Why the simulated values in Frigui's tables cannot be right, as an argument, a table and a figure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pollsim.scenarios.errors import joined_with_and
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
        "Chapters 3 and 4 of the thesis state that the switchover time is zero. So the server works in "
        "every slot in which anybody is present, whatever the polling order and the time limits are.",
        f"In Table {EXAMPLE}, every service is geometric with the mean {1 / mu:g}. So in each slot "
        f"of work, a customer leaves with the chance μ = {mu:g}. That holds at every queue, and also "
        "after a service was interrupted.",
        "All queues together therefore behave like a single queue. Let N be the number of "
        "customers at the start of a slot, and N′ that at the start of the next. If A customers "
        "arrive in between and D leave, then\nN′ = N + A − D.",
        "In each slot, the queues get a customer independently, with the chances "
        f"{', '.join(line['rate'] for line in lines)}. These add up to λ = {total:g}, and their squares "
        f"add up to s = {squares:.4g}. So A has the mean λ and the variance λ − s, which gives\n"
        "E[A] = λ,  E[A²] = λ − s + λ².",
        "In the long run as many leave as come, so D has the mean λ too. D is 0 or 1, so D² = D. "
        "Whenever N is not 0, D is 1 with the chance μ. Hence\nE[D] = E[D²] = λ,  E[N·D] = μ·E[N].",
        "Square both sides of the equation in step 3, and take means. A is independent of N and D, and "
        "in the long run E[N′²] = E[N²]. What is left is\n0 = E[A²] + λ − 2λ² − 2(μ − λ)·E[N].\n"
        "Solving this for the mean number of customers gives\nE[N] = (2λ − λ² − s) / (2(μ − λ)) "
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


def one_slot_too_high(printed: Mapping[str, Lines], results: Mapping[str, Result]) -> list[str]:
    """The tables that would be right, or nearly so, if the thesis counted one slot more in a sojourn."""
    laws = {name: lossless_sojourn(result.scenario) for name, result in results.items()}
    return [n for n, law in laws.items() if law and average(printed[n], "w_sim") - law < 1.5]


def _with_finite_buffers(name: str, lines: Lines, sojourn: float) -> str:
    """The argument for finite buffers, worked for one table. `sojourn` is that with unlimited ones."""
    rates, sojourns, buffers = (
        np.array([float(line[key]) for line in lines]) for key in ("rate", "w_sim", "buffer")
    )
    least = (rates * sojourns / (1 + rates * sojourns / (buffers + 1))).sum()
    return (
        "With finite buffers, customers are lost, so the mean number present is at most the E[N] of "
        "unlimited buffers. Take a queue with the arrival rate r, the published mean sojourn W and room "
        "for R customers, which holds n on average. It is full for at most the share n/R of the time, so "
        "it admits customers at the rate r·(1 − n/R) or more. Little's law then gives n ≥ r·(1 − n/R)·W, "
        f"or n ≥ r·W / (1 + r·W/R). In Table {name}, these lower bounds add up to {least:.2f} customers, "
        f"but E[N] is only {sojourn * rates.sum():.2f}. The other tables with finite buffers that we "
        "call impossible fail the same test."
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
    near, bounded = one_slot_too_high(printed, results), {n: law for n, law in laws.items() if law}
    finite = next(name for name in bounded if printed[name][0]["buffer"])
    explanation = [
        "The same argument applies to every table with unlimited buffers. It fixes only the average of a "
        "table's values. So those values are impossible together, although a single one may be right.",
        _with_finite_buffers(finite, printed[finite], bounded[finite]),
        f"In Tables {joined_with_and(near)}, the published average is only about one slot too high. "
        f"Counting one slot more in each sojourn could explain those {len(near)} tables, but not the "
        f"other {len(bounded) - len(near)}. The last two tables are overloaded, so the argument gives no "
        "bound for them; their values just differ from ours.",
    ]
    picture = _picture(printed, results, list(laws.values()))
    return [*explanation, picture, table_of("frigui-conservation", title, lines, folded=False)]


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
        "unlimited. Elsewhere it lies at or below that value, to within its confidence interval. The "
        "published simulation lies above it."
    )
    return Picture("frigui-conservation", caption, figure)
