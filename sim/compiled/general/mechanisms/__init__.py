"""The optional behaviours of the general kernel, one to a file.

The file of the same name in `sim/reference/mechanisms/` states each one's rule. The kernel calls
their functions directly, since compiled code cannot afford a list of hooks.
"""
