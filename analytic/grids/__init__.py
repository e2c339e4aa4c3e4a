"""Apply methods that need slots to continuous time, on grids of their own.

`discretisation` builds three slotted systems, and `extrapolation` takes their answers to a slot of
0.
"""
