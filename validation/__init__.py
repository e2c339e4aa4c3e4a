"""Replications, intervals, comparison, reproduction, sweeps and reports."""
