"""Exact results and approximations, one module or subpackage for each method."""
