"""Run one replication, on the SimPy engine or on its compiled twin."""
