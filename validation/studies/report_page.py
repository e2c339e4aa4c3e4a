"""The page of a reproduction: what was checked and found, and then a section for each paper."""

from collections import Counter
from collections.abc import Mapping

from pollsim.validation.output import figures
from pollsim.validation.output.canvas import Figure
from pollsim.validation.output.document import (
    Block,
    Bullets,
    Heading,
    Lead,
    Link,
    Page,
    Picture,
    Section,
    Verdicts,
)
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.result_format.data import version
from pollsim.validation.studies.cells import BY_CHANCE, COUNTS, TOLERANCE, UNRESOLVED
from pollsim.validation.studies.chapter import Chapter
from pollsim.validation.studies.runs import Study

_MEANINGS = {
    "reproduced": (
        "Reproduced: our value agrees with the published one. They may differ by the tolerance, plus "
        "half of the last published digit, plus any published confidence interval. The tolerance is "
        f"{TOLERANCE:.0%}, unless the report states another."
    ),
    "differs": "Differs: the two values are further apart than that.",
    BY_CHANCE: (
        "By chance: if most values of one kind disagree across all of a publication's tables, we count "
        "the few that match as coincidences."
    ),
    "impossible": (
        "Impossible: the published value contradicts an exact law, such as the conservation of work. It "
        "cannot be right for the system that is described, whatever our own simulation says."
    ),
    UNRESOLVED: (
        "Unresolved: our own confidence interval is too wide to decide, because it lies partly within "
        "the allowed difference and partly outside it."
    ),
}
_COLOURS = dict(zip(COUNTS, ("#0072B2", "#A9D6F0", "#E69F00", "#D55E00", "#999999"), strict=True))
_COLOURS |= {"holds": _COLOURS["reproduced"], "fails": _COLOURS["differs"]}


def page_of(chapters: Mapping[str, Chapter], study: Study) -> Page:
    sections = [_section(name, chapter) for name, chapter in chapters.items()]
    counts = Counter(cell.counts_as for each in chapters.values() for cell in each.cells)
    meanings = [text for verdict, text in _MEANINGS.items() if counts[verdict]]
    rules: list[Block] = [Bullets("What the verdicts mean", meanings)] if meanings else []
    footer = (
        f"This report was made by pollsim {version()}, with the seed {study.seed}"
        f"{' and the option --thorough' if study.thorough else ''}. The file cells.csv beside it lists "
        "every published number with its verdict."
    )
    if len(sections) == 1:
        return Page(sections[0].title, [*sections[0].blocks, *rules], footer=footer)
    caption = "How the published numbers, and the claims in each paper's text, have fared."
    opening: list[Block] = [
        Lead(_overall(chapters, counts)),
        Picture("overview", caption, _overview(chapters)),
        *(Link(name, each.short_title, each.summary) for name, each in chapters.items()),
    ]
    return Page("Do the published numbers hold?", [*opening, *rules], sections, footer)


def _overall(chapters: Mapping[str, Chapter], counts: Counter[str]) -> str:
    claims = [claim for chapter in chapters.values() for claim in chapter.claims]
    total, holding = (
        sum(counts[verdict] for verdict in COUNTS),
        sum(claim.holds for claim in claims),
    )
    text = (
        f"We checked {len(chapters)} publications on queueing systems, by computing their results "
        "again from what they say about their systems and methods."
    )
    if total:
        text += f" Of {total} published numbers, {counts['reproduced']} are reproduced."
    if counts["impossible"]:
        where = [
            each.short_title
            for each in chapters.values()
            if any(cell.verdict == "impossible" for cell in each.cells)
        ]
        text += (
            f" Another {counts['impossible']}, all from {' and '.join(where)}, are impossible, because "
            "their tables contradict an exact law."
        )
    if counts["differs"]:
        text += f" A further {counts['differs']} differ from our values."
    if counts[BY_CHANCE]:
        text += f" We count {counts[BY_CHANCE]} matches as coincidences."
    if counts[UNRESOLVED]:
        text += f" For {counts[UNRESOLVED]}, our simulation is not precise enough to decide."
    if claims:
        text += f" Of {len(claims)} claims in their texts, {holding} hold."
    return text


def _overview(chapters: Mapping[str, Chapter]) -> Figure:
    figure, (numbers, claims) = figures.panels(2)
    figure.set_size_inches(9.2, 1.5 + 0.4 * len(chapters))
    tallies = {
        numbers: [Counter(cell.counts_as for cell in each.cells) for each in chapters.values()],
        claims: [
            Counter("holds" if claim.holds else "fails" for claim in each.claims)
            for each in chapters.values()
        ],
    }
    drawn = set()
    for (axes, of_papers), title in zip(
        tallies.items(), ("Published numbers", "Claims"), strict=True
    ):
        widest = max(max(each.total() for each in of_papers), 1)
        for row, counts in enumerate(of_papers):
            left = 0
            for verdict in filter(counts.get, _COLOURS):
                axes.barh(row, counts[verdict], left=left, color=_COLOURS[verdict], height=0.65)
                if counts[verdict] > 0.05 * widest:
                    ink = "white" if verdict in ("reproduced", "holds", "impossible") else "black"
                    middle = left + counts[verdict] / 2
                    axes.text(
                        middle,
                        row,
                        str(counts[verdict]),
                        color=ink,
                        size=9,
                        ha="center",
                        va="center",
                    )
                left += counts[verdict]
                drawn.add(_COLOURS[verdict])
            axes.annotate(f" {left or 'none'}", (left, row), va="center", color="0.35", fontsize=9)
        axes.set_yticks(
            range(len(chapters)), [figures.literal(c.short_title, 18) for c in chapters.values()]
        )
        axes.set(title=title, xlim=(0, 1.12 * widest), ylim=(len(chapters) - 0.5, -0.5), xticks=[])
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)
    names = {"reproduced": "reproduced, or holds", "differs": "differs, or fails"}
    square = {"linestyle": "none", "marker": "s", "markersize": 10}
    looks = {
        names.get(v, v): square | {"color": _COLOURS[v]} for v in COUNTS if _COLOURS[v] in drawn
    }
    figures.legend(figure, [], looks)
    return figure


def _section(name: str, chapter: Chapter) -> Section:
    blocks: list[Block] = [Lead(chapter.summary), *filter(None, [chapter.reference])]
    if chapter.system:
        blocks += [Heading("The system"), chapter.system]
    if chapter.findings:
        blocks += [Heading("What we found"), *chapter.findings]
    if chapter.claims:
        cells = [[c.statement, "holds" if c.holds else "fails", c.evidence] for c in chapter.claims]
        view = TextTable("What the text claims", ["claim", "verdict", "evidence"], cells)
        blocks.append(Verdicts(f"{name}-claims", view))
    return Section(name, chapter.title, [*blocks, *chapter.blocks], chapter.short_title)
