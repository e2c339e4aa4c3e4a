"""How far the runners-up and the starting design lie above the best design.

A distance between two exact values is exact. Any other comes from simulations with common random
numbers, as in `comparison/difference.py`.
"""

from functools import partial

from pollsim.scenarios.errors import PollsimError
from pollsim.scenarios.model import Scenario
from pollsim.validation.comparison.difference import Paired, paired, with_common_lengths
from pollsim.validation.comparison.solving import exact_rows
from pollsim.validation.estimation.simulation import Simulation
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.result_format.details import Ranked
from pollsim.validation.search.goals import Goal
from pollsim.validation.search.scoring import simulated
from pollsim.validation.settings import Settings


def _exact(scenario: Scenario, goal: Goal) -> tuple[float, float] | None:
    """The objective from a method, with its numerical error."""
    try:
        found = goal.objective(scenario, exact_rows(scenario, [goal.measure]))
    except PollsimError:  # such as an unstable start, which --allow-unstable still simulates
        return None
    return found


def ranking_of(
    leaders: dict[str, Scenario],
    start: Scenario | None,
    goal: Goal,
    settings: Settings,
    workers: Workers,
) -> tuple[list[Ranked], Paired | None]:
    """The leaders, of which the first is the best; and the gain of that over the start."""
    goal, systems = Goal(goal.measure, ()), [*leaders.values(), *filter(None, [start])]
    exact = workers.run("Ranking", {i: partial(_exact, s, goal) for i, s in enumerate(systems)})
    runs: dict[int, Simulation] = {}
    if unknown := [i for i, value in exact.items() if value is None or exact[0] is None]:
        chosen = {i: systems[i] for i in (0, *unknown)}
        common = with_common_lengths(list(chosen.values()), settings)
        tasks = {i: partial(simulated, s, goal, common, [], False) for i, s in chosen.items()}
        runs = workers.run("Ranking", tasks)

    def distance(index: int) -> Paired | None:
        if (best := exact[0]) is not None and (own := exact[index]) is not None:
            return Paired(own[0] - best[0], own[1] + best[1], is_solved=True)
        weights = [goal.weights_by_name(systems[i]) for i in (0, index)]
        return paired((runs[0], runs[index]), goal.measure, weights)

    ranking = []
    for index, name in enumerate(leaders):
        value, width = exact[index] or (None, None)
        width = width or None
        if value is None and (found := goal.objective(systems[index], runs[index].result.rows)):
            value, width = found
        if value is not None and (above := distance(index)):
            ranking.append(
                Ranked(
                    design=name,
                    objective=value,
                    half_width=width,
                    distance=above.value,
                    distance_half_width=None if above.is_exact else above.half_width,
                )
            )
        elif index == 0:
            break
    return ranking, distance(len(leaders)) if start else None
