"""The optional behaviours of the SimPy engine, one to a file. `engine.py` lists them."""
