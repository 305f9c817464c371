"""Checking computed values against the numbers that the texts print."""

from ruinsym.reproduce.comparison import Comparison, Erratum, Mismatch, compare
from ruinsym.reproduce.texts import Case

__all__ = ["Case", "Comparison", "Erratum", "Mismatch", "compare"]
