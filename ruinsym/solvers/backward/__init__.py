"""Values from backward equations, where time or a second variable rules out a scale function."""

PROMISED = 1e-4
"""The relative accuracy of an answer that needs a time grid. Where it is not reached, a warning says so."""
SMALLEST = 1e-30
"""Smaller probabilities of ruin without dividends are right to the promised share of this number."""
