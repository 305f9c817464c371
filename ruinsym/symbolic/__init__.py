"""Formulas derived from a model's generator.

Every function returns a `Derivation`. Parameters may be sympy symbols; floats are read as the fractions
that they stand for, so that every result is exact.
"""

from ruinsym.symbolic.claims import density, laplace_transform
from ruinsym.symbolic.constant import method_of_steps, region_boundaries
from ruinsym.symbolic.derivation import Derivation, Step
from ruinsym.symbolic.diffusion import hjb_equation, optimal_threshold, optimal_value, threshold_limit
from ruinsym.symbolic.equations import (
    characteristic_polynomial,
    differential_equation,
    integro_differential_equation,
)
from ruinsym.symbolic.invested import discounted_gain_moment, generator
from ruinsym.symbolic.moving import cancelling_rates, gerber_series, moving_barrier_equation
from ruinsym.symbolic.optimum import barrier_equation, optimal_barrier, positive_barrier_condition
from ruinsym.symbolic.solutions import (
    expected_deficit,
    expected_dividends,
    gerber_shiu,
    kummer_equation,
    ruin_probability,
    ruin_time_transform,
    scale_function,
)
from ruinsym.symbolic.special import CylinderD, CylinderTail, KummerU
from ruinsym.symbolic.systems import density_equation, paying_system, waiting_system
from ruinsym.symbolic.volterra import block_weights, quadrature_weights, taylor_start, volterra_equation

__all__ = [
    "CylinderD",
    "CylinderTail",
    "Derivation",
    "KummerU",
    "Step",
    "barrier_equation",
    "block_weights",
    "cancelling_rates",
    "characteristic_polynomial",
    "density",
    "density_equation",
    "differential_equation",
    "discounted_gain_moment",
    "expected_deficit",
    "expected_dividends",
    "generator",
    "gerber_series",
    "gerber_shiu",
    "hjb_equation",
    "integro_differential_equation",
    "kummer_equation",
    "laplace_transform",
    "method_of_steps",
    "moving_barrier_equation",
    "optimal_barrier",
    "optimal_threshold",
    "optimal_value",
    "paying_system",
    "positive_barrier_condition",
    "quadrature_weights",
    "region_boundaries",
    "ruin_probability",
    "ruin_time_transform",
    "scale_function",
    "taylor_start",
    "threshold_limit",
    "volterra_equation",
    "waiting_system",
]
