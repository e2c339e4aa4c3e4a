"""The optional behaviours of a model: whether a scenario uses each, and what it cannot go with.

The file of the same name in `sim/reference/mechanisms/` defines how each behaves. Its `is_used` is
registered in `derived/features.py`, and its `check`, if it has one, in `schema/combinations.py`. The
mechanism `longest_queue` is a kind of routing, so its keys are in `scenarios/routing.py`.
"""
