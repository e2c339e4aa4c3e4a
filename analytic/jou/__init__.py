"""Jou, Nilsson and Lai's approximation of an ATM switch with bursty input.

`chains` holds its two Markov chains, `occupancy` the product form that links them, and `switch` the
iteration. docs/methods/jou.md gives the source, whose section and equation numbers these use.
"""
