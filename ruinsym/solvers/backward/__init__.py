"""Values from backward equations, where time or a second variable rules out a scale function."""
