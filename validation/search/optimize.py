"""Search for the design that minimises a measure under constraints.

`exploring.py` screens the designs, and ranks them by the `Score` of `goals.py`. The leading ones
are simulated again in full, until the leader is one that was simulated in full or solved exactly.
The winner and the starting design are then both simulated on a new seed, so the reported gain is
free of selection bias. `ranking.py` measures that gain, and the distance of each runner-up. The
procedure is this project's own.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from pollsim.scenarios.errors import NoAnswerError, PollsimError
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.difference import Paired
from pollsim.validation.comparison.solving import exact_rows
from pollsim.validation.estimation.simulation import Simulation
from pollsim.validation.output import numbers
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.result_format.data import details_of
from pollsim.validation.result_format.details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import Row
from pollsim.validation.search.designs import Design, Designs
from pollsim.validation.search.exploring import explore, for_confirming, for_screening
from pollsim.validation.search.goals import Goal, Score
from pollsim.validation.search.ranking import ranking_of
from pollsim.validation.search.scoring import best_known, score_of, simulated
from pollsim.validation.settings import Settings

_SHORTLIST = 8
"""This many leading designs at a time are simulated again in full."""
_RUNNERS_UP = 3


def _rank(score: Score) -> tuple[float, float]:
    """Meeting the constraints comes before a low value."""
    return score.miss, score.objective


def _confirmed(
    scenario: Scenario, goal: Goal, settings: Settings
) -> tuple[Simulation | str, list[Row]]:
    """The run, or why there is none; and the best that is known of each measure."""
    try:
        exact = exact_rows(scenario, goal.measures)
        run = simulated(scenario, goal, settings, exact, strict=True, is_reported=True)
    except PollsimError as error:
        return str(error), []
    return run, best_known(exact, run)


def run_optimize(
    start: Scenario,
    goal: Goal,
    vary: dict[str, list[Any]],
    longest: int | None,
    settings: Settings,
    budget: int,
    workers: Workers,
) -> tuple[Result, Scenario]:
    """The winner beside the starting design, and the winner's scenario."""
    designs = Designs(start, vary, longest)

    def scores(label: str, how: Settings, strict: bool, batch: list[Design]) -> dict[Design, Score]:
        return workers.run(
            label, {d: partial(score_of, start, d, goal, how, strict) for d in batch}
        )

    screen = partial(scores, "Screening", for_screening(settings), False)
    seen, whole = explore(designs, screen, [_rank], budget, settings.seed, designs.first)
    # Noisy leaders run again at full length, until the leader is one that has.
    settled = {design for design, score in seen.items() if score.exact}
    while (ranked := sorted(seen, key=lambda design: _rank(seen[design])))[0] not in settled:
        shortlist = [design for design in ranked if design not in settled][:_SHORTLIST]
        seen |= scores("Shortlist", settings, True, shortlist)
        settled |= set(shortlist)
    best = ranked[0]
    if seen[best].miss > 0:
        raise NoAnswerError(
            f"none of the {len(seen)} designs tried meets the constraints, as far as can be shown. "
            f"The nearest is {best}: {seen[best].note}"
        )
    winner, fresh = best.build(start), for_confirming(settings)
    pair = {"start": start, "best": winner}
    runs = workers.run(
        "Confirming", {k: partial(_confirmed, s, goal, fresh) for k, s in pair.items()}
    )
    summary = [
        f"Best design: {best}.",
        *_on_the_search(seen, whole),
    ]
    report = settings.to_dict() | {
        "measure": settings.measure or goal.measure,
        "minimize": goal.measure,
        "require": [c.text for c in goal.constraints],
        "vary": vary,
        "search_order": longest is not None,
        "longest_table": longest,
        "budget": budget,
    }
    others = [design for design in ranked[1:] if seen[design].miss == 0][:_RUNNERS_UP]
    leaders = {str(design): design.build(start) for design in (best, *others)}
    is_runnable = not isinstance(runs["start"][0], str) and not isinstance(runs["best"][0], str)
    ranking, gain = ranking_of(leaders, start if is_runnable else None, goal, fresh, workers)
    summary += [f"The objective is {goal.in_words(winner)}."]
    details = Details(
        summary=summary, best=winner.to_dict(), choice=dict(best.point), ranking=ranking
    )
    warnings = (*start.remarks, *_too_close_to_call(seen, best))
    result = Result("optimize", start, report, (), warnings, details=details.to_dict())
    return _reported(result, goal, runs, gain), winner


