"""The original equation, by differences and scipy's quadrature, for claims from scipy."""

import numpy as np
from scipy.integrate import fixed_quad


def generator_less_discount(model, value, x, discount, rate=0, kinks=()):
    """Apply it to a value that is 0 below 0, and smooth at x and between the kinks and the claims' ends."""
    dynamics, claims, step = model.dynamics, model.claims, 1e-2
    around = value(x + step * np.arange(-2, 3))
    slope = around @ [1, -8, 0, 8, -1] / (12 * step)
    curvature = around @ [-1, 16, -30, 16, -1] / (12 * step**2)

    ends = np.array(claims.support())
    cuts = np.concatenate([ends, x - np.add.outer([0, *kinks], [0, *ends]).ravel()]).clip(ends[0], x)
    cuts = np.unique(cuts)
    after_claim = sum(
        fixed_quad(lambda y: value(x - y) * claims.pdf(y), low, high, n=200)[0]
        for low, high in zip(cuts, cuts[1:], strict=False)
    )
    return (
        (dynamics.variance + dynamics.return_variance * x**2) / 2 * curvature
        + (dynamics.premium + dynamics.interest * x - rate) * slope
        + dynamics.intensity * after_claim
        - (dynamics.intensity + discount) * around[2]
    )
