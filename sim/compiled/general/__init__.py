"""The compiled kernel for the whole model: classes, batches, routed customers, several servers.

It takes the events in the order of time, and follows each customer.
"""
