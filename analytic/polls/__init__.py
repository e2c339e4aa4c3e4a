"""The method `polls`: solvers that follow the system from poll to poll, and know their own error.

`collocation` is for a few unlimited queues, `kronecker` for finite buffers and machines, and
`fixed_cycle` for visits that keep to a timetable. Each gives answers at ever finer resolutions, and
`method` takes them until two agree. docs/methods/polls.md describes their scope and their constants.
"""
