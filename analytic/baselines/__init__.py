"""Published closed forms, against which researchers hold a new approximation. They run only by name."""
