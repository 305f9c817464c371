"""Formulas derived from a model's generator.

Every function returns a `Derivation`. Parameters may be sympy symbols; floats are read as the fractions
that they stand for, so that every result is exact.
"""

from ruinsym.symbolic.claims import density, laplace_transform
from ruinsym.symbolic.derivation import Derivation, Step
from ruinsym.symbolic.equations import (
    characteristic_polynomial,
    differential_equation,
    integro_differential_equation,
)
from ruinsym.symbolic.optimum import barrier_equation, optimal_barrier, positive_barrier_condition
from ruinsym.symbolic.solutions import (
    expected_deficit,
    expected_dividends,
    gerber_shiu,
    ruin_probability,
    ruin_time_transform,
    scale_function,
)

__all__ = [
    "Derivation",
    "Step",
    "barrier_equation",
    "characteristic_polynomial",
    "density",
    "differential_equation",
    "expected_deficit",
    "expected_dividends",
    "gerber_shiu",
    "integro_differential_equation",
    "laplace_transform",
    "optimal_barrier",
    "positive_barrier_condition",
    "ruin_probability",
    "ruin_time_transform",
    "scale_function",
]
