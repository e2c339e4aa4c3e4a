"""Frigui's analysis of exhaustive time-limited polling (thesis, University of Manitoba, 1997).

`vacation_queue` solves one queue, and `polling` couples the queues. `reduction` holds the thesis's
chapter 5. docs/methods/frigui.md gives the source, whose section and equation numbers these use.
"""
