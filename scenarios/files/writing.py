"""Write a scenario as a file that reads back the same."""

import json

import tomli_w

from pollsim.scenarios import limits
from pollsim.scenarios.model import Scenario, template_of


def toml_text(scenario: Scenario) -> str:
    """Equal neighbours that go by their numbers are merged under `count`."""
    data = scenario.to_dict()
    if template_of(scenario):
        return tomli_w.dumps(data)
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


def scenario_file(stem: str, scenario: Scenario) -> dict[str, str]:
    """Its name and text: TOML, or JSON if the data are too many for that."""
    text = toml_text(scenario)
    if len(text.encode()) <= limits.TOML_BYTES:
        return {f"{stem}.toml": text}
    return {f"{stem}.json": json.dumps({"format_version": 1, "scenario": scenario.to_dict()})}
