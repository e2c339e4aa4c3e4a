"""What follows from a model: its traffic, stability, time scales, heavy tails and features."""
