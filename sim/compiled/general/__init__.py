"""The general kernel, which takes the whole model and follows each customer.

`loop.py` takes the events from `calendar.py` in order. `arrivals.py`, `service.py`, `visit.py` and
`route.py` carry them out, on the arrays in `state.py`. Each file in `mechanisms/` is the twin of the
file of the same name in `sim/reference/mechanisms/`, which states its rule.
"""
