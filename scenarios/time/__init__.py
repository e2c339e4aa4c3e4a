"""Units of time, slots, the engines' ticks, and rounding to them."""
