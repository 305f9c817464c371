"""Monte Carlo estimates and sample paths, which share no formula with the solvers."""
