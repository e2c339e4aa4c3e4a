"""Ask a user's rule, in the general kernel."""

import math

from pollsim.sim.compiled.general.mechanisms.preemption import next_customer
from pollsim.sim.compiled.general.optional import optional
from pollsim.sim.compiled.general.own_rules import FAILED, call_rule
from pollsim.sim.compiled.general.state import NOBODY, RANDOM, State
from pollsim.sim.draws import NEVER, uniform
from pollsim.sim.jit import Record, inlined


@inlined
def ask(state: State, server: Record, rule: int, role: int, now: int) -> int:
    """If the rule fails or names no queue, the kernel halts, and the answer is 0."""
    run, rules, queue = state.run[0], state.rules, state.queues[server["queue"]]
    view = rules.seen[server["queue"]]
    view["queue"], view["length"] = server["queue"], queue["length"]
    view["found"], view["served"] = server["found"], server["served"]
    view["elapsed"] = (now - server["began"]) / run["steps_in_unit"]
    view["since_last_poll"] = (now - server["polled_before"]) / run["steps_in_unit"]
    view["draw"] = uniform(state.streams[queue["flow"], role])
    view["limit"], view["probability"] = rules.limits[server["entry"]], queue["probability"]
    _show_next_service(state, server, view)
    answer: int = call_rule(rules.addresses[rule], view, rules.lengths)
    if answer == FAILED or (rule == len(state.queues) and not 0 <= answer < rule):
        run["failed"], run["answer"], run["events_until_pause"] = rule + 1, answer, 0
        return 0
    return answer


@optional()
def _show_next_service(state: State, server: Record, view: Record) -> None:
    """A rule that reads it runs on the kernel with extras."""
    queue, c = state.queues[server["queue"]], next_customer(state, server, NEVER, NEVER)
    view["next_service"] = state.customers[c]["work"] / state.run[0]["steps_in_unit"]
    is_new = c != NOBODY and c != queue["first_interrupted"]
    is_alone = state.customers[state.customers[c]["next"]]["ticket"] == NEVER
    if is_new and queue["order"] == RANDOM and not is_alone:
        view["next_service"] = math.nan
