"""The compiled twin of the SimPy engine.

It has no event list. The server jumps from decision to decision, and a queue catches up with its
source only when the server is about to look at it or change it.
"""
