"""Puts a derived formula back into the integro-differential equation, with quadrature for the integral."""

from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy import integrate

import ruinsym as rs

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)

DENSITIES = {
    rs.Exponential(2): lambda y: 2 * np.exp(-2 * y),
    rs.Erlang(2, 4): lambda y: 16 * y * np.exp(-4 * y),
    rs.Erlang(3, 6): lambda y: 108 * y**2 * np.exp(-6 * y),
    rs.Mixture([0.25, 0.75], [rs.Exponential(1), rs.Exponential(3)]): lambda y: (
        np.exp(-y) / 4 + 9 * np.exp(-3 * y) / 4
    ),
}
"""Laws with the mean 1/2."""


def derivatives(formula, x):
    """Return the formula and its first two derivatives as functions of floats, each made when first used."""
    made = cache(lambda order: sp.lambdify(x, formula.diff(x, order), cse=True))
    return [lambda capital, order=order: made(order)(capital) for order in range(3)]


def residual(model, functions, capital, discount, penalty, rate=0, kink=0):
    """Return (generator - discount) f at a capital, while the premium is lower by a rate."""
    f, slope, curvature = functions
    density, dynamics = DENSITIES[model.claims], model.dynamics
    after_claim = integrate.quad(
        lambda y: penalty(y) * density(capital + y), 0, 60, points=[1], epsabs=1e-14
    )[0]
    for start, end in pairwise([0, min(kink, capital), capital]):
        left = (start + end + (end - start) * NODES) / 2
        after_claim += (end - start) / 2 * np.sum(WEIGHTS * f(left) * density(capital - left)) if end else 0
    return (
        (dynamics.variance / 2 * curvature(capital) if dynamics.variance else 0)
        + (dynamics.premium + dynamics.interest * capital - rate) * slope(capital)
        + dynamics.intensity * (after_claim - f(capital))
        - discount * f(capital)
    )
