"""Variants of a scenario, which are made by giving a PATH another value."""
