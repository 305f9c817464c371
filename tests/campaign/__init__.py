"""Random claim laws against oracles that share no code with the library. See run.py."""
