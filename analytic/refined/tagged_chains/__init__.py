"""The second method of `refined`: a Markov chain for each queue and the total of the others.

The queue that a chain follows in detail is its tagged queue, and the other queues are its rest.
Start with `tagged`, which states the approximation and iterates it.

    spaces          the states of a chain, and the arrivals of one slot
    cycle           one cycle of the server, applied to the chains
    split           how the total of the rest is divided among its queues
    sources         each source as matrices
    stages          work counted in stages, under time limits
    random_times    services and switchovers as a few weighted lengths
    surrogates      simpler scenarios that the chains can hold, with distributions from `few_phases`
    corrections     from those back to the true scenario, in part through `one_queue`
    method          when the method applies, and which of its variants is used
"""
