"""The SimPy engine: the readable definition of the model.

Read `clock` for the order of events, `customers` for their lives, `station` for who is served next,
and `server` for the server's round. The disciplines are in `sim/disciplines.py`.
"""
