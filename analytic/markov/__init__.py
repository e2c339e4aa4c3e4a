"""The full Markov chain of a small system, built from the timing rules alone.

`stations` and `server` define the states and their transitions on slots, and `continuous` does so
in continuous time. `chain` finds the reachable states and solves for their distribution. `system`
turns that into measures. `size` bounds the number of states, `truncation` deals with unlimited
buffers, and `method` says when the method applies.
"""
