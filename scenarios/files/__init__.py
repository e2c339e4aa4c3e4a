"""Scenario files: from text to a model, and back."""
