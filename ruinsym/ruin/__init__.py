"""Ruin: its probability, its time and its severity, all from one scale function."""
