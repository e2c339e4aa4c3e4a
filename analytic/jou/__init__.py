"""Jou, Nilsson and Lai's approximation of an ATM switch with bursty input."""
