"""The full Markov chain of a small system, built from the timing rules alone."""
