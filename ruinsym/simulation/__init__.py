"""Monte Carlo estimates and sample paths, which solve none of the solvers' equations.

`estimates.simulate` takes a `Simulator` from the table in `simulators`, and `sampling` runs it in batches.
To add a simulator, write a subclass in a file of its own, give it a row, and pin a seed in the tests.

A seed gives the same paths in every release, so no simulator may change the order of its draws.
"""
