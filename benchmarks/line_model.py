"""The reference model in LINE. This runs in LINE's own environment; `speed.py` calls it."""

import json
import resource
import sys

import line_solver as line

QUEUES, RATE, SERVICE, SWITCHOVER = 4, 0.01875, 10, 1


def cpu_seconds():
    """LINE's engine is a child process."""
    return sum(
        sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )


model = line.Network("polling")
source, sink = line.Source(model, "source"), line.Sink(model, "sink")
station = line.Queue(model, "station", line.SchedStrategy.POLLING)
classes = [line.OpenClass(model, f"queue{number}") for number in range(QUEUES)]
station.set_polling_type(line.PollingType.KLIMITED, 1)
routes = model.init_routing_matrix()
for each in classes:
    source.set_arrival(each, line.Geometric(RATE))
    station.set_service(each, line.Det(SERVICE))
    station.set_switchover(each, line.Det(SWITCHOVER))
    routes.set(each, each, source, station, 1.0)
    routes.set(each, each, station, sink, 1.0)
model.link(routes)

customers, began = int(sys.argv[1]), cpu_seconds()
sojourns = line.SolverLDES(model, slotted=True, samples=customers, seed=1).getAvgRespT()
seconds = cpu_seconds() - began
print(json.dumps({"rate": customers / seconds, "wait": float(sojourns[1].mean()) - SERVICE}))
