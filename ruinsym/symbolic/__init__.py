"""Formulas derived from a model's generator.

Every function returns a `Derivation`. Parameters may be sympy symbols; floats are read as the fractions
that they stand for, so that every result is exact.

The generator is written once, in `infinitesimal_generator`. `ansatz` solves its equation by a sum of
exponentials, `reduction` turns it into an ODE, and `questions` holds the table that says which module solves
which problem.
"""

from ruinsym.symbolic.claims import density, density_equation, laplace_transform
from ruinsym.symbolic.confluent import kummer_equation
from ruinsym.symbolic.constant_claims import method_of_steps, region_boundaries
from ruinsym.symbolic.derivation import Derivation, Step
from ruinsym.symbolic.discounted_gain import discounted_gain_moment
from ruinsym.symbolic.equations import (
    characteristic_polynomial,
    differential_equation,
    generator,
    integro_differential_equation,
)
from ruinsym.symbolic.hjb import hjb_equation, optimal_value, threshold_limit
from ruinsym.symbolic.linear_barrier import gerber_series
from ruinsym.symbolic.lundberg import adjustment_coefficient, ruin_asymptote
from ruinsym.symbolic.optimum import (
    barrier_equation,
    optimal_barrier,
    optimal_threshold,
    positive_barrier_condition,
)
from ruinsym.symbolic.quadrature import block_weights, quadrature_weights
from ruinsym.symbolic.questions import (
    dividend_moment,
    expected_deficit,
    expected_dividends,
    expected_injections,
    gerber_shiu,
    ruin_probability,
    ruin_time_moment,
    ruin_time_transform,
    scale_function,
)
from ruinsym.symbolic.rising_barrier import cancelling_rates, moving_barrier_equation
from ruinsym.symbolic.special import CylinderD, CylinderTail, KummerM, KummerU
from ruinsym.symbolic.systems import paying_system, waiting_system
from ruinsym.symbolic.volterra import taylor_start, volterra_equation

__all__ = [
    "CylinderD",
    "CylinderTail",
    "Derivation",
    "KummerM",
    "KummerU",
    "Step",
    "adjustment_coefficient",
    "barrier_equation",
    "block_weights",
    "cancelling_rates",
    "characteristic_polynomial",
    "density",
    "density_equation",
    "differential_equation",
    "discounted_gain_moment",
    "dividend_moment",
    "expected_deficit",
    "expected_dividends",
    "expected_injections",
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
    "ruin_asymptote",
    "ruin_probability",
    "ruin_time_moment",
    "ruin_time_transform",
    "scale_function",
    "taylor_start",
    "threshold_limit",
    "volterra_equation",
    "waiting_system",
]
