"""The compiled twin of the SimPy engine. A scenario compiles only the kernel that it needs.

This folder has the kernel for one server and single customers who are served once. It has no event
list: the server jumps from decision to decision, and a queue catches up with its source only when
the server is about to look at it or change it. `general/` has the kernel for all else.
"""