def _too_close_to_call(seen: dict[Design, Score], best: Design) -> list[Notice]:
    """A warning of the designs that would beat the best one, if they do meet the constraints."""
    rivals = [d for d, s in seen.items() if s.is_undecided and s.objective < seen[best].objective]
    if not rivals:
        return []
    nearest = min(rivals, key=lambda design: seen[design].miss)
    text = (
        f"the design {nearest} may be better, but the run was too short to tell whether it meets the "
        f"requirements ({seen[nearest].note}). "
    )
    text += f"The same goes for {len(rivals) - 1} more. " if rivals[1:] else ""
    return [Notice(f"{text}A longer --duration may decide", Kind.IMPRECISE, subject="require")]


def _on_the_search(seen: dict[Design, Score], whole: bool) -> list[str]:
    """How many designs were tried, and why some have no result, such as the unstable ones."""
    failed = [
        f"For {design}, {score.note.rstrip('.')}."
        for design, score in seen.items()
        if score.miss == math.inf
    ]
    exact = sum(score.exact and score.miss < math.inf for score in seen.values())
    tried = len(seen)
    which = (
        f"All {tried} designs were tried" if whole else f"The search tried {tried} of the designs"
    )
    if exact in (0, tried - len(failed)):
        lines = [f"{which}, {'without simulation' if exact else 'by simulation'}."]
    else:
        lines = [f"{which}; {exact} of them could be solved without simulation."]
    if failed:
        examples = " ".join(failed[:: max(len(failed) - 1, 1)])  # the first and the last
        lines.append(f"{len(failed)} of them gave no result, and could not be chosen. {examples}")
    return lines


def _reported(
    result: Result,
    goal: Goal,
    confirmed: dict[str, tuple[Simulation | str, list[Row]]],
    gain: Paired | None,
) -> Result:
    """Add the confirming runs, the gain, and whatever they put in doubt."""
    runs = {name: run for name, (run, _) in confirmed.items()}
    before, after = runs["start"], runs["best"]
    if isinstance(after, str):
        raise NoAnswerError(f"the best design could not be simulated: {after}")
    done = {name: run.result for name, run in runs.items() if not isinstance(run, str)}
    rows = [
        row._replace(point=(("design", name),)) for name, run in done.items() for row in run.rows
    ]
    shared = [
        each for each in done["best"].warnings if all(each in r.warnings for r in done.values())
    ]
    warnings = [each for each in shared if each not in result.warnings]
    for name, run in done.items():
        warnings += [each.after(name) for each in run.warnings if each not in shared]
    if goal.measure == "loss" and any(
        row.status != "ok" for row in confirmed["best"][1] if row.measure == "loss"
    ):
        text = "the best design loses too little to be seen, so others may be as good or better"
        warnings.append(Notice(f"{text}; use --rare-events", Kind.IMPRECISE, subject="loss"))
    details = details_of(result)
    lines = list(details.summary or ())
    for constraint in goal.constraints:
        rows_of_it = [row for row in constraint.rows(confirmed["best"][1]) if row.status == "ok"]
        if nearest := max(rows_of_it, key=lambda r: constraint.sign * (r.value or 0), default=None):
            where = "over all queues" if nearest.queue == ALL else f"at queue {nearest.queue}"
            lines.append(
                f"The requirement is {constraint.text}, and the best design has "
                f"{numbers.cell(nearest)} {where}."
            )
    for name, run in done.items():
        if (score := goal.score(run.scenario, confirmed[name][1], exact=False)) and score.miss > 0:
            line = f"In the confirming run of '{name}', {score.note}."
            if name == "best":
                warnings.append(Notice(line, Kind.CONSTRAINT))
            else:
                lines.append(line)
    if isinstance(before, str):
        lines.append(f"The starting design has no value to compare with: {before}")
    elif gain and gain.half_width is not None:
        decrease, half_width = gain.value, gain.half_width
        details = replace(details, gain=decrease, gain_half_width=half_width)
        has_weights = any(queue.weight is not None for queue in result.scenario.queues)
        weighted = "weighted " if has_weights else ""
        change = "lowers" if decrease >= 0 else "raises"
        verdict = "" if abs(decrease) > half_width else ", which is no clear change"
        how = f"That was measured on the fresh seed {after.result.settings['seed']}."
        how = "That is exact." if gain.is_exact else "" if gain.is_solved or not half_width else how
        line = (
            f"Against the starting design, it {change} the {weighted}{goal.measure.lstrip('=')} by "
            f"{numbers.with_interval(abs(decrease), half_width or None)}"
            f"{verdict}. {how}"
        )
        is_the_start = after.result.scenario == before.result.scenario
        lines.append("The starting design is the best." if is_the_start else line.rstrip())
    return replace(
        result,
        rows=tuple(rows),
        warnings=(*result.warnings, *warnings),
        details=replace(details, summary=lines).to_dict(),
    )
