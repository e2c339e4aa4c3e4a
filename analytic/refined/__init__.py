"""The method `refined`: this project's own approximations of the mean wait, sojourn and loss.

`closed_moments` is for open queues with unlimited buffers. `tagged_chains` is for limited and
time-limited service, also with finite buffers or closed sources. `choice` picks between them, and
prefers an exact method where one is quick. docs/methods/refined.md lists their tuned constants.
"""
