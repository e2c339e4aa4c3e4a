"""What surrounds the SimPy engine: statistics, the log of a record, guards, and a user's own code.

None of it is part of the model's definition.
"""
