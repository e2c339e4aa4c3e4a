"""Write a scenario as a file that reads back the same."""

import tomli_w

from pollsim.scenarios.model import Scenario


def toml_text(scenario: Scenario) -> str:
    """Equal neighbours that go by their numbers are merged under `count`."""
    data = scenario.to_dict()
    queues, data["queue"] = data["queue"], []
    for number, queue in enumerate(queues, 1):
        if queue["name"] == str(number):
            del queue["name"]
        last = data["queue"][-1] if data["queue"] else {}
        if {**queue, "count": 0} == {**last, "count": 0}:
            last["count"] = last.get("count", 1) + 1
        else:
            data["queue"].append(queue)
    return tomli_w.dumps(data)
