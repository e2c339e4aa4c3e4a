"""The plain kernel, for one server and single customers who are served once, in order of arrival.

It has no event calendar. The server jumps from decision to decision, and a queue catches up with
its source only when the server is about to poll it or change it. That makes it the faster kernel.
Splitting for rare events runs on it alone. It takes no new features.
"""
