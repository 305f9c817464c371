"""Laws of the size of a claim."""

from ruinsym.claims.discrete import Constant, Discrete
from ruinsym.claims.mixture import Mixture
from ruinsym.claims.rational import Erlang, Exponential, PhaseType

__all__ = ["Constant", "Discrete", "Erlang", "Exponential", "Mixture", "PhaseType"]
