"""Frigui's analysis of exhaustive time-limited polling (thesis, University of Manitoba, 1997)."""
