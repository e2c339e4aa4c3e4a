"""The second method of `refined`: a Markov chain for each queue and the total of the others."""
