"""Monte Carlo estimates and sample paths, which solve none of the solvers' equations."""
