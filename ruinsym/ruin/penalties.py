"""Penalties at ruin, as functions of the deficit."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ruinsym.checks import Array, elementwise, warn_if_inaccurate
from ruinsym.numerics.sampling import quadrature_rule

Penalty: TypeAlias = Callable[[Any], Any]


def unit(deficit: Array) -> Array:
    return np.ones_like(deficit)


def whole_deficit(deficit: Array) -> Array:
    return deficit


def check_penalty(penalty: Penalty) -> Penalty:
    if not callable(penalty):
        raise TypeError(f"penalty must be a function of the deficit, got {penalty!r}")
    return penalty


def charge(penalty: Penalty, deficits: Array) -> Array:
    values = elementwise(penalty, deficits)
    if not np.isfinite(values).all():
        place = deficits.flat[np.argmin(np.isfinite(values))]
        raise ValueError(f"penalty must be finite and have a finite mean, but is not finite at {place:g}")
    return values


def weighted_nodes(penalty: Penalty, density: Callable[[Array], Array], edges: Array) -> tuple[Array, Array]:
    """Return nodes, and weights times the penalty, that integrate it against densities like the given one."""
    nodes, weights, error = quadrature_rule(lambda y: charge(penalty, y) * density(y), edges)
    weights = weights * charge(penalty, nodes)
    shares = np.abs(weights * density(nodes.ravel()).reshape(nodes.shape)).sum(axis=1)
    last_share = shares[nodes[:, 0] >= edges[-2]].sum() / (shares.sum() or 1.0)
    if last_share > 1e-3:
        raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
    warn_if_inaccurate(max(error, last_share), "the penalty is too rough or grows too fast to integrate")
    return nodes.ravel(), weights.ravel()
