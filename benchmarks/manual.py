"""Write the parts of the manual that come from the code: the table of methods, and the gallery."""

from pathlib import Path

from generated import fill

import pollsim
from pollsim.analytic.method import Gives
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.derived.features import Feature
from pollsim.scenarios.derived.scales import arrival_rates
from pollsim.validation.output.figures import rendered
from pollsim.validation.output.words import capitalised

DOCS = Path(__file__).parent.parent / "docs"
GATED = {
    "title": "Gated service: a visit serves those found at the poll; later arrivals must wait",
    "time": "continuous",
    "unit": "min",
    "defaults": {"service": 2, "switchover": 2, "discipline": "gated"},
    "queue": [{"count": 3, "arrivals": {"type": "poisson", "rate": 0.11}}],
}
BY_DEFAULT = [method for method in METHODS.values() if not method.only_by_name]
CAPTIONS = {
    "actuated-signal": "A green lasts until no car has come for 3 s, but for 7 s at least and 40 s "
    "at most.",
    "deficit-port": "Each queue sends its quantum in turn. The downloads always have packets waiting.",
    "workshop": "A run starts with a set-up, once three orders for the product are waiting. During a "
    "breakdown, the orders pile up.",
    "atm-switch": "Bursts of cells fill buffers of four places. A cell that finds no place is lost.",
    "continuous": "A controller reads a camera and two sensors. At light load most polls find nobody.",
    "ethernet": "Control frames have a window of their own in each cycle. All others share the rest.",
    "gated-limited": "A visit serves those whom the poll found, but at most four of them.",
    "junction": "Each lane has its green, whether or not cars wait. The queues build up at red.",
    "limited-1": "A visit serves one customer, so each who waits ahead costs a whole cycle.",
    "machine-interference": "An operator walks past eight machines, and repairs those that have stopped.",
    "production": "A run empties the orders for one product, and then a setup follows. Parts that fail "
    "the inspection join the queue for rework.",
    "table-polling": "The server returns to the busy hub after each of the other queues.",
    "test-bed": "Three exhaustive queues, of which the first gets five times as many "
    "customers as the last.",
    "time-limited": "A visit ends when its queue is empty or its time is up. Moving on takes no time.",
    "two-servers": "Two tokens go round on their own, and pass a station that the other is serving.",
}


def _table(heading, lines):
    """`lines` gives, for each label, whether each method has it."""
    head = [heading, *(f"`{method.name}`" for method in BY_DEFAULT)]
    cells = [[capitalised(k), *("yes" if has else "" for has in v)] for k, v in lines.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in (head, ["---"] * len(head), *cells))


def blocks():
    methods = BY_DEFAULT
    features = {f.value: [f in m.coverage.features for m in methods] for f in Feature}
    only_simulated = "; ".join(name for name, has in features.items() if not any(has))
    return {
        "measures": _table("Measure", {g.value: [g in m.gives for m in methods] for g in Gives}),
        "features": _table("Feature", {name: has for name, has in features.items() if any(has)})
        + f"\n\nOnly the simulator takes these: {only_simulated}.",
        "needs": "\n".join(
            f"- [`{m.name}`]({m.name}.md) needs {m.coverage.needs}." for m in methods
        ),
    }


def gallery():
    sections = []
    for name in pollsim.examples():
        gap = 1 / sum(arrival_rates(pollsim.load_scenario(name)))
        record = pollsim.record(name, round(3000 * gap))
        arrivals = record.frame["arrival"]
        start = arrivals[len(arrivals) // 2]
        repairs = [one.start for one in record._history.activities if one.doing == "repair"]
        figure = record.plot(repairs[len(repairs) // 2] - 20 * gap if repairs else start)
        (DOCS / f"figures/{name}-timeline.png").write_bytes(rendered(figure, "png")["png"])
        sections.append(
            f"## {name}\n\n{CAPTIONS[name]}\n\n![A timeline of {name}](figures/{name}-timeline.png)"
        )
    return "\n\n".join(sections)


if __name__ == "__main__":
    for block, text in blocks().items():
        fill(DOCS / "methods/coverage.md", block, text)
    fill(DOCS / "gallery.md", "gallery", gallery())
    timeline = pollsim.record(GATED, 200).plot(100, 180)
    (DOCS / "figures/timeline.png").write_bytes(rendered(timeline, "png")["png"])
