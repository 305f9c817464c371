import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import ruinsym as rs

MIXED = rs.Mixture([0.3, 0.7], [rs.Exponential(0.4), rs.Erlang(3, 6)])


def by_roots(shape, wait_transform, premium, capital, discount=0):
    """For Erlang claims of rate 1, from all roots of Lundberg's equation in high precision."""
    r = sp.Symbol("r")
    side = sp.numer(
        sp.together(wait_transform(sp.Rational(premium) * r + sp.Rational(discount)) - (1 - r) ** shape)
    )
    with mp.workdps(80):
        coefficients = [mp.mpf(c.p) / c.q for c in sp.Poly(side, r).all_coeffs()]
        roots = sorted(mp.polyroots(coefficients, maxsteps=500, extraprec=500), key=lambda z: -mp.re(z))[
            :shape
        ]
        weights = [(1 - z) ** shape * mp.fprod(w / (w - z) for w in roots if w is not z) for z in roots]
        return [
            float(mp.re(mp.fsum(c * mp.exp(-z * x) for c, z in zip(weights, roots, strict=True))))
            for x in capital
        ]


WAITS = [
    (rs.Erlang(2, 2), lambda s: (2 / (2 + s)) ** 2),
    (rs.Erlang(12, 12), lambda s: (12 / (12 + s)) ** 12),
    (
        rs.Mixture([0.75, 0.25], [rs.Exponential(3000), rs.Exponential(0.25)]),
        lambda s: 2250 / (3000 + s) + 1 / (4 + 16 * s),
    ),
    (rs.Mixture([2, -1], [rs.Exponential(1.5), rs.Exponential(3)]), lambda s: 9 / (3 + 2 * s) / (3 + s)),
]


@pytest.mark.parametrize(("waits", "transform"), WAITS)
@pytest.mark.parametrize("shape", [1, 4])
@pytest.mark.parametrize("loading", [1e-10, 1e-6, 1e-5, 0.3, 50])
def test_ruin_against_the_roots_of_lundbergs_equation(waits, transform, shape, loading):
    model, x = rs.SparreAndersen(claims=rs.Erlang(shape, 1), waits=waits, loading=loading), [0, 1, 30, 400]
    assert rs.ruin_probability(model, x) == pytest.approx(
        by_roots(shape, transform, model.premium, x), rel=1e-8, abs=0
    )
    exact = by_roots(shape, transform, model.premium, x, 0.05)
    assert rs.ruin_time_transform(model, x, discount=0.05) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("premium", [1.25, 4e6])
def test_exponential_claims_have_a_closed_form_at_any_premium_rate(premium):
    mean = premium / 1.25
    model = rs.SparreAndersen(claims=rs.Exponential(1 / mean), waits=rs.Erlang(2, 2), premium=premium)
    root = max(np.roots([1.25**2, 4 * 1.25 - 1.25**2, 4 - 4 * 1.25]))
    assert rs.adjustment_coefficient(model) * mean == pytest.approx(root, rel=1e-12)
    assert rs.ruin_probability(model, 7 * mean) == pytest.approx((1 - root) * np.exp(-7 * root), rel=1e-12)
    assert rs.required_capital(model, 0.01) / mean == pytest.approx(np.log(100 * (1 - root)) / root)


@pytest.mark.parametrize("waits", [rs.Exponential(2), rs.Mixture([0.5, 0.5], [rs.Exponential(2)] * 2)])
def test_exponential_waits_give_the_classical_model(waits):
    classical = rs.CramerLundberg(claims=MIXED, intensity=2, premium=3)
    model = rs.SparreAndersen(claims=MIXED, waits=waits, premium=3)
    assert rs.expected_deficit(model, [0, 9], discount=0.1) == pytest.approx(
        rs.expected_deficit(classical, [0, 9], discount=0.1)
    )
    assert rs.diffusion_approximation(model).volatility == pytest.approx(
        rs.diffusion_approximation(classical).volatility
    )
    assert rs.optimal_barrier(model.replace(waits=rs.Exponential(2)), discount=0.1) == rs.optimal_barrier(
        classical, discount=0.1
    )


def test_simulation_agrees():
    model = rs.SparreAndersen(claims=MIXED, waits=rs.Erlang(3, 2), loading=0.5)
    run = rs.simulate(model, 2, discount=0.05, paths=50_000, seed=1)
    exact = rs.ruin_probability(model, 2), rs.expected_deficit(model, 2, discount=0.05)
    assert all(
        abs(e.value - v) < 4 * e.stderr < 0.05 * v
        for e, v in zip((run.ruin, run.deficit), exact, strict=True)
    )


def test_the_diffusion_has_the_variance_of_long_paths():
    model = rs.SparreAndersen(claims=rs.Erlang(2, 1), waits=rs.Erlang(4, 2), premium=2)
    ends = [rs.sample_path(model, 1e3, horizon=60, seed=seed).surplus[-1] for seed in range(1500)]
    assert np.var(ends) / 60 == pytest.approx(rs.diffusion_approximation(model).volatility ** 2, rel=0.12)


def test_other_laws_have_a_coefficient_but_no_solver():
    model = rs.SparreAndersen(claims=rs.Erlang(2, 2), waits=stats.gamma(3), premium=0.5)
    assert rs.adjustment_coefficient(model) == pytest.approx(
        rs.adjustment_coefficient(model.replace(waits=rs.Erlang(3, 1)))
    )
    with pytest.raises(NotImplementedError, match="use simulate, or phase-type laws"):
        rs.ruin_probability(model, 1)
    with pytest.raises(ValueError, match="heavy"):
        rs.adjustment_coefficient(model.replace(claims=stats.lognorm(0.1)))
    assert rs.ruin_probability(model.replace(loading=0), 50) == 1


def test_a_tiny_probability_keeps_its_digits():
    model = rs.SparreAndersen(claims=rs.Erlang(20, 1), waits=rs.Erlang(20, 20), loading=30)
    exact = by_roots(20, lambda s: (20 / (20 + s)) ** 20, model.premium, [0, 100])
    assert exact[0] < 1e-18 and rs.ruin_probability(model, [0, 100]) == pytest.approx(exact, rel=1e-10, abs=0)


def test_at_a_huge_loading_only_the_first_claim_ruins():
    # Newton's method on scipy's Sylvester solver gets no digit of this probability, which is 3e-34.
    model = rs.SparreAndersen(claims=rs.Erlang(20, 1), waits=rs.Erlang(40, 40), premium=600)
    # In the race of the two laws' phases, the wait must finish its 40 before the claim finishes its 20.
    exact = stats.nbinom(40, 40 / (40 + 600)).cdf(19)
    assert rs.ruin_probability(model, 0) == pytest.approx(exact, rel=1e-10, abs=0)
