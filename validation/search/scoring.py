"""Score one design: by an exact method for whichever measures it gives, and else by simulation."""

import math
from dataclasses import replace
from functools import partial

from pollsim.scenarios.errors import PollsimError
from pollsim.scenarios.measures import SHARES_OF_ARRIVALS, is_a_chance
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind
from pollsim.validation.comparison.solving import exact_rows
from pollsim.validation.estimation import rare_events
from pollsim.validation.estimation.estimates import FEW
from pollsim.validation.estimation.simulation import Simulation, run_simulation
from pollsim.validation.rows import Row, columns_with_all
from pollsim.validation.search.designs import Design
from pollsim.validation.search.goals import Constraint, Goal, Score
from pollsim.validation.settings import Settings

_RARE_LOSS = 1e-5
"""A bound on the loss below this is checked by splitting."""


def best_known(exact: list[Row], simulation: Simulation) -> list[Row]:
    """The exact rows, and the simulated rows of all other measures.

    Losses and long waits come in clusters. So an unresolved probability gets a half-width that
    allows for at least FEW more such events than were seen.
    """
    rows = {(row.queue, row.measure): row for row in simulation.result.rows}
    totals = simulation.sample.totals
    columns = columns_with_all(simulation.result.scenario)
    for (name, measure), row in rows.items():
        if is_a_chance(measure) and row.status != "ok":
            among = "arrivals" if measure in SHARES_OF_ARRIVALS else "departures"
            count = max(totals[among][columns[name]], 1)
            width = max(FEW / count, row.half_width or 0)
            rows[name, measure] = row._replace(value=row.value or 0.0, half_width=float(width))
    return list((rows | {(row.queue, row.measure): row for row in exact}).values())


def simulated(
    scenario: Scenario,
    goal: Goal,
    settings: Settings,
    exact: list[Row],
    strict: bool,
    is_reported: bool = False,
) -> Simulation:
    """With splitting, if a bound on the loss is beyond plain simulation and no method gives it.

    Unless its rows are reported, the run gathers only what the goal needs.
    """
    settings = replace(settings, further_measures=tuple(goal.measures))
    settings = settings if is_reported else settings.for_asked_only(scenario)
    simulate = partial(run_simulation, scenario, with_distributions=False)
    losses = [c for c in goal.lacking(scenario, exact) if c.measure == "loss"]
    can_split = any(scenario.traffic.losing)
    can_split = can_split and rare_events.COVERAGE.includes(scenario) and settings.engine != "simpy"
    rare = settings.rare_events or any(constraint.bound < _RARE_LOSS for constraint in losses)
    run = simulate(replace(settings, rare_events=rare and can_split))
    rows = best_known(exact, run)
    too_few_seen = any(
        row.status != "ok" and (row.value or 0) + (row.half_width or 0) > constraint.bound
        for constraint in losses
        for row in constraint.rows(rows)
    )
    if strict and too_few_seen and can_split and not rare:
        return simulate(replace(settings, rare_events=True))
    return run


def score_of(
    start: Scenario, design: Design, goal: Goal, settings: Settings, strict: bool
) -> Score:
    try:
        scenario = design.build(start)
        exact = exact_rows(scenario, goal.measures)
        if score := goal.score(scenario, exact, exact=True):
            return score
        known = replace(goal, measure="loss", constraints=_decided(goal, scenario, exact))
        if (score := known.score(scenario, exact, exact=True)) and score.miss > 0:
            return score._replace(objective=math.inf)
        run = simulated(scenario, goal, settings, exact, strict)
    except PollsimError as error:
        return Score(math.inf, math.inf, True, str(error))
    for warning in run.result.warnings:
        if warning.kind == Kind.GROWING:
            return Score(math.inf, math.inf, False, warning)
    missing = Score(math.inf, math.inf, False, "a measure that is asked for is undefined")
    return goal.score(scenario, best_known(exact, run), False, strict) or missing


def _decided(goal: Goal, scenario: Scenario, exact: list[Row]) -> list[Constraint]:
    lacking = goal.lacking(scenario, exact)
    return [constraint for constraint in goal.constraints if constraint not in lacking]
