"""The SimPy engine, which is the definition of the model.

Customers arrive at queues. One or more servers go from queue to queue. A server's coming to a queue
is a poll, its stay there is a visit, and its travel to the next queue is a switchover. Time is counted
in whole steps: slots in slotted time, and ticks too fine to matter in continuous time.

Customers come from an open source, which takes no notice of the queue, or from a closed one: a fixed
population whose members return after a think time. A queue may have priority classes, of which the first
is the highest. A queue is available if somebody waits there and it admits another server. A
mechanism may ask for more than one to wait.

Read the core in this order:

1. `events.py` and `calendar.py` say what happens first when events fall on the same instant.
2. `station.py` is one queue: who waits in it, and who is next.
3. `system.py` follows the customers, from their arrival until they leave.
4. `server.py` follows a server, and `visit.py` one of its visits. `clock.py` is the server's own time.

`disciplines.py` says when a visit ends. Each file in `mechanisms/` adds one optional behaviour, at
the points that `hooks.py` lists. `engine.py` puts the parts together, and holds no rule.
"""
