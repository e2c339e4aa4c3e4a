"""Reading measured data and printed tables."""
