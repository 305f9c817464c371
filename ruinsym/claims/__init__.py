"""Laws of the size of a claim."""

from ruinsym.claims.law import Law
from ruinsym.claims.mixture import Mixture
from ruinsym.claims.rational import Erlang, Exponential, PhaseType

__all__ = ["Erlang", "Exponential", "Law", "Mixture", "PhaseType"]
