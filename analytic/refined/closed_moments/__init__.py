"""The first method of `refined`: the moment recursion of branching systems, closed for others."""
