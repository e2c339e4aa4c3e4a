"""How the keys of a scenario are spelt, typed, checked, and located in error messages."""
