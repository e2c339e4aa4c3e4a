"""The memory and the time of a default run with 80 and with 800 queues."""

import json
import subprocess
import sys

from speed import model

RUN = """
import json, sys, time, pollsim
scenario = json.loads(sys.argv[1])
pollsim.simulate(scenario, slots=10, warmup=0, replications=2)
began = time.process_time()
result = pollsim.simulate(scenario)
customers = result.settings["slots"] * result.settings["replications"] * result.value("throughput")
cost = (time.process_time() - began) / customers
with open("/proc/self/status") as status:
    peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
print(json.dumps([peak / 1024, 1e9 * cost]))
"""


def measured(scenario):
    done = subprocess.run(
        [sys.executable, "-c", RUN, json.dumps(scenario)], capture_output=True, check=True
    )
    return json.loads(done.stdout)


if __name__ == "__main__":
    print("| Default run | MB: 80 queues | 800 | Ratio | ns a customer: 80 queues | 800 | Ratio |")
    print("|---" * 7 + "|")
    for label, switchover in (("With switchovers", 1), ("Without", 0)):
        few, many = (measured(model(queues, switchover=switchover)) for queues in (80, 800))
        cells = (f"{a:.0f} | {b:.0f} | {b / a:.2f}" for a, b in zip(few, many, strict=True))
        print(f"| {label} | {' | '.join(cells)} |")
