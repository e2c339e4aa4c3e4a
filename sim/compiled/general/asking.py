"""Ask a user's rule, in the general kernel."""

from pollsim.sim.compiled.general.own_rules import FAILED, call_rule
from pollsim.sim.compiled.general.state import State
from pollsim.sim.draws import uniform
from pollsim.sim.jit import Record, inlined


@inlined
def ask(state: State, server: Record, rule: int, role: int, now: int) -> int:
    """If the rule fails or names no queue, the kernel halts, and the answer is 0."""
    run, rules, queue = state.run[0], state.rules, state.queues[server["queue"]]
    view = rules.seen[0]
    view["queue"], view["length"] = server["queue"], queue["length"]
    view["found"], view["served"] = server["found"], server["served"]
    view["elapsed"] = (now - server["polled"]) / run["steps_in_unit"]
    view["since_last_poll"] = (now - server["polled_before"]) / run["steps_in_unit"]
    view["draw"] = uniform(state.streams[queue["flow"], role])
    view["limit"], view["probability"] = rules.limits[server["entry"]], queue["probability"]
    answer: int = call_rule(rules.addresses[rule], view, rules.lengths)
    if answer == FAILED or (rule == len(state.queues) and not 0 <= answer < rule):
        run["failed"], run["answer"], run["events_until_pause"] = rule + 1, answer, 0
        return 0
    return answer
