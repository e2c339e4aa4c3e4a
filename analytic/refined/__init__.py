"""This project's own approximations."""
