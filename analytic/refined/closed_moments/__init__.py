"""The first method of `refined`: the moment recursion of branching systems, closed for others.

`closure` holds the approximation and its equations. `bounded_visits` computes what one limited,
Bernoulli or decrementing visit does. `renewal` replaces a renewal source by Poisson batches.
`method` says when the method applies, and reduces time limits to limits on the number served.
"""
