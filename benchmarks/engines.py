"""Customers per CPU second on the two engines."""

import time

import pollsim
from pollsim.sim.compiled.engine import FastReplication
from pollsim.sim.plan import Plan
from pollsim.sim.reference import SimpyReplication

for name in pollsim.examples():
    rates = []
    for engine, slots in ((FastReplication, 10**7), (SimpyReplication, 10**5)):
        replication = engine(Plan(pollsim.load_scenario(name)), 1, 0)
        replication.run(1000)
        began = time.process_time()
        customers = replication.run(slots).counts["arrivals"].sum()
        rates.append(customers / (time.process_time() - began))
    print(f"{name:22}{rates[0] / rates[1]:6.0f} times the SimPy engine")
