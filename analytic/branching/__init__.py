"""Exact results for the disciplines under which a polling system is a branching process.

A visit replaces each customer found by those who arrive in the time spent on it: its service if
gated, its busy period if exhaustive. See J. A. C. Resing, "Polling systems and multitype branching
processes", Queueing Systems 13 (1993), 409-426. Ties are arrival-first; server-first adds a slot to
the first wait of each customer.
"""
