"""The compiled twin of the SimPy engine.

It has two kernels, `plain/` and `general/`, and a scenario compiles only the one that it needs. The
modules in this folder serve both.
"""
